"""Seeded schedules of faults on simulated links, and what must hold after each."""

import random
from collections import Counter

from bs_controller.algorithms.delivery import Delivery
from protocol.messages import Grant
from tests.support.routes import Erratic
from tests.support.scenarios import listed, scenario, sensed_stream
from tests.support.sensor_fields import sensor_stream
from tests.support.simulated_links import BsKilledError, Link, World

FAULTY_SLOTS, RECOVERY_SLOTS, SLOTS = 12, 15, 30
SLOT_BYTES = 8000
RELAY = 2
# UAV 1 sends directly, and UAVs 3 and 4 through UAV 2.
SWARM = listed([[200, 0, 20]], [[550, 100, 20]], [[850, 200, 20]], [[830, 0, 20]])
# A relayed byte needs a slot on each hop, and on a slow link one more to reach the relay.
MOST_SLOTS_BEHIND = {1: 1, 2: 1, 3: 3, 4: 3}


class Schedule(World):
    """Faults strike in the first slots. After them each link is sound, but it may be slow."""

    def __init__(self, seed, folder, **keys):
        self.faults, self._chance = Counter(), random.Random(seed)
        choose, uavs = self._chance.choice, range(1, len(SWARM) + 1)
        in_one_piece = [uav for uav in uavs if self._chance.random() < 0.2]
        self._sound_bps = {
            uav: choose([4e6, 1e9] if uav in in_one_piece else [1e6, 2e6, 1e9]) for uav in uavs
        }
        links = {uav: Link(self._sound_bps[uav], choose([0.001, 0.04, 0.15])) for uav in uavs}
        self._loss, self._delay, self._duplication = (choose([0, 0.03, 0.2]) for _ in range(3))
        self._bs_kills, self._agent_kills = choose([0, 0.002]), choose([0, 0.005, 0.02])
        # A UAV that gave up on the BS would land, and then the channel would carry nothing.
        usual = {"uav": SWARM, "safety__bs_lost_s": 999.0, "sensing__rate_bps": 8.0 * SLOT_BYTES}
        cell = scenario(seed=seed, slots=SLOTS, clock="realtime", **usual | keys)
        super().__init__(cell, folder, links, in_one_piece)

    def extra_delays_s(self, _host):
        if self._strikes("loss", self._loss):
            return []
        delay_s = self._chance.uniform(0, 2) if self._strikes("delay", self._delay) else 0.0
        copies_s = [self._chance.uniform(0, 1)] * self._strikes("duplicate", self._duplication)
        return [delay_s, *copies_s]

    def after_agent_heard(self, host, message):
        # After its grant is the worst time for a relay, which the BS still counts on.
        weight = 5 if isinstance(message, Grant) else 1
        kind = "relay restart" if host.uav == RELAY else "origin restart"
        if self._strikes(kind, weight * self._agent_kills):
            host.kill(self._chance.choice([0.01, 0.2, 2.0]))

    def between_bs_messages(self):
        if self._strikes("BS restart", self._bs_kills):
            raise BsKilledError(self._chance.choice([0.01, 1.0, 4.0]))

    def after_slot(self, record):
        for uav in record.uavs:
            self._check_against_the_observer(record.slot, uav)
            link = self.hosts[uav.id].link
            if record.slot + 1 == FAULTY_SLOTS:
                link.rate_bps, link.is_cut = self._sound_bps[uav.id], False
                link.free_s.clear()  # What is queued still comes late, but holds nothing up.
            elif self._strikes("cut", 0.2 if link.is_cut else 0.05):
                link.is_cut = not link.is_cut
            elif self._strikes("slow link", 0.05):
                link.rate_bps = self._chance.choice([64e3, 256e3, self._sound_bps[uav.id]])

    def check_safety(self):
        """No byte is lost or stored twice, and the summary says what an observer would."""
        for uav in self.notebook.summary()["uavs"]:
            stored, cache = self.stored(uav["id"]), self.hosts[uav["id"]].agent.cache
            cached = cache.read(len(stored), cache.end)
            assert stored + cached == sensed_stream(
                self.scenario.seed, uav["id"], SLOTS, SLOT_BYTES
            )
            counts = [uav[f"{kind}_bytes"] for kind in ("sensed", "delivered", "cached", "dropped")]
            assert counts == [SLOTS * SLOT_BYTES, len(stored), len(cached), 0]

    def slots_to_recover(self):
        """After the last fault, until no UAV misses a slot or has a backlog ever again."""
        unwell = [
            record.slot
            for record in self.notebook.slots
            for uav in record.uavs
            if uav.missed or uav.cache_bytes > MOST_SLOTS_BEHIND[uav.id] * SLOT_BYTES
        ]
        return max(max(unwell, default=0) + 1 - FAULTY_SLOTS, 0)

    def _check_against_the_observer(self, slot, uav):
        stored_bytes = (self.folder / f"uav-{uav.id}.bin").stat().st_size
        assert (uav.sensed_bytes, uav.delivered_bytes) == ((slot + 1) * SLOT_BYTES, stored_bytes)

    def _strikes(self, kind, probability):
        is_faulty = self.swarm and self.swarm.flying_slots and self.swarm.slot < FAULTY_SLOTS
        strikes = bool(is_faulty and self._chance.random() < probability)
        self.faults[kind] += strikes
        return strikes


class SteeredSchedule(Schedule):
    """The same faults, while UAV 1 gets new routes and collects from a sensor."""

    SENSOR_BYTES = 100_000

    def __init__(self, seed, folder):
        sensor = {"id": 101, "position_m": [200, 0, 0], "stored_bytes": self.SENSOR_BYTES}
        uavs = [SWARM[0] | {"steer": True}, *SWARM[1:]]
        super().__init__(seed, folder, uav=uavs, sensor=[sensor], radio__subchannels=12)
        self._routes = Erratic(seed, (180, -20, 15), (220, 20, 25))

    def make_scheduler(self):
        return self

    def decide(self, view):
        decision = Delivery().decide(view)
        if view.uav_ids[:1] == (1,):
            decision.collectors[0], decision.sensor_subchannels[0, -1] = 0, True
            if view.slot < FAULTY_SLOTS + 2:
                self._routes.add_routes(view, decision)
                decision.routes = {0: decision.routes[0]} if 0 in decision.routes else {}
        return decision

    def check_safety(self):
        """The sensor's bytes are all stored too, and both ends agree on the route, to its end."""
        super().check_safety()
        stream = sensor_stream(self.scenario.seed, 101, self.SENSOR_BYTES)
        assert (self.folder / "sensor-101.bin").read_bytes() == stream
        last = self.notebook.slots[-1].uavs[0]
        assert last.route == self.hosts[1].agent.lease.flight.course_number
        assert (last.finished, self.notebook.texts("astray")) == (True, [])
