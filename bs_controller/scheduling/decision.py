"""What a scheduler returns."""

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

    @property
    def sending(self) -> Bools:
        return np.concatenate([self.uav_subchannels, self.cu_subchannels])
