"""What a scheduler sees: only what a BS could know at the start of a slot."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bs_controller.scheduling.decision import Decision
from bs_controller.settings import SchedulingSettings
from radio_channel.arrays import Floats, Ints, read_only, to_db
from radio_channel.channel import Channel
from radio_channel.settings import RadioSettings
from radio_channel.sinr import DIRECT, Reception, shannon_rate

SPEED_STEPS = 11
NOMINAL = 0  # the speed level of the paper's v0


@dataclass(frozen=True, eq=False)
class View:
    """Read-only. Arrays have one row for each UAV that reported from its path in this slot.

    Predictions use the mean path loss at the slot's end, and the shadowing measured on the beacon.
    They know nothing of fading, wind, or the shadowing further along.
    """

    slot: int
    slots: int
    slot_s: float
    settings: SchedulingSettings
    channel: Channel  # mean losses anywhere in the cell
    all_uav_ids: tuple[int, ...]  # including those that have no row in this slot
    uav_ids: tuple[int, ...]
    cu_ids: tuple[int, ...]
    positions_m: Floats
    shadowing: Floats  # measured gain on each UAV's link to the BS
    cu_snr: Floats  # measured, and linear
    min_speeds_mps: Floats  # any slower, and the path cannot be finished in time
    max_speeds_mps: Floats
    nominal_speeds_mps: Floats  # length over time, within the two above
    sensed_bytes: Ints
    delivered_bytes: Ints
    backlog_bytes: Ints  # the UAV's own bytes that the BS does not have yet
    relayed_bytes: Ints  # [origin, holder]: the part of a backlog that waits at a relay
    cu_rate_sums: Floats  # each CU's rate, summed over the earlier slots
    positions_at: Callable[[Floats], Floats]  # at the slot's end, for speeds of shape (UAVs, ...)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def radio(self) -> RadioSettings:
        return self.channel.radio

    @property
    def bytes_per_rate(self) -> float:
        """What 1 bit/s/Hz carries in one slot."""
        return self.radio.subchannel_hz * self.slot_s / 8

    @cached_property
    def snr_db(self) -> Floats:
        """Of each UAV's beacon at the BS."""
        return read_only(to_db(self.channel.uplink_snr(self.positions_m) * self.shadowing))

    @cached_property
    def level_speeds_mps(self) -> Floats:
        """(UAVs, levels): the nominal speed, then even steps from the greatest to the least."""
        span_mps = self.max_speeds_mps - self.min_speeds_mps
        steps = self.min_speeds_mps[:, None] + span_mps[:, None] * np.linspace(1, 0, SPEED_STEPS)
        return read_only(np.column_stack([self.nominal_speeds_mps, steps]))

    @cached_property
    def level_positions_m(self) -> Floats:
        return read_only(self.positions_at(self.level_speeds_mps))

    @cached_property
    def level_snr(self) -> Floats:
        """(UAVs, levels): the linear SNR at the BS at the slot's end."""
        return read_only(self.channel.uplink_snr(self.level_positions_m) * self.shadowing[:, None])

    def best_speeds_mps(self) -> Floats:
        """For each UAV, the speed that is best for its own link to the BS."""
        levels: Ints = self.level_snr.argmax(axis=1)
        return self.level_speeds_mps[np.arange(len(levels)), levels]

    def uplink_rates(self, speeds_mps: Floats) -> Floats:
        """Each UAV's rate to the BS on one subchannel of its own."""
        return shannon_rate(self.channel.uplink_snr(self.positions_at(speeds_mps)) * self.shadowing)

    def predict(self, decision: Decision) -> Reception:
        """The SINRs and rates that a decision should give, with all interference."""
        ends_m = self.positions_at(decision.speeds_mps)
        at_bs = np.concatenate([self.channel.uplink_snr(ends_m) * self.shadowing, self.cu_snr])
        receivers_m = ends_m[decision.relays[decision.relays != DIRECT]]
        at_relays = self.channel.snr_at_uavs(ends_m, receivers_m)
        return Reception(decision.sending, decision.relays, at_bs[:, None], at_relays[:, :, None])

    def idle(self) -> Decision:
        """A decision that is always allowed: nominal speeds, and nobody sends."""
        uavs, subchannels = len(self.uav_ids), self.radio.subchannels
        return Decision(
            speeds_mps=self.nominal_speeds_mps.copy(),
            relays=np.full(uavs, DIRECT),
            uav_subchannels=np.zeros((uavs, subchannels), dtype=bool),
            cu_subchannels=np.zeros((len(self.cu_ids), subchannels), dtype=bool),
        )
