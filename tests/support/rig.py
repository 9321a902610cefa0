"""One agent and one built-in copter, with the test as the BS."""

import itertools
import math

from msgspec.structs import replace

from protocol import messages as m
from protocol.conformance.agent.fake_bs import conformance_mission
from tests.support.copters import Airfield
from uav2x_common.geometry.motion import TICK_S
from uav_agent.agent import Agent
from uav_agent.data.store import Store
from uav_agent.data.synthetic import seeded_data

EASTWARD = ((0.0, 0.0, 20.0), (1000.0, 0.0, 20.0))
LIMITS = m.Limits(max_speed_mps=10, max_accel_mps2=2)


class Rig:
    def __init__(self, own=None, may_arm=True, field=Airfield, vehicle=None, **mission):
        """`vehicle` has the field's options, such as its home and its imperfections."""
        usual = {"path": EASTWARD, "limits": LIMITS, "slot_s": 1.0, "bs_lost_s": 30.0}
        self.mission = replace(conformance_mission("realtime"), **usual | mission)
        self.field, self.store = field(self.mission, **vehicle or {}), Store()
        self.now_s, self.slot, self.track = 0.0, 0, []
        self.peak_speed_mps = 0.0
        self._seq = itertools.count(1).__next__
        self.own, self._may_arm = own, may_arm
        self.start_agent()
        self.welcome()

    @property
    def copter(self):
        return self.field.copter

    @property
    def speed_mps(self):
        return math.hypot(*self.field.velocity_mps)

    @property
    def top_m(self):
        return max(up_m for _, _, up_m in self.track)

    def start_agent(self, **settings):
        flight_factory = self.field.flight_factory(self.own, self._may_arm, **settings)
        self.agent = Agent(1, "rigged", self.store, flight_factory, seeded_data)

    def kill_agent(self):
        self.agent = self.field.autopilot = None

    def welcome(self):
        session, rest = str(self._seq()), {"time_s": 0, "delivered_bytes": 0}
        self.tell(m.Welcome, version=1, session=session, mission=self.mission, **rest)

    def tell(self, kind, **fields):
        return self.agent.receive(kind(seq=self._seq(), **fields))

    def wait(self, duration_s, stalled=False):
        for _ in range(round(duration_s / TICK_S)):
            self.field.tick()
            self.now_s += TICK_S
            self.track.append(self.field.position_m)
            self.peak_speed_mps = max(self.peak_speed_mps, self.speed_mps)
            if self.agent and not stalled:
                self.agent.tick(self.now_s)

    def poll(self, order="fly", **fields):
        return self.tell(m.Poll, order=order, **fields)

    def rounds(self, count, order="fly"):
        for _ in range(count):
            self.poll(order)
            self.wait(self.mission.slot_s)
        return self.poll(order)

    def reach(self, phase="on_path", order="fly"):
        for _ in range(300):
            if self.rounds(1, order).phase == phase:
                return self
        raise AssertionError(f"not {phase}: {self.poll(order)}")

    def grant(self, speed_mps):
        self.tell(m.Grant, slot=self.slot, mode="u2i", subchannels=(), speed_mps=speed_mps)

    def fly(self, speed_mps, slots):
        for _ in range(slots):
            self.slot += 1
            self.tell(m.Poll, order="fly", slot=self.slot)
            self.grant(speed_mps)
            self.wait(self.mission.slot_s)
        return self.poll()
