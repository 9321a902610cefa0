"""Kills, partitions, loss, delay and reordering, with built-in copters and caches on disk."""

import contextlib
import math
import random

import pytest

from bs_controller.data.sink import DiskSink
from bs_controller.slot_loop import SlotLoop
from bs_controller.swarm_state import SwarmState
from tests.support.caches import read_all
from tests.support.copters import CopterNetwork
from tests.support.scenarios import Notebook, listed, scenario, sensed_stream
from uav2x.scenario.build import build_run_config, build_scheduler_runner
from uav2x.scenario.expand import expand
from uav2x_common.geometry.fence import breach
from uav_agent.data.disk_store import DiskStore
from uav_agent.data.synthetic import seeded_data

FAULTY_SLOTS, SLOTS, SLOT_BYTES = 25, 40, 2000
SWARM = listed(
    [[260, 0, 4], [200, 0, 4], [200, 30, 6]],
    [[550, 100, 4], [550, 160, 4]],
    [[850, 200, 4], [900, 200, 4], [900, 230, 4]],
)
# With no agent, a copter runs on and then brakes, so a fence needs that much room.
FENCE = [[170, -30], [930, -30], [930, 260], [170, 260]]


class BsKilledError(Exception):
    pass


class Mayhem(CopterNetwork):
    """Kills strike between any two messages. A killed agent's store is reopened from disk."""

    def __init__(self, swarm, folder, chance):
        self._folder, self._chance = folder, chance
        self._dead_until, self._opened = {}, {}
        self.kills = 0
        super().__init__(swarm, seeded_data)

    def start_agent(self, uav):
        if uav in self._opened:
            self._opened[uav].close()
        self.stores[uav] = self._opened[uav] = DiskStore(self._folder / f"{uav}.sqlite", False)
        super().start_agent(uav)

    def joined(self):
        return sorted(self.agents)

    def ask(self, requests, answer):
        asked = {uav: request for uav, request in requests.items() if uav in self.agents}
        if answer.__name__ == "Arrived":
            self.move_time(self.swarm.time_s)
            return {}
        return super().ask(asked, answer)

    def _exchange(self, uav, message):
        if self.swarm.flying_slots and self.swarm.slot < FAULTY_SLOTS and message.type != "welcome":
            if self._chance.random() < 0.004:
                raise BsKilledError
            if self._chance.random() < 0.006 and self.agents.pop(uav, None):
                self.kills += 1
                self.fields[uav].autopilot = None
                self._dead_until[uav] = self.ticks + self._chance.randint(1, 60)
        if uav not in self.agents:
            return None
        answer, agent = super()._exchange(uav, message), self.agents[uav]
        # What the agent's process does while a window waits for the disk.
        self.stores[uav].flush()
        return answer or next(agent.ready_data(), None)

    def after_tick(self):
        for uav, field in self.fields.items():
            assert math.hypot(*field.copter.frame.velocity_mps) < 10.5
            assert not breach([field.position_m], self.swarm.config.missions[uav].limits)
            if self._dead_until.get(uav) == self.ticks:
                self.start_agent(uav)

    def idle(self, _duration_s):
        pass


def scripted_faults(chance):
    def span():
        return {"slot": chance.randrange(FAULTY_SLOTS - 8), "slots": chance.randint(1, 12)}

    return [
        {"kind": "loss", "probability": 0.2, **span()},
        {"kind": "delay", "delay_s": chance.uniform(0.2, 3), **span()},
        {"kind": "cut", "uav": chance.choice([None, 1, 2, 3]), **span()},
    ]


@pytest.mark.parametrize("seed", range(16))
def test_every_byte_arrives_once_and_no_limit_is_broken(seed, tmp_path):
    chance = random.Random(seed)
    limits = {"safety__fence": FENCE, "safety__max_height_m": 20.0, "sensing__rate_bps": 16e3}
    expanded = scenario(
        vehicle="builtin",
        seed=seed,
        slots=SLOTS,
        uav=SWARM,
        fault=scripted_faults(chance),
        **limits,
    )
    config, notebook, network = (
        build_run_config(expand(expanded), "mayhem"),
        Notebook(expanded),
        None,
    )
    while len(notebook.slots) < SLOTS:
        swarm = SwarmState(config, DiskSink(config.missions, tmp_path / "data"), notebook)
        swarm.restore((), notebook.slots)
        if network:
            network.move_time(network.ticks / 10 + chance.choice([0, 1, 5]))
            network.swarm, swarm.time_s = swarm, network.ticks / 10
            for uav in network.joined():
                network.join(uav)
        network = network or Mayhem(swarm, tmp_path, chance)
        with contextlib.suppress(BsKilledError):
            SlotLoop(swarm, network, network.start_agent).run(build_scheduler_runner(expanded))

    assert [record.slot for record in notebook.slots] == list(range(SLOTS))
    for uav in notebook.slots[-1].uavs:
        network.start_agent(uav.id)
        cache, stored = network.agents[uav.id].cache, tmp_path / f"data/uav-{uav.id}.bin"
        unsent = read_all(network.stores[uav.id], cache, uav.delivered_bytes)
        everything = stored.read_bytes() + unsent
        assert everything == sensed_stream(seed, uav.id, cache.counters.sensed_slot + 1, SLOT_BYTES)
        assert (uav.sensed_bytes, uav.dropped_bytes) == (SLOTS * SLOT_BYTES, 0)
        assert uav.cache_bytes <= SLOT_BYTES
