"""The constraints that every decision must keep, whoever made it."""

import numpy as np

from bs_controller.axes import axes_of
from bs_controller.records import Violation
from bs_controller.scheduling.decision import NEWER_FIELDS, Decision
from bs_controller.scheduling.steering_view import as_route
from bs_controller.scheduling.view import View
from radio_channel.arrays import Bools, Floats, Ints
from radio_channel.channel import Kind
from radio_channel.links import Links
from radio_channel.sinr import DIRECT

SPEED_TOLERANCE_MPS = POWER_TOLERANCE_DB = 1e-6
TITLES = {"uav": "UAV", "cu": "CU", "sensor": "sensor"}
CONTENTS = {  # numpy's kinds of element that each type allows, and a word for them
    annotation: contents
    for array, contents in (
        (Floats, ("fi", "numbers")),
        (Ints, ("i", "integers")),
        (Bools, ("b", "booleans")),
    )
    for annotation in (array, array | None)
}


def first_violation(view: View, decision: object) -> Violation | None:
    """Find a rule that is broken. A U2U link under R0 breaks none: it is recorded as an outage."""
    if not isinstance(decision, Decision):
        return Violation("shape", f"returned {type(decision).__name__}, not a Decision")
    for check in (_shapes, _routes, _speeds, _relays, _cells, _powers, _collectors):
        if violation := check(view, decision):
            return violation
    links = view.links(decision)
    return _subchannel_counts(view, links) or _owners(view, links)


def _shapes(view: View, decision: Decision) -> Violation | None:
    sizes: dict[str, int] = {kind: len(radios.ids) for kind, radios in view.radios.users.items()}
    sizes["subchannel"] = view.radio.subchannels
    for name, (annotation, axes) in axes_of(Decision).items():
        array, (kinds, noun) = getattr(decision, name), CONTENTS[annotation]
        if array is None and name in NEWER_FIELDS:
            continue
        if not (isinstance(array, np.ndarray) and array.dtype.kind in kinds):
            return Violation("shape", f"{name} is not an array of {noun}")
        if array.shape != (shape := tuple(sizes[axis] for axis in axes.names)):
            return Violation("shape", f"{name} has the shape {array.shape}, not {shape}")
    return None


def _routes(view: View, decision: Decision) -> Violation | None:
    """Check their form. A route that cannot be flown is refused, and the rest is granted."""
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
    chosen: dict[Kind, Floats | None] = {
        "uav": decision.uav_powers_dbm,
        "cu": decision.cu_powers_dbm,
    }
    for kind, powers_dbm in chosen.items():
        if powers_dbm is None:
            continue
        most_dbm = view.radios.users[kind].max_powers_dbm
        allowed = powers_dbm <= most_dbm + POWER_TOLERANCE_DB
        if not allowed.all():
            row = int(allowed.argmin())
            detail = f"sends at {powers_dbm[row]:g} dBm, and may send at {most_dbm[row]:g} or less"
            return _blame(view, view.radios.first[kind] + row, "power", detail)
    return None


def _collectors(view: View, decision: Decision) -> Violation | None:
    if decision.sensor_subchannels is None or not view.sensors.ids:
        return None
    for row in np.flatnonzero(decision.sensor_subchannels.any(axis=1)).tolist():
        if decision.collectors is None or not 0 <= decision.collectors[row] < len(view.uav_ids):
            detail = "has subchannels, and no UAV's row to send to"
            return _blame(view, view.radios.first["sensor"] + row, "collector", detail)
    return None


def _subchannel_counts(view: View, links: Links) -> Violation | None:
    counts = links.subchannels.sum(axis=1)
    if counts.max(initial=0) <= view.radio.max_subchannels:
        return None
    link = counts.argmax()
    detail = f"holds {counts[link]} subchannels, over {view.radio.max_subchannels}"
    return _blame(view, links.senders[link], "max_subchannels", detail)


def _owners(view: View, links: Links) -> Violation | None:
    is_uplink = view.radios.are("cell", links.receivers)
    uplinks, subchannels = (links.subchannels & is_uplink[:, None]).nonzero()
    cells, taken = links.cells.tolist(), set()
    for link, subchannel in zip(uplinks.tolist(), subchannels.tolist(), strict=True):
        if (cells[link], subchannel) in taken:
            detail = f"is a second uplink on subchannel {subchannel}"
            return _blame(view, links.senders[link], "one_owner", detail)
        taken.add((cells[link], subchannel))
    return None


def _blame(view: View, row: int, rule: str, detail: str) -> Violation:
    kind, name = view.radios.names[row]
    return Violation(rule, f"{TITLES[kind]} {name} {detail}", name if kind == "uav" else None)
