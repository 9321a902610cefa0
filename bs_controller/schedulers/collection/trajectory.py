"""One UAV's route and timing for emptying its sensors, by successive convex approximation.

The route is cut into legs. With the waypoints fixed, each leg's time and the links' shares of it
are a linear program. To move the waypoints, the rates are linearised around them, which gives a
second-order cone program within a trust region. The two alternate while that region shrinks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from radio_channel.arrays import Floats

LEG_M, FEWEST_LEGS, MOST_LEGS = 40.0, 8, 60
FIRST_TRUST_M, LAST_TRUST_M, STEPS = 120.0, 8.0, 12
PROBE_M = 1.0  # for the rates' gradients
MB = 1e6  # The solver works in these, and in seconds and metres.
POWER_SAMPLES = 9


@dataclass(frozen=True)
class Errand:
    """`rates` gives bytes a second on one link, from each sensor and then to the BS, by place."""

    sensor_bytes: Floats
    carried_bytes: float
    own_bytes_per_s: float
    rates: Callable[[Floats], Floats]
    links: float  # how many it may use at once
    max_speed_mps: float
    power_w: Callable[[float], float] | None  # with it, the plan minimises energy and not time


class Plan(NamedTuple):
    """Each array but the first has a column for each leg."""

    waypoints_m: Floats
    times_s: Floats
    airtimes_s: Floats  # a row for each sensor, and then one for the uplink
    moved_bytes: Floats  # likewise
    cost: float


def optimise(errand: Errand, route_m: Floats, steps: int = STEPS) -> Plan | None:
    """Starts from that route, and keeps its ends. Fewer `steps` only refine it."""
    best = plan = time_route(errand, route_m)
    for trust_m in np.geomspace(FIRST_TRUST_M, LAST_TRUST_M, STEPS)[STEPS - steps :]:
        moved = plan and _solve(errand, plan.waypoints_m, plan.airtimes_s, trust_m)
        plan = (moved and time_route(errand, moved.waypoints_m)) or best
        if plan and best and plan.cost < best.cost:
            best = plan
    return best


def time_route(errand: Errand, route_m: Floats) -> Plan | None:
    """The best timing of a route that stays as it is. None if the solver finds none."""
    along_m = np.append(0, np.linalg.norm(np.diff(route_m, axis=0), axis=1).cumsum())
    legs = int(np.clip(along_m[-1] / LEG_M, FEWEST_LEGS, MOST_LEGS))
    even_m = np.linspace(0, along_m[-1], legs + 1)
    waypoints_m = np.column_stack([np.interp(even_m, along_m, axis) for axis in route_m.T])
    return _solve(errand, waypoints_m, None, 0.0)


def _solve(
    errand: Errand, waypoints_m: Floats, last_airtimes_s: Floats | None, trust_m: float
) -> Plan | None:
    import cvxpy as cp

    rates = by_leg(errand.rates(waypoints_m)) / MB
    times_s, airtimes_s = (
        cp.Variable(rates.shape[1], nonneg=True),
        cp.Variable(rates.shape, nonneg=True),
    )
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
        cp.sum(collected, axis=1) == errand.sensor_bytes / MB,
        on_board >= 0,
    ]
    # What is left is sent from the last point, so that a weak uplink there rules no plan out.
    wait_s = on_board[-1] / max(rates[-1, -1] * min(errand.links, 1), 1e-3)
    cost = cp.sum(times_s) + 1.001 * wait_s
    if errand.power_w:
        lines = _lines_under(errand.power_w, errand.max_speed_mps)
        energies_j = [
            watts * times_s + slope * (lengths_m if slope > 0 else least_lengths_m)
            for watts, slope in lines
        ]
        cost = cp.sum(cp.max(cp.vstack(energies_j), axis=0)) / errand.power_w(0.0) + wait_s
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
        waypoints_m, times_s.value.clip(0), airtimes_s.value, moved.value * MB, float(problem.value)
    )


def by_leg(at_waypoints: Floats) -> Floats:
    return (at_waypoints[:, 1:] + at_waypoints[:, :-1]) / 2


def _lines_under(
    power_w: Callable[[float], float], max_speed_mps: float
) -> list[tuple[float, float]]:
    """The power's lower convex hull over the speed, as each side's intercept and slope."""
    speed_mps, lines = 0.0, []
    samples_mps = np.linspace(0, max_speed_mps, POWER_SAMPLES).tolist()
    while faster := [one for one in samples_mps if one > speed_mps]:
        slope, end_mps = min(
            ((power_w(one) - power_w(speed_mps)) / (one - speed_mps), one) for one in faster
        )
        lines.append((power_w(speed_mps) - slope * speed_mps, slope))
        speed_mps = end_mps
    return lines
