"""An `ideal` run into a real run folder, with the truth noted beside its record."""

import contextlib
from typing import NamedTuple

from bs_controller.data.sink import DiskSink
from bs_controller.events import Resumed
from bs_controller.slot_loop import SlotLoop
from bs_controller.swarm_state import SwarmState
from tests.support.swarms import BsKilledError
from uav2x.launch.bs import note_ending
from uav2x.launch.ideal import InProcessNetwork
from uav2x.launch.options import LaunchOptions
from uav2x.launch.prepare import prepare
from uav2x.record.run_folder import RunFolder
from uav2x.scenario.build import build_run_config, build_scheduler_runner
from uav2x.scenario.expand import expand
from uav_agent.data.synthetic import seeded_data


class Truth(NamedTuple):
    """At the end of one slot: from the agents' own points, and from the sizes of the files."""

    positions_m: dict
    is_flying: dict
    stored_bytes: dict


class WatchedRun(RunFolder):
    """The BS is killed after the slot `killed_after`, and a new one resumes from the folder."""

    def __init__(self, scenario, path, killed_after=None):
        super().__init__(prepare(scenario, path, LaunchOptions()).path)
        self.truths, self._killed_after, self._network = [], killed_after, None
        while len(self.truths) < scenario.slots:
            with contextlib.suppress(BsKilledError):
                note_ending(self, self._start_bs())

    def add_slot(self, record):
        super().add_slot(record)
        flights = {uav: agent.lease.flight for uav, agent in self._network.agents.items()}
        self.truths.append(
            Truth(
                {uav: flight.position_m for uav, flight in flights.items()},
                {uav: flight.state.phase == "on_path" for uav, flight in flights.items()},
                {int(file.stem.split("-")[1]): file.stat().st_size for file in self.data.iterdir()},
            )
        )
        if record.slot == self._killed_after:
            raise BsKilledError

    def _start_bs(self):
        scenario = self.scenario()
        config = build_run_config(expand(scenario), self.run_id)
        sink = DiskSink(config.missions, self.data, survive_power_loss=False)
        swarm = SwarmState(config, sink, self)
        if network := self._network:
            swarm.restore(self.events(), self.slots())
            swarm.log(Resumed("the BS resumes the run"))
            network.swarm = swarm
            for uav in network.agents:
                network.join(uav)
        else:
            network = self._network = InProcessNetwork(swarm, seeded_data)
        return SlotLoop(swarm, network, network.start_agent).run(build_scheduler_runner(scenario))
