"""A decision as the BS carries it out."""

from collections.abc import Mapping

import numpy as np

from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View
from protocol.messages import Course, Grant
from radio_channel.arrays import Bools
from radio_channel.links import Reception

DATA_SOURCES = ("uav", "sensor")  # Their IDs differ, and name their streams. A CU has no bytes.


class Allocation:
    """One slot's speeds and links, with the rates that they should give."""

    def __init__(self, view: View, decision: Decision, courses: Mapping[int, Course]) -> None:
        self.view = view
        self._courses = courses
        self.speeds_mps: list[float] = np.maximum(decision.speeds_mps, 0.0).tolist()
        self.links = links = view.links(decision)
        self.prediction = view.reception(links, decision.speeds_mps)
        self.subchannels = _subchannels_by_link(links.subchannels)
        names = view.radios.names
        self._sources = {
            link: names[sender][1]
            for link, sender in enumerate(links.senders.tolist())
            if names[sender][0] in DATA_SOURCES
        }
        ends = [names[receiver] for receiver in links.receivers.tolist()]
        # By source: the UAV that it sends to, if it does not send to a cell.
        self.receivers = {
            source: ends[link][1]
            for link, source in self._sources.items()
            if ends[link][0] == "uav"
        }

    def capacities_bytes(self, reception: Reception) -> dict[int, int]:
        """Work out what each source's link carries in the slot at those rates, if anything."""
        rates, view = reception.rates.tolist(), self.view
        return {
            source: view.channel.capacity_bytes(rates[link], view.slot_s)
            for link, source in self._sources.items()
            if rates[link] > 0
        }

    def grants(self, seq: int) -> dict[int, Grant]:
        return {
            uav: Grant(
                seq=seq,
                slot=self.view.slot,
                mode="u2u" if uav in self.receivers else "u2i",
                relay=self.receivers.get(uav),
                subchannels=self.subchannels[row],
                speed_mps=self.speeds_mps[row],
                course=self._courses.get(uav),
            )
            for row, uav in enumerate(self.view.uav_ids)
        }


def _subchannels_by_link(subchannels: Bools) -> list[tuple[int, ...]]:
    by_link: list[tuple[int, ...]] = [()] * len(subchannels)
    for link, subchannel in zip(*(axis.tolist() for axis in subchannels.nonzero()), strict=True):
        by_link[link] += (subchannel,)
    return by_link
