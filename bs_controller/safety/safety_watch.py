"""Watches the UAVs' reports for what must not happen, and for what the operator should know."""

import math
from collections.abc import Iterable, Mapping

from bs_controller import events
from bs_controller.owner import StateOwner
from bs_controller.records import SlotRecord
from bs_controller.run_config import RunConfig
from bs_controller.safety.batteries import Batteries
from bs_controller.safety.conflicts import WARNING_M, conflicts, lifted, rise_between_m
from bs_controller.uav_state import UavState
from protocol.messages import Beacon, Fix, Poll
from uav2x_common.approach import Approaches
from uav2x_common.geometry.fence import BREACH_M, breach, is_outside
from uav2x_common.geometry.path import Vector

STRAIGHT_M = 0.5  # that a flight may be longer than the straight line between its ends
NEW_GROUND_M = 1.0


class SafetyWatch(StateOwner):
    """Goes by the reported positions and charges. It cannot see what a silent UAV does."""

    def __init__(
        self, config: RunConfig, uavs: Mapping[int, UavState], batteries: Batteries, log: events.Log
    ) -> None:
        self._config, self._uavs, self._batteries, self._log = config, uavs, batteries, log
        self._homes_m = dict(config.homes_m)
        self._approaches = Approaches(config.separation_m, self._homes_m)
        self._lowest_charge = math.inf
        self._recorded = math.inf, math.inf  # those two, as the record has them
        self._last_fixes: Mapping[int, Fix] = {}
        self._grounds_m: dict[int, float] = {}
        self._told: set[tuple[object, ...]] = set()

    def hear_beacons(
        self, slot: int, polls: Mapping[int, Poll], beacons: Mapping[int, Beacon]
    ) -> None:
        copters = [uav for uav in beacons if uav in self._homes_m]
        for uav in copters:
            self._hear_copter(self._uavs[uav], beacons[uav])
        self._watch_slopes(copters)
        if copters and any(poll.slot is None for poll in polls.values()):
            self._last_fixes = {}
            self._watch({uav: (at_m, at_m) for uav in copters if (at_m := beacons[uav].position_m)})

    def hear_fixes(self, fixes: Mapping[int, Fix]) -> None:
        tracks_m = {}
        for uav, fix in fixes.items():
            is_on_path, last = self._uavs[uav].phase == "on_path", self._last_fixes.get(uav)
            # A simulated point is nowhere unless it is on its path.
            if (end_m := fix.position_m) and (is_on_path or uav in self._homes_m):
                start_m = (
                    last.position_m if last and is_on_path and _is_straight(last, fix) else None
                )
                tracks_m[uav] = start_m or end_m, end_m
        self._last_fixes = fixes
        self._watch(tracks_m)

    def describe(self, record: SlotRecord) -> None:
        self._recorded = self._approaches.closest_m, self._lowest_charge
        record.closest_m, record.lowest_charge = map(_known, self._recorded)

    def finish(self) -> None:
        """Record what the landing has added."""
        if (worst := (self._approaches.closest_m, self._lowest_charge)) != self._recorded:
            closest_m, charge = map(_known, worst)
            text = "the closest approach and the lowest charge, with the landing"
            self._log(events.Measured(text, closest_m=closest_m, lowest_charge=charge))

    def _watch(self, tracks_m: Mapping[int, tuple[Vector, Vector]]) -> None:
        if tracks_m:
            self._approaches.add(list(tracks_m), *zip(*tracks_m.values(), strict=True))
        if loss := self._approaches.loss:
            text = loss.describe(self._config.separation_m)
            self._tell(events.SeparationLost(text, loss.one), loss.other)
        for uav in tracks_m.keys() & self._homes_m.keys():
            here_m, limits = tracks_m[uav][1], self._uavs[uav].limits
            if here_m[2] > BREACH_M and is_outside(here_m, limits, BREACH_M):
                self._tell(events.FenceBreached(f"UAV {uav} {breach([here_m], limits)}", uav))
        for uav, capacity_j in self._config.batteries_j.items():
            if self._uavs[uav].is_heard and self._uavs[uav].phase != "waiting":
                self._note_charge(uav, self._batteries.remaining_j(uav) / capacity_j)

    def _hear_copter(self, state: UavState, beacon: Beacon) -> None:
        uav = state.uav
        self._homes_m[uav] = state.home_m or self._homes_m[uav]
        if beacon.breach:
            self._tell(events.FenceBreached(f"UAV {uav} {beacon.breach}", uav))
        if beacon.battery_percent is not None and beacon.phase != "waiting":
            self._note_charge(uav, beacon.battery_percent / 100)
        if beacon.doubt_m and beacon.phase != "waiting":
            text = f"The position of UAV {uav} was in doubt: {'; '.join(beacon.alerts)}."
            self._tell(events.RunWarning(text, uav))

    def _note_charge(self, uav: int, charge: float) -> None:
        self._lowest_charge = min(self._lowest_charge, charge)
        if charge <= 0:
            self._tell(events.BatteryEmpty(f"the battery of UAV {uav} ran out", uav))

    def _watch_slopes(self, copters: Iterable[int]) -> None:
        """Warn of paths that are apart by their heights, and close by the vehicles' altitudes."""
        grounds_m, apart_m = self._grounds_m, self._config.separation_m or WARNING_M
        new_m = {
            uav: ground_m
            for uav in copters
            if (ground_m := self._uavs[uav].ground_m) is not None
            if abs(ground_m - grounds_m.get(uav, math.inf)) > NEW_GROUND_M
        }
        grounds_m |= new_m
        if not new_m or max(grounds_m.values()) - min(grounds_m.values()) < NEW_GROUND_M:
            return
        paths = {uav: self._config.motions[uav].path for uav in sorted(grounds_m)}
        on_slope = {uav: lifted(path, grounds_m[uav]) for uav, path in paths.items()}
        hidden = conflicts(on_slope, apart_m).keys() - conflicts(paths, apart_m).keys()
        for one, other in sorted(hidden):
            rise_m = rise_between_m(grounds_m, one, other)
            text = (
                f"By their own altitudes, UAV {other} stands {abs(rise_m):.0f} m "
                f"{'above' if rise_m > 0 else 'below'} UAV {one}, and so their paths come within "
                f"{apart_m:g} m. Either the ground slopes, or an altitude is wrong."
            )
            self._tell(events.RunWarning(text, one), other)

    def _tell(self, event: events.Event, other: int | None = None) -> None:
        """Log an event, unless one of its kind has been logged for those UAVs."""
        if (key := (type(event), event.uav, other)) not in self._told:
            self._told.add(key)
            self._log(event)


def _is_straight(start: Fix, end: Fix) -> bool:
    if not (start.position_m and end.position_m):
        return False
    return (
        end.progress_m - start.progress_m < math.dist(start.position_m, end.position_m) + STRAIGHT_M
    )


def _known(value: float) -> float | None:
    return None if math.isinf(value) else value
