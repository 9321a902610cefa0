"""Agents wired to built-in copters in memory, with no sockets."""

from protocol.geometry.path import moved
from protocol.geometry.site import Site
from protocol.transport.mavlink import TICK_S
from sitl.builtin.vehicle import BuiltinVehicle
from sitl.settings import WindSettings
from sitl.wind import Wind
from uav2x.launch.ideal import InProcessNetwork
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.flight.copter import CopterFlight
from uav_agent.flight.limits import OwnLimits

STILL_AIR = WindSettings()


class Airfield:
    """One vehicle, and the autopilot link of whichever agent is alive."""

    def __init__(self, mission, uav=1, wind=STILL_AIR):
        self.home_m = (*mission.path[0][:2], 0.0)
        self.vehicle = BuiltinVehicle(uav, Site(mission.origin), self.home_m, Wind(wind, 1, uav))
        self.copter = self.vehicle.copter
        self.autopilot = None

    @property
    def position_m(self):
        return moved(self.home_m, self.copter.frame.position_m, 1)

    @property
    def velocity_mps(self):
        return self.copter.frame.velocity_mps

    def flight_factory(self, own=None, may_arm=True):
        self.autopilot = autopilot = Autopilot()
        own = own or OwnLimits()
        return lambda mission, flight_state: CopterFlight(
            mission, flight_state, own, autopilot, may_arm
        )

    def tick(self):
        if self.autopilot:
            self.vehicle.receive(self.autopilot.codec.take())
        said = self.vehicle.tick()
        if self.autopilot:
            self.autopilot.receive(said)


class CopterNetwork(InProcessNetwork):
    def __init__(self, swarm, sensor):
        self.fields = {uav: Airfield(m, uav) for uav, m in swarm.config.missions.items()}
        self.ticks = 0
        super().__init__(swarm, sensor)

    def flight_factory(self, uav):
        return self.fields[uav].flight_factory()

    def move_time(self, now_s):
        while self.ticks < round(now_s / TICK_S):
            self.ticks += 1
            for field in self.fields.values():
                field.tick()
            super().move_time(self.ticks * TICK_S)
            self.after_tick()

    def after_tick(self):
        pass
