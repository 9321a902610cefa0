"""LTE's open-loop power control: min(Pmax, P0 + alpha loss + 10 log n) on n subchannels together.

The loss is to the serving cell, also for a link to a relay, as in LTE's sidelink.
"""

from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Floats, Ints, to_db
from radio_channel.settings import PowerControlSettings


@dataclass(frozen=True)
class PowerControl:
    """Powers are on each subchannel. With no settings, each has Pmax, as in the paper."""

    settings: PowerControlSettings | None

    def wanted_dbm(self, loss_db: Floats, max_dbm: Floats | float) -> Floats:
        if not self.settings:
            return np.full(loss_db.shape, max_dbm)
        return np.minimum(self.settings.p0_dbm + self.settings.alpha * loss_db, max_dbm)

    def sent_dbm(self, wanted_dbm: Floats, subchannels: Ints, max_dbm: Floats | float) -> Floats:
        """What a radio can afford of that, on so many subchannels."""
        if not self.settings:
            return wanted_dbm
        return np.minimum(wanted_dbm, max_dbm - to_db(np.maximum(subchannels, 1.0)))
