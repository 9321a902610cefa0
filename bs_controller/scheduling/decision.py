"""What a scheduler returns."""

import difflib
from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Bools, Floats, Ints


@dataclass
class Decision:
    """One slot's grants. Rows follow `view.uav_ids` and `view.cu_ids`. Start from `view.idle()`."""

    speeds_mps: Floats  # (UAVs,)
    relays: Ints  # (UAVs,): the row of the relay, or DIRECT
    uav_subchannels: Bools  # (UAVs, subchannels)
    cu_subchannels: Bools  # (CUs, subchannels)
    budget_exhausted: bool = False  # the search stopped early, and this is its best so far

    def __setattr__(self, name: str, value: object) -> None:
        """A misspelt field would be ignored. Any other attribute is the scheduler's own."""
        names = Decision.__dataclass_fields__
        if name not in names and type(self) is Decision:
            for close in difflib.get_close_matches(name, names, n=1):
                raise AttributeError(f"a Decision has no `{name}`. Did you mean `{close}`?")
        super().__setattr__(name, value)

    @property
    def sending(self) -> Bools:
        return np.concatenate([self.uav_subchannels, self.cu_subchannels])
