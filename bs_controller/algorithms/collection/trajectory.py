"""One UAV's route and timing for emptying its sensors, by successive convex approximation.

The route is cut into legs. With the waypoints fixed, each leg's time and the links' shares of it
are a linear program. To move the waypoints, the rates are linearised around them, which gives a
second-order cone program within a trust region. The two alternate while that region shrinks.

If the time, the battery or the room on board does not allow every byte, the same programs take
those as constraints, and deliver as many bytes as are worth their cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from bs_controller.algorithms.collection.fencing import fenced_in
from radio_channel.arrays import Floats
from uav2x_common.geometry.fence import Corner

LEG_M, FEWEST_LEGS, MOST_LEGS = 40.0, 8, 60
FIRST_TRUST_M, LAST_TRUST_M, STEPS = 120.0, 8.0, 12
PROBE_M = 1.0  # for the rates' gradients
MB = 1e6  # The solver works in these, and in seconds and metres.
POWER_SAMPLES = 9
SHRINKING = (1.0, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.05)  # of a route, towards the straight way
# What a byte is worth, as a multiple of its mean cost. Only a full UAV can come back for more.
WORTH_IF_FULL, WORTH_ON_THE_LAST_TRIP = 3.0, 100.0


@dataclass(frozen=True)
class Errand:
    """What one UAV has to collect, and its limits."""

    sensor_bytes: Floats
    carried_bytes: float
    own_bytes_per_s: float
    rates: Callable[[Floats], Floats]  # by place: bytes/s on a link from each sensor, then to BS
    links: float  # how many it may use at once
    sensor_links: float  # and how many of those may be from sensors
    max_speed_mps: float
    power_w: Callable[[float], float]
    minimises_energy: bool  # and otherwise the time
    fence: Sequence[Corner]
    time_left_s: float
    spare_energy_j: float
    room_bytes: float  # on board, with what it carries already
    worth_s_per_byte: float | None = None  # with it, bytes may be left behind


class Plan(NamedTuple):
    """A route with its timing. Each array but the first has a column for each leg."""

    waypoints_m: Floats
    times_s: Floats
    airtimes_s: Floats  # a row for each sensor, and then one for the uplink
    moved_bytes: Floats  # likewise
    cost: float
    is_partial: bool  # It leaves bytes behind.


def best_plan(errand: Errand, route_m: Floats, steps: int) -> Plan | None:
    """Optimise a plan from that route, and keep its ends. Fewer `steps` only refine it."""
    route_m = fenced_in(route_m, errand.fence)
    whole = _optimise(errand, time_route(errand, route_m), steps)
    is_affordable = whole is not None and _is_affordable(errand, whole)
    if whole and is_affordable and _most_on_board_bytes(errand, whole) <= errand.room_bytes:
        return whole
    total_bytes = errand.sensor_bytes.sum()
    flight_s = leg_lengths_m(route_m).sum() / errand.max_speed_mps
    whole_s = whole.times_s.sum() if whole and is_affordable else errand.time_left_s
    cost_s_per_byte = flight_s / max(min(errand.room_bytes, total_bytes), 1) + whole_s / total_bytes
    worth = WORTH_IF_FULL if is_affordable else WORTH_ON_THE_LAST_TRIP
    errand = replace(errand, worth_s_per_byte=worth * cost_s_per_byte)
    starts = (time_route(errand, shrunk(route_m, share)) for share in SHRINKING)
    return _optimise(errand, next(filter(None, starts), None), steps)


def shrunk(route_m: Floats, share: float) -> Floats:
    straight_m: Floats = np.linspace(route_m[0], route_m[-1], len(route_m))
    return route_m - (1 - share) * (route_m - straight_m)


def _optimise(errand: Errand, best: Plan | None, steps: int) -> Plan | None:
    plan = best
    for trust_m in np.geomspace(FIRST_TRUST_M, LAST_TRUST_M, STEPS)[STEPS - steps :]:
        moved = plan and _solve(errand, plan.waypoints_m, plan.airtimes_s, trust_m)
        plan = (moved and time_route(errand, fenced_in(moved.waypoints_m, errand.fence))) or best
        if plan and best and plan.cost < best.cost:
            best = plan
    return best


def _is_affordable(errand: Errand, plan: Plan) -> bool:
    speeds_mps = leg_lengths_m(plan.waypoints_m) / (plan.times_s + 1e-9)
    energy_j = plan.times_s @ [errand.power_w(speed_mps) for speed_mps in speeds_mps.tolist()]
    return bool(plan.times_s.sum() <= errand.time_left_s and energy_j <= errand.spare_energy_j)


def _most_on_board_bytes(errand: Errand, plan: Plan) -> float:
    gained_bytes = plan.moved_bytes[:-1].sum(axis=0) - plan.moved_bytes[-1]
    own_bytes = errand.own_bytes_per_s * plan.times_s
    return float(errand.carried_bytes + (gained_bytes + own_bytes).cumsum().max())


def leg_lengths_m(route_m: Floats) -> Floats:
    lengths_m: Floats = np.linalg.norm(np.diff(route_m, axis=0), axis=1)
    return lengths_m


def time_route(errand: Errand, route_m: Floats) -> Plan | None:
    """Find the best timing of a route that stays as it is, or None if the solver finds none."""
    along_m = np.append(0, leg_lengths_m(route_m).cumsum())
    legs = int(np.clip(along_m[-1] / LEG_M, FEWEST_LEGS, MOST_LEGS))
    even_m = np.linspace(0, along_m[-1], legs + 1)
    waypoints_m = np.column_stack([np.interp(even_m, along_m, axis) for axis in route_m.T])
    return _solve(errand, waypoints_m, None, 0.0)


def _solve(
    errand: Errand, waypoints_m: Floats, last_airtimes_s: Floats | None, trust_m: float
) -> Plan | None:
    rates = by_leg(errand.rates(waypoints_m)) / MB
    times_s = cp.Variable(rates.shape[1], nonneg=True)
    airtimes_s = cp.Variable(rates.shape, nonneg=True)
    capacities, level_m, constraints = cp.multiply(rates, airtimes_s), waypoints_m[:, :2], []
    legs_m = np.diff(level_m, axis=0)
    lengths_m: Any = np.linalg.norm(legs_m, axis=1)
    least_lengths_m, shifts_m = lengths_m, None
    if last_airtimes_s is not None:
        shifts_m = cp.Variable(level_m.shape, bounds=[-trust_m, trust_m])
        for axis, probe_m in enumerate(np.eye(3)[:2] * PROBE_M):
            slopes = by_leg(
                errand.rates(waypoints_m + probe_m) - errand.rates(waypoints_m - probe_m)
            )
            gains = last_airtimes_s * slopes / (2 * PROBE_M * MB)
            capacities += gains @ cp.diag((shifts_m[1:, axis] + shifts_m[:-1, axis]) / 2)
        new_legs_m = legs_m + cp.diff(shifts_m, axis=0)
        # A length is convex, so its tangent is never more than it.
        least_lengths_m = cp.sum(
            cp.multiply(legs_m / (lengths_m[:, None] + 1e-9), new_legs_m), axis=1
        )
        longest_m = max(1.5 * lengths_m.max(), LEG_M)
        lengths_m = cp.norm(new_legs_m, axis=1)
        constraints += [shifts_m[0] == 0, shifts_m[-1] == 0, lengths_m <= longest_m]

    moved = cp.Variable(rates.shape)
    collected, uploaded = moved[:-1], moved[-1]
    on_board = errand.carried_bytes / MB + cp.cumsum(
        cp.sum(collected, axis=0) + errand.own_bytes_per_s / MB * times_s - uploaded
    )
    constraints += [
        errand.max_speed_mps * times_s >= lengths_m,
        airtimes_s <= np.ones((len(rates), 1)) @ times_s[None],
        cp.sum(airtimes_s, axis=0) <= errand.links * times_s,
        moved <= capacities,
        moved >= 0,
        on_board >= 0,
    ]
    if errand.sensor_links < errand.links:
        constraints.append(cp.sum(airtimes_s[:-1], axis=0) <= errand.sensor_links * times_s)
    energies_j = [
        watts * times_s + slope * (lengths_m if slope > 0 else least_lengths_m)
        for watts, slope in _lines_under(errand.power_w, errand.max_speed_mps)
    ]
    energy_j = cp.sum(cp.max(cp.vstack(energies_j), axis=0))
    cost = energy_j / errand.power_w(0.0) if errand.minimises_energy else cp.sum(times_s)
    if errand.worth_s_per_byte is None:
        constraints.append(cp.sum(collected, axis=1) == errand.sensor_bytes / MB)
        # What is left is sent from the last point, so that a weak uplink there rules no plan out.
        cost += 1.001 * on_board[-1] / max(rates[-1, -1] * min(errand.links, 1), 1e-3)
    else:
        constraints += [
            cp.sum(collected, axis=1) <= errand.sensor_bytes / MB,
            on_board <= errand.room_bytes / MB,
            cp.sum(times_s) <= errand.time_left_s,
        ]
        if np.isfinite(errand.spare_energy_j):
            constraints.append(energy_j <= errand.spare_energy_j)
        undelivered = errand.sensor_bytes.sum() / MB - cp.sum(collected) + on_board[-1]
        cost += errand.worth_s_per_byte * MB * undelivered
    problem = cp.Problem(cp.Minimize(cost), constraints)
    try:
        problem.solve(solver=cp.CLARABEL, tol_gap_rel=1e-5, tol_feas=1e-6)
    except cp.SolverError:
        return None
    if times_s.value is None:
        return None
    if shifts_m is not None:
        waypoints_m = np.column_stack([level_m + shifts_m.value, waypoints_m[:, 2]])
    return Plan(
        waypoints_m,
        times_s.value.clip(0),
        airtimes_s.value,
        moved.value * MB,
        float(problem.value),
        is_partial=errand.worth_s_per_byte is not None,
    )


def by_leg(at_waypoints: Floats) -> Floats:
    return (at_waypoints[:, 1:] + at_waypoints[:, :-1]) / 2


def _lines_under(
    power_w: Callable[[float], float], max_speed_mps: float
) -> list[tuple[float, float]]:
    """Find the power's lower convex hull over the speed, as each side's intercept and slope."""
    speed_mps, lines = 0.0, []
    samples_mps = np.linspace(0, max_speed_mps, POWER_SAMPLES).tolist()
    while faster := [one for one in samples_mps if one > speed_mps]:
        slope, end_mps = min(
            ((power_w(one) - power_w(speed_mps)) / (one - speed_mps), one) for one in faster
        )
        lines.append((power_w(speed_mps) - slope * speed_mps, slope))
        speed_mps = end_mps
    return lines
