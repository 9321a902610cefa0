"""Gives out the subchannels to sensors and uplinks, the most urgent first. None is shared."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bs_controller.schedulers.delivery import share_among_cus
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View

SPARE = 1.2  # Asking for this much more than a queue makes up for a fade.


class Link(NamedTuple):
    urgency: float
    uav: int  # both are rows
    sensor: int | None  # None for the UAV's uplink
    rate: float  # on one subchannel
    queue_bytes: float


def allocate(view: View, decision: Decision, links: Iterable[Link]) -> None:
    """Into the decision. What is left over goes to the CUs."""
    radio, first = view.radio, 0
    collectors, sensor_subchannels = decision.sensor_links(len(view.sensors.ids))
    for link in sorted(links, key=lambda link: -link.urgency):
        needed = np.ceil(SPARE * link.queue_bytes / max(link.rate * view.bytes_per_rate, 1.0))
        count = int(min(needed, radio.max_subchannels, radio.subchannels - first))
        if link.sensor is None:
            decision.uav_subchannels[link.uav, first : first + count] = True
        elif count:
            collectors[link.sensor] = link.uav
            sensor_subchannels[link.sensor, first : first + count] = True
        first += count
    decision.collectors, decision.sensor_subchannels = collectors, sensor_subchannels
    room = np.full(len(view.cu_ids), radio.max_subchannels)
    cus = np.repeat(
        np.arange(len(room)), share_among_cus(radio.subchannels - first, room, view.cu_rate_sums)
    )
    decision.cu_subchannels[cus, first + np.arange(len(cus))] = True
