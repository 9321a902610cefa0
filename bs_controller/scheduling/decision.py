"""What a scheduler returns."""

from dataclasses import KW_ONLY, dataclass, field, fields
from difflib import get_close_matches
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from bs_controller.axes import Axes, ByCu, ByUav
from radio_channel.arrays import Bools, Floats, Ints
from radio_channel.sinr import DIRECT

NEARLY_THE_SAME = 0.9


@dataclass
class Decision:
    """One slot's grants. Rows follow `view.uav_ids` and `view.cu_ids`. Start from `view.idle()`."""

    speeds_mps: ByUav[Floats]
    relays: Annotated[Ints, Axes("uav", rows_of="uav")]  # or DIRECT
    uav_subchannels: Annotated[Bools, Axes("uav", "subchannel")]
    cu_subchannels: Annotated[Bools, Axes("cu", "subchannel")]
    budget_exhausted: bool = False  # the search stopped early, and this is its best so far
    _: KW_ONLY
    # None leaves these to the A3 rule and to power control.
    uav_cells: Annotated[Ints | None, Axes("uav", rows_of="cell")] = None
    uav_powers_dbm: ByUav[Floats | None] = None  # on each subchannel
    cu_powers_dbm: ByCu[Floats | None] = None
    # With None, no ground sensor sends.
    collectors: Annotated[Ints | None, Axes("sensor", rows_of="uav")] = None
    sensor_subchannels: Annotated[Bools | None, Axes("sensor", "subchannel")] = None
    routes: dict[int, ArrayLike] = field(default_factory=dict)  # by row: (points, 3)

    def __setattr__(self, name: str, value: object) -> None:
        """Reject a misspelt field, which would be ignored. A scheduler may add other attributes."""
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
        """List each sensor's collector and subchannels. If it lacks either: DIRECT, and none."""
        if self.collectors is None or self.sensor_subchannels is None:
            return np.full(sensors, DIRECT), np.zeros((sensors, self.sending.shape[1]), dtype=bool)
        sending = self.sensor_subchannels & (self.collectors != DIRECT)[:, None]
        return np.where(sending.any(axis=1), self.collectors, DIRECT), sending


# Schedulers that are older than these fields may have attributes of their own with similar names.
NEWER_FIELDS = tuple(one.name for one in fields(Decision) if one.kw_only)
