"""What the BS knows of the ground sensors. A scheduler has it as `view.sensors`."""

from dataclasses import dataclass

import numpy as np

from radio_channel.arrays import Floats, Ints, freeze_arrays
from radio_channel.channel import Channel
from radio_channel.sinr import shannon_rate


@dataclass(frozen=True, eq=False)
class SensorView:
    """Read-only, with a row for each sensor."""

    channel: Channel
    ids: tuple[int, ...]
    powers_dbm: Floats
    loss_db: Floats  # (sensors, cells), where its signal is interference
    sensed_bytes: Ints
    backlog_bytes: Ints  # that the BS does not have yet
    carried_bytes: Ints  # (sensors, UAVs): the part of that which each UAV has a copy of
    waiting_bytes: Ints  # the part that no UAV has
    age_s: Floats
    room_bytes: int  # that each UAV has for them

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def positions_m(self) -> Floats:
        return self.channel.sensors_m

    def rates(self, places_m: Floats) -> Floats:
        """(sensors, places): the rate to a UAV there, on one subchannel with no interference."""
        loss_db = self.channel.model.cu_to_uav_db(
            self.positions_m[:, None], np.asarray(places_m)[None]
        )
        backoff_db = self.channel.radio.tx_power_dbm - self.powers_dbm[:, None]
        return shannon_rate(self.channel.snr(loss_db + backoff_db))

    def of_cell(self, channel: Channel, column: int, rows: Ints, uavs: Ints) -> "SensorView":
        return SensorView(
            channel=channel,
            ids=tuple(self.ids[row] for row in rows),
            powers_dbm=self.powers_dbm[rows],
            loss_db=self.loss_db[rows, column, None],
            sensed_bytes=self.sensed_bytes[rows],
            backlog_bytes=self.backlog_bytes[rows],
            carried_bytes=self.carried_bytes[np.ix_(rows, uavs)],
            waiting_bytes=self.waiting_bytes[rows],
            age_s=self.age_s[rows],
            room_bytes=self.room_bytes,
        )
