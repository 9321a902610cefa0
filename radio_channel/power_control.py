"""Open-loop power control, by TS 36.213, clause 5.1.1.1, with no closed-loop or format term.

On n subchannels together, a radio sends min(Pmax, P0 + alpha loss + 10 log n) dBm. The loss is to
the serving cell, also for a link to a relay, as in the sidelink (clause 14.1.1.5).
"""

from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Floats, Ints, to_db
from radio_channel.settings import PowerControlSettings


@dataclass(frozen=True)
class PowerControl:
    """Gives the power on each subchannel. With no settings, that is Pmax, as in the paper."""

    settings: PowerControlSettings | None

    def wanted_dbm(self, loss_db: Floats, max_dbm: Floats | float) -> Floats:
        if not self.settings:
            return np.full(loss_db.shape, max_dbm)
        return np.minimum(self.settings.p0_dbm + self.settings.alpha * loss_db, max_dbm)

    def sent_dbm(self, wanted_dbm: Floats, subchannels: Ints, max_dbm: Floats | float) -> Floats:
        """Lower the wanted power until all of a radio's subchannels together are within Pmax."""
        if not self.settings:
            return wanted_dbm
        return np.minimum(wanted_dbm, max_dbm - to_db(np.maximum(subchannels, 1.0)))
