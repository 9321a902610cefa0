"""The constraints that every decision must keep, whoever made it."""

import numpy as np

from bs_controller.records import Violation
from bs_controller.scheduling.decision import NEWER_FIELDS, Decision
from bs_controller.scheduling.steering_view import as_route
from bs_controller.scheduling.view import View
from radio_channel.sinr import DIRECT

SPEED_TOLERANCE_MPS = POWER_TOLERANCE_DB = 1e-6


def first_violation(view: View, decision: object) -> Violation | None:
    """A U2U link under R0 breaks no rule: it is recorded as an outage."""
    if not isinstance(decision, Decision):
        return Violation("shape", f"returned {type(decision).__name__}, not a Decision")
    for check in CHECKS:
        if violation := check(view, decision):
            return violation
    return None


def _shapes(view: View, decision: Decision) -> Violation | None:
    uavs, cus, subchannels = len(view.uav_ids), len(view.cu_ids), view.radio.subchannels
    sensors = len(view.sensors.ids)
    for name, shape, kinds, noun in (
        ("speeds_mps", (uavs,), "fi", "numbers"),
        ("relays", (uavs,), "i", "integers"),
        ("uav_subchannels", (uavs, subchannels), "b", "booleans"),
        ("cu_subchannels", (cus, subchannels), "b", "booleans"),
        ("uav_cells", (uavs,), "i", "integers"),
        ("uav_powers_dbm", (uavs,), "fi", "numbers"),
        ("cu_powers_dbm", (cus,), "fi", "numbers"),
        ("collectors", (sensors,), "i", "integers"),
        ("sensor_subchannels", (sensors, subchannels), "b", "booleans"),
    ):
        array = getattr(decision, name)
        if array is None and name in NEWER_FIELDS:
            continue
        if not (isinstance(array, np.ndarray) and array.dtype.kind in kinds):
            return Violation("shape", f"{name} is not an array of {noun}")
        if array.shape != shape:
            return Violation("shape", f"{name} has the shape {array.shape}, not {shape}")
    return None


def _routes(view: View, decision: Decision) -> Violation | None:
    """A route that cannot be flown breaks no rule. It is refused, and the rest is granted."""
    if not isinstance(routes := view.routes_in(decision), dict):
        return Violation("route", "routes is not a dict from a UAV's row to its points")
    for row, points_m in routes.items():
        is_integer = isinstance(row, int | np.integer) and not isinstance(row, bool)
        if not (is_integer and 0 <= row < len(view.uav_ids)):
            return Violation("route", f"{row!r} is not the row of a UAV")
        try:
            as_route(points_m)
        except (TypeError, ValueError, OverflowError) as error:
            return _blame(view, int(row), "route", f"has a route that is no polyline: {error}")
    return None


def _speeds(view: View, decision: Decision) -> Violation | None:
    if view.settings.nominal_speeds:
        return None  # The BS replaces them.
    speeds, least, most = decision.speeds_mps, view.min_speeds_mps.copy(), view.max_speeds_mps
    # The BS raises these to what the new route needs.
    least[[int(row) for row in view.routes_in(decision)]] = 0
    allowed = (speeds >= least - SPEED_TOLERANCE_MPS) & (speeds <= most + SPEED_TOLERANCE_MPS)
    if allowed.all():
        return None
    row = allowed.argmin()
    detail = f"{speeds[row]:g} m/s is not within {least[row]:g} to {most[row]:g}"
    return Violation("speed", detail, view.uav_ids[row])


def _relays(view: View, decision: Decision) -> Violation | None:
    relays = decision.relays.tolist()
    for uav, relay in zip(view.uav_ids, relays, strict=True):
        if relay != DIRECT and not (0 <= relay < len(relays) and relays[relay] == DIRECT):
            return Violation("relay", f"row {relay} is not a UAV that sends directly", uav)
    return None


def _cells(view: View, decision: Decision) -> Violation | None:
    for row, column in enumerate(() if decision.uav_cells is None else decision.uav_cells.tolist()):
        if not 0 <= column < len(view.cells.ids):
            return _blame(view, row, "cell", f"has {column}, which is no column of view.cells.ids")
    return None


def _powers(view: View, decision: Decision) -> Violation | None:
    uavs = len(view.uav_ids)
    for first_row, powers_dbm in ((0, decision.uav_powers_dbm), (uavs, decision.cu_powers_dbm)):
        if powers_dbm is None:
            continue
        most_dbm = view.limits_dbm[first_row:][: len(powers_dbm)]
        allowed = powers_dbm <= most_dbm + POWER_TOLERANCE_DB
        if not allowed.all():
            row = int(allowed.argmin())
            detail = f"sends at {powers_dbm[row]:g} dBm, and may send at {most_dbm[row]:g} or less"
            return _blame(view, first_row + row, "power", detail)
    return None


def _subchannel_counts(view: View, decision: Decision) -> Violation | None:
    counts = decision.sending.sum(axis=1)
    if counts.max(initial=0) <= view.radio.max_subchannels:
        return None
    row = int(counts.argmax())
    detail = f"holds {counts[row]} subchannels, over {view.radio.max_subchannels}"
    return _blame(view, row, "max_subchannels", detail)


def _owners(view: View, decision: Decision) -> Violation | None:
    uplinks = decision.sending
    uplinks[: len(view.uav_ids)][decision.relays != DIRECT] = False
    cells = view.serving_cells(decision)
    taken = set()
    for row, subchannel in np.argwhere(uplinks).tolist():
        if (cells[row], subchannel) in taken:
            return _blame(view, row, "one_owner", f"is a second uplink on subchannel {subchannel}")
        taken.add((cells[row], subchannel))
    return None


def _sensors(view: View, decision: Decision) -> Violation | None:
    if decision.sensor_subchannels is None or not view.sensors.ids:
        return None
    counts = decision.sensor_subchannels.sum(axis=1)
    for row in np.flatnonzero(counts).tolist():
        sensor = f"sensor {view.sensors.ids[row]}"
        if decision.collectors is None or not 0 <= decision.collectors[row] < len(view.uav_ids):
            return Violation("collector", f"{sensor} has subchannels, and no UAV's row to send to")
        if counts[row] > (most := view.radio.max_subchannels):
            return Violation("max_subchannels", f"{sensor} holds {counts[row]}, over {most}")
    return None


def _blame(view: View, row: int, rule: str, detail: str) -> Violation:
    if row < len(view.uav_ids):
        return Violation(rule, f"UAV {view.uav_ids[row]} {detail}", view.uav_ids[row])
    return Violation(rule, f"CU {view.cu_ids[row - len(view.uav_ids)]} {detail}")


CHECKS = _shapes, _routes, _speeds, _relays, _cells, _powers, _subchannel_counts, _owners, _sensors
