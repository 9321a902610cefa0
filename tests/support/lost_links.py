"""Seeded formations in which some links are cut for good, judged by the simulators' true state."""

import contextlib
import math
import random

from protocol.messages import Advance
from tests.support.copters import Airfield
from tests.support.routes import Erratic
from tests.support.swarms import Swarm, crossing_fan
from uav2x_common.errors import RunError

SEPARATION_M, LEAST_GAP_M = 5.0, 4.0
HEIGHT_M, HOME_SPACING_M = 15.0, 6.0


def from_a_row_of_homes(paths_m):
    return [
        {"id": k + 1, "home_m": [300 + HOME_SPACING_M * k, 0.0], "path": path_m}
        for k, path in enumerate(paths_m)
        if (path_m := [[300.0 + east_m, north_m, HEIGHT_M] for east_m, north_m in path])
    ]


def fan(count):
    """They spread out, so their ways home come together."""
    middle_m, sides = 3 * (count - 1), [k - (count - 1) / 2 for k in range(count)]
    return from_a_row_of_homes([[middle_m + 9 * k, 30], [middle_m + 30 * k, 130]] for k in sides)


def column(count):
    """One behind another, so each is on the way home of all those in front."""
    starts_m = [30 + 20 * k for k in reversed(range(count))]
    return from_a_row_of_homes([[6, start_m], [6, start_m + 120]] for start_m in starts_m)


def row(count):
    """Abreast, along the row of homes, so that each comes home over the others' homes."""
    east_m, sides = 6 * count + 25, [k - (count - 1) / 2 for k in range(count)]
    return from_a_row_of_homes(
        [[east_m, -12 * side], [east_m + 130 - 55 * (k % 3), -12 * side]]
        for k, side in enumerate(sides)
    )


def crossing(count):
    return crossing_fan(count, HEIGHT_M)


FORMATIONS = {one.__name__: one for one in (fan, column, row, crossing)}


class LostLinks(Swarm):
    """`cuts_s` has the time at which each link is cut. A few more messages may get through."""

    def __init__(self, uavs, cuts_s, seed=0, recall_s=math.inf, make_field=Airfield, **keys):
        self.cuts_s, self.recall_s = cuts_s, recall_s
        draw = random.Random(f"last messages/{seed}")
        self._halves_left = {uav: draw.randrange(8) for uav in cuts_s}  # a request, or its answer
        keys = {"slots": 45, "seed": seed, "safety__separation_m": SEPARATION_M} | keys
        super().__init__(uavs, LostLinks._step, make_field, **keys)

    @classmethod
    def drawn(cls, formation, count, is_steered, seed, make_field=Airfield):
        """Any links, at any time from the take-off to the landing: all at once, or one by one."""
        draw = random.Random(f"lost links/{formation}/{count}/{is_steered}/{seed}")
        uavs = [uav | {"steer": is_steered} for uav in FORMATIONS[formation](count)]
        flight_s = 90 if formation == "fan" else 70 + 15 * count  # A fan takes off all at once.
        cut = draw.sample(range(1, count + 1), draw.choice([1, count, draw.randint(1, count)]))
        first_s, spread_s = draw.uniform(3, flight_s), draw.choice([0, 10, 60])
        cuts_s = {uav: first_s + draw.uniform(0, spread_s) for uav in cut}
        recall_s = draw.choice([math.inf, max(first_s + draw.uniform(-40, 20), 3)])
        decider = Erratic(seed, (260, -40, 8), (400, 160, 25)) if is_steered else None
        return cls(uavs, cuts_s, seed, recall_s, make_field, decider=decider)

    def fly(self):
        with contextlib.suppress(RunError):  # All were cut before they reached their paths.
            super().fly()
        return self

    @property
    def violations(self):
        """The run has ended by now, so one that is still armed was not waited for."""
        found = [f"UAV {uav} is in the air" for uav, field in self.fields.items() if field.armed]
        if self.closest_m < LEAST_GAP_M:
            found.append(f"two UAVs came within {self.closest_m:.1f} m")
        return found

    @property
    def landed_away(self):
        """Those that are neither at home nor at the end of their paths."""
        ends_m = {uav: mission.path[-1] for uav, mission in self.config.missions.items()}
        return [uav for uav in ends_m if not (self.is_down(uav) or self.is_down(uav, ends_m[uav]))]

    def _step(self):
        if self.time_s >= self.recall_s:
            self.command = "recall"

    def _exchange(self, uav, message):
        if isinstance(message, Advance) or self.time_s < self.cuts_s.get(uav, math.inf):
            return super()._exchange(uav, message)
        left, self._halves_left[uav] = self._halves_left[uav], self._halves_left[uav] - 2
        answer = super()._exchange(uav, message) if left > 0 else None
        return answer if left > 1 else None
