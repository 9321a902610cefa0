"""The constraints that every decision must keep, whoever made it."""

import numpy as np

from bs_controller.records import Violation
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from radio_channel.sinr import DIRECT

SPEED_TOLERANCE_MPS = 1e-6


def first_violation(view: View, decision: object) -> Violation | None:
    """A U2U link under R0 breaks no rule: it is recorded as an outage."""
    if not isinstance(decision, Decision):
        return Violation("shape", f"returned {type(decision).__name__}, not a Decision")
    for check in (_shapes, _speeds, _relays, _subchannel_counts, _owners):
        if violation := check(view, decision):
            return violation
    return None


def _shapes(view: View, decision: Decision) -> Violation | None:
    uavs, cus, subchannels = len(view.uav_ids), len(view.cu_ids), view.radio.subchannels
    for name, shape, kinds, noun in (
        ("speeds_mps", (uavs,), "fi", "numbers"),
        ("relays", (uavs,), "i", "integers"),
        ("uav_subchannels", (uavs, subchannels), "b", "booleans"),
        ("cu_subchannels", (cus, subchannels), "b", "booleans"),
    ):
        array = getattr(decision, name)
        if not (isinstance(array, np.ndarray) and array.dtype.kind in kinds):
            return Violation("shape", f"{name} is not an array of {noun}")
        if array.shape != shape:
            return Violation("shape", f"{name} has the shape {array.shape}, not {shape}")
    return None


def _speeds(view: View, decision: Decision) -> Violation | None:
    speeds, least, most = decision.speeds_mps, view.min_speeds_mps, view.max_speeds_mps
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
    owners = uplinks.sum(axis=0)
    if owners.max() <= 1:
        return None
    subchannel = owners.argmax()
    row = int(np.flatnonzero(uplinks[:, subchannel])[1])
    return _blame(view, row, "one_owner", f"is a second uplink on subchannel {subchannel}")


def _blame(view: View, row: int, rule: str, detail: str) -> Violation:
    if row < len(view.uav_ids):
        return Violation(rule, f"UAV {view.uav_ids[row]} {detail}", view.uav_ids[row])
    return Violation(rule, f"CU {view.cu_ids[row - len(view.uav_ids)]} {detail}")
