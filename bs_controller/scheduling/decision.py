"""What a scheduler returns."""

from dataclasses import KW_ONLY, dataclass, field
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from radio_channel.arrays import Bools, Floats, Ints
from radio_channel.sinr import DIRECT

# Schedulers that are older than these fields may have attributes of their own with similar names.
NEWER_FIELDS = (
    "uav_cells",
    "uav_powers_dbm",
    "cu_powers_dbm",
    "collectors",
    "sensor_subchannels",
    "routes",
)
NEARLY_THE_SAME = 0.9


@dataclass
class Decision:
    """One slot's grants. Rows follow `view.uav_ids` and `view.cu_ids`. Start from `view.idle()`."""

    speeds_mps: Floats  # (UAVs,)
    relays: Ints  # (UAVs,): the row of the relay, or DIRECT
    uav_subchannels: Bools  # (UAVs, subchannels)
    cu_subchannels: Bools  # (CUs, subchannels)
    budget_exhausted: bool = False  # the search stopped early, and this is its best so far
    _: KW_ONLY
    # None leaves these to the A3 rule and to power control.
    uav_cells: Ints | None = None  # (UAVs,): the serving cell's column in `view.cells.ids`
    uav_powers_dbm: Floats | None = None  # (UAVs,): on each subchannel
    cu_powers_dbm: Floats | None = None  # (CUs,)
    # With None, no ground sensor sends.
    collectors: Ints | None = None  # (sensors,): the row of the UAV that each sends to
    sensor_subchannels: Bools | None = None  # (sensors, subchannels)
    routes: dict[int, ArrayLike] = field(default_factory=dict)  # by row: (points, 3)

    def __setattr__(self, name: str, value: object) -> None:
        """A misspelt field would be ignored. Any other attribute is the scheduler's own."""
        names = Decision.__dataclass_fields__
        if name not in names and type(self) is Decision:
            newer = get_close_matches(name, NEWER_FIELDS, cutoff=NEARLY_THE_SAME)
            for close in newer or get_close_matches(name, names.keys() - NEWER_FIELDS):
                raise AttributeError(f"a Decision has no `{name}`. Did you mean `{close}`?")
        super().__setattr__(name, value)

    @property
    def sending(self) -> Bools:
        return np.concatenate([self.uav_subchannels, self.cu_subchannels])

    def sensor_links(self, sensors: int) -> tuple[Ints, Bools]:
        """Each sensor's collector and subchannels. One that lacks either has DIRECT, and none."""
        if self.collectors is None or self.sensor_subchannels is None:
            return np.full(sensors, DIRECT), np.zeros((sensors, self.sending.shape[1]), dtype=bool)
        sending = self.sensor_subchannels & (self.collectors != DIRECT)[:, None]
        return np.where(sending.any(axis=1), self.collectors, DIRECT), sending
