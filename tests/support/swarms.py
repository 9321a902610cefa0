"""A swarm of copters under a BS that can be restarted, watched by the simulators' true state."""

import contextlib
import itertools
import math

from bs_controller.data.sink import Sink
from bs_controller.scheduling.runner import SchedulerRunner
from bs_controller.slot_loop import SlotLoop
from bs_controller.swarm_state import SwarmState
from protocol.codec import decode, encode
from protocol.messages import Advance, Poll
from sitl.settings import imperfection_of
from tests.support.copters import Airfield, CopterNetwork
from tests.support.scenarios import Notebook, scenario
from uav2x.scenario.build import build_run_config
from uav2x.scenario.expand import expand
from uav2x_common.energy import Battery
from uav_agent.data.synthetic import blank_data


class BsKilledError(Exception):
    pass


class FlatOut:
    """A scheduler that wants full speed from every UAV."""

    def decide(self, view):
        decision = view.idle()
        decision.speeds_mps = view.max_speeds_mps
        return decision


class Swarm(CopterNetwork):
    """`script` is called after each tick, and may cut UAVs off, recall them or kill the BS."""

    def __init__(self, uavs, script=lambda _swarm: None, make_field=Airfield, decider=None, **keys):
        self.scenario = scenario(**{"vehicle": "builtin", "uav": uavs} | keys)
        self.config = build_run_config(expand(self.scenario), "test")
        self.notebook, self.command, self.cut = Notebook(self.scenario), "resume", set()
        self.closest_m, self.restarts = math.inf, 0
        self._script, self._make_field = script, make_field
        self._decider = decider or FlatOut()
        self._sink = Sink(self.config.missions)
        super().__init__(SwarmState(self.config, self._sink, self.notebook), blank_data)

    def make_field(self, config, uav):
        options = imperfection_of(uav, self.scenario.imperfection).model_dump(exclude_none=True)
        options.pop("uav", None)
        if uav in config.batteries_j:
            options["battery"] = Battery(config.batteries_j[uav], config.energy.propulsion)
        return self._make_field(config.missions[uav], uav, config.homes_m[uav], **options)

    @property
    def time_s(self):
        return self.ticks / 10

    def fly(self):
        while True:
            with contextlib.suppress(BsKilledError):
                slot_loop = SlotLoop(self.swarm, self, self.start_agent, lambda: self.command)
                self.is_complete = slot_loop.run(SchedulerRunner(self._decider, None))
                return self
            self._restart_bs()

    def kill_bs(self):
        raise BsKilledError

    def is_down(self, uav, at_m=None):
        field = self.fields[uav]
        is_there = math.dist(field.position_m[:2], (at_m or field.home_m)[:2]) < 2
        return is_there and field.position_m[2] < 0.1 and not field.armed

    def after_tick(self):
        positions_m = [field.position_m for field in self.fields.values()]
        gaps_m = itertools.starmap(math.dist, itertools.combinations(positions_m, 2))
        self.closest_m = min([self.closest_m, *gaps_m])
        self._script(self)

    def _restart_bs(self):
        """From the record alone, as `uav2x bs --resume` does."""
        self.restarts += 1
        time_s, self.swarm = self.swarm.time_s, SwarmState(self.config, self._sink, self.notebook)
        self.swarm.time_s = time_s
        self.swarm.restore(self.notebook.events, self.notebook.slots)
        for uav in self.agents:
            self.join(uav)

    def _exchange(self, uav, message):
        is_lost = uav in self.cut and not isinstance(message, Advance)
        if is_lost or not isinstance(message, Poll):
            return None if is_lost else super()._exchange(uav, message)
        beacon = super()._exchange(uav, decode(encode(message)))  # Both must fit the wire.
        return beacon and decode(encode(beacon))


def crossing_fan(count, height_m=10.0):
    """From a row of homes 5 m apart, to starts in the other order, to paths that all cross."""
    middle = (count - 1) / 2
    return [
        {
            "id": k + 1,
            "home_m": [300.0 + 5 * k, 0.0],
            "path": [
                [300 + 5 * middle + 12 * (middle - k), 40.0, height_m],
                [300 + 5 * middle - 12 * (middle - k), 140.0, height_m],
            ],
        }
        for k in range(count)
    ]
