"""What a scheduler sees: only what a BS could know at the start of a slot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bs_controller.cells.measurements import Measurements
from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.prediction import PositionPredictor
from bs_controller.scheduling.sensor_view import SensorView
from bs_controller.scheduling.steering_view import SteeringView
from bs_controller.settings import SchedulingSettings
from protocol.fields import Clock
from radio_channel.arrays import Floats, Ints, at_cells, freeze_arrays, from_db, read_only
from radio_channel.channel import Channel
from radio_channel.settings import RadioSettings
from radio_channel.sinr import DIRECT, Reception, Transmissions, shannon_rate, sinr
from uav2x_common.energy import Propulsion
from uav2x_common.geometry.motion import Motion

SPEED_STEPS = 11
STEP_SHARES = np.linspace(1, 0, SPEED_STEPS)  # of the range of speeds
SCHEDULER_STREAM = 20  # keeps its draws apart from others of the same seed
NOMINAL = 0  # the speed level of the paper's v0
UAV_ARRAYS = (
    *("positions_m", "min_speeds_mps", "max_speeds_mps", "nominal_speeds_mps"),
    *("sensed_bytes", "delivered_bytes", "backlog_bytes", "held_bytes", "carried_bytes"),
    *("max_powers_dbm", "energy_j", "age_s"),
)


@dataclass(frozen=True, eq=False)
class View:
    """Read-only. Arrays have one row for each UAV that reported from its path in this slot.

    It shows one cell, or the whole network. Predictions use the mean loss at the slot's end, and
    the obstruction measured on the beacon. They know nothing of fading, wind, or the obstruction
    further along. An estimate for one link counts other cells' interference as noise, at the mean
    over the subchannels that was last measured.
    """

    seed: int
    slot: int
    slots: int
    slot_s: float
    clock: Clock
    settings: SchedulingSettings
    channel: Channel  # mean losses anywhere
    cells: Measurements
    sensors: SensorView
    steering: SteeringView
    propulsion: Propulsion
    all_uav_ids: tuple[int, ...]  # including those that have no row in this view
    all_cu_ids: tuple[int, ...]
    uav_ids: tuple[int, ...]
    cu_ids: tuple[int, ...]
    positions_m: Floats
    min_speeds_mps: Floats  # any slower, and the path cannot be finished in time
    max_speeds_mps: Floats
    nominal_speeds_mps: Floats  # length over time, within the two above
    sensed_bytes: Ints
    delivered_bytes: Ints
    backlog_bytes: Ints  # the UAV's own bytes that the BS does not have yet
    relayed_bytes: Ints  # [origin, holder]: the part of a backlog that waits at a relay
    held_bytes: Ints  # for all other UAVs, including those that have no row in this view
    carried_bytes: Ints  # of all ground sensors, which the BS does not have yet
    max_powers_dbm: Floats
    energy_j: Floats  # left in the battery
    age_s: Floats  # of the UAV's newest byte at the BS
    cu_rate_sums: Floats  # each CU's rate, summed over the earlier slots
    predictor: PositionPredictor

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def radio(self) -> RadioSettings:
        return self.channel.radio

    @property
    def bytes_per_rate(self) -> float:
        """What 1 bit/s/Hz carries in one slot."""
        return self.radio.subchannel_hz * self.slot_s / 8

    @cached_property
    def random(self) -> np.random.Generator:
        """It follows from the seed, the slot and the cell, so a run repeats, also if it resumes."""
        return np.random.default_rng([self.seed, SCHEDULER_STREAM, self.slot, self.cells.ids[0]])

    @cached_property
    def uplink_queues_bytes(self) -> Ints:
        """All that each UAV has for the BS: its own bytes, other UAVs' and the sensors'."""
        return read_only(self.backlog_bytes + self.held_bytes + self.carried_bytes)

    @cached_property
    def snr_db(self) -> Floats:
        """Of each UAV's beacon at its cell: at full power, and with no interference."""
        return read_only(self.beacon_snr_db(self.cells.of_uavs))

    @cached_property
    def cu_snr(self) -> Floats:
        """Each CU's linear SINR at its cell, on one subchannel."""
        loss_db = at_cells(self.cells.cu_loss_db, self.cells.of_cus)
        return read_only(self.channel.snr(loss_db) * self._uplink_scales[len(self.uav_ids) :])

    @property
    def uav_powers_dbm(self) -> Floats:
        """What power control gives each UAV on one subchannel."""
        return self._powers_dbm[: len(self.uav_ids)]

    @property
    def cu_powers_dbm(self) -> Floats:
        return self._powers_dbm[len(self.uav_ids) :]

    @cached_property
    def level_speeds_mps(self) -> Floats:
        """(UAVs, levels): the nominal speed, then even steps from the greatest to the least."""
        span_mps = self.max_speeds_mps - self.min_speeds_mps
        steps = self.min_speeds_mps[:, None] + span_mps[:, None] * STEP_SHARES
        return read_only(np.column_stack([self.nominal_speeds_mps, steps]))

    @cached_property
    def level_positions_m(self) -> Floats:
        return read_only(self.positions_at(self.level_speeds_mps))

    @cached_property
    def level_snr(self) -> Floats:
        """(UAVs, levels): the linear SINR at its cell, at the slot's end."""
        return read_only(self._uplink_snr(self.level_positions_m))

    def beacon_snr_db(self, uav_cells: Ints) -> Floats:
        snr_db = self.channel.snr_db(at_cells(self.cells.uav_loss_db, uav_cells))
        return snr_db + (self.max_powers_dbm - self.radio.tx_power_dbm)

    def power_w(self, level_mps: float, climb_mps: float = 0.0) -> float:
        """What a UAV needs to fly so."""
        return self.propulsion.power_w(level_mps, climb_mps)

    def positions_at(self, speeds_mps: Floats) -> Floats:
        """At the slot's end, for speeds of shape (UAVs, ...)."""
        return self.predictor.positions_at(speeds_mps)

    def best_speeds_mps(self) -> Floats:
        """For each UAV, the speed that is best for its own link to the BS."""
        levels: Ints = self.level_snr.argmax(axis=1)
        return self.level_speeds_mps[np.arange(len(levels)), levels]

    def uplink_rates(self, speeds_mps: Floats) -> Floats:
        """Each UAV's rate to its cell on one subchannel of its own."""
        ends_m = self.positions_at(speeds_mps)
        return shannon_rate(self._uplink_snr(ends_m[:, None])[:, 0])

    def losses_db(self, speeds_mps: Floats) -> Floats:
        """From each UAV and then each CU to each cell, at the slot's end."""
        mean_db = self.channel.uav_loss_db(self.positions_at(speeds_mps))
        return np.concatenate([mean_db + self.cells.obstruction_db, self.cells.cu_loss_db])

    def relay_scales(self, relays: Ints) -> Floats:
        """(UAVs and CUs, relays): what power control and other cells do to an SNR at a relay."""
        return sinr(self._powers[:, None], self.cells.interference_at_uavs[relays].mean(axis=1))

    def predict(self, decision: Decision) -> Reception:
        """The SINRs and rates that a decision should give, with all interference."""
        return self.steered(decision).reception(self.transmissions(decision), decision.speeds_mps)

    def steered(self, decision: Decision) -> "View":
        """This view, with the UAVs on those of the decision's routes that the BS would pass on."""
        routes = self.routes_in(decision).items()
        return self.with_motions({row: self.steering.motion_on(row, one) for row, one in routes})

    def routes_in(self, decision: Decision) -> dict[int, ArrayLike]:
        """With no steered UAV, `routes` may be an older scheduler's attribute of its own."""
        return getattr(decision, "routes", {}) if self.steering.router.has_steered else {}

    def with_motions(self, motions: Mapping[int, Motion]) -> "View":
        return replace(self, predictor=self.predictor.with_motions(motions)) if motions else self

    def reception(self, transmissions: Transmissions, speeds_mps: Floats) -> Reception:
        ends_m = self.positions_at(speeds_mps)
        at_relays = self.channel.snr_at_receivers(ends_m, transmissions)
        loss_db = np.concatenate([self.losses_db(speeds_mps), self.sensors.loss_db])
        snr = np.concatenate([self.channel.snr(loss_db), at_relays], axis=1)
        if len(self.cells.ids) > 1:  # In the whole network, every transmitter has a row.
            return Reception(transmissions, snr)
        measured = self.cells.interference, self.cells.interference_at_uavs[transmissions.receivers]
        return Reception(transmissions, snr, outside=np.concatenate(measured))

    def serving_cells(self, decision: Decision) -> Ints:
        """The column of the cell that serves each UAV, and then each CU."""
        uav_cells = self.cells.of_uavs if decision.uav_cells is None else decision.uav_cells
        return np.concatenate([uav_cells, self.cells.of_cus])

    def transmissions(self, decision: Decision) -> Transmissions:
        """A decision as the radios carry it out."""
        sending, cells, uavs = decision.sending, self.serving_cells(decision), len(self.uav_ids)
        wanted_dbm = self._open_loop_dbm(cells[:uavs])
        if decision.uav_powers_dbm is not None:
            wanted_dbm[:uavs] = decision.uav_powers_dbm
        if decision.cu_powers_dbm is not None:
            wanted_dbm[uavs:] = decision.cu_powers_dbm
        sent_dbm = self.channel.power_control.sent_dbm(wanted_dbm, sending.sum(1), self.limits_dbm)
        cellular = Transmissions(
            sending,
            decision.relays,
            cells,
            from_db(sent_dbm - self.radio.tx_power_dbm),
            np.concatenate([self.cells.airtime(cells[:uavs]), np.ones(len(self.cu_ids))]),
        )
        return self._with_sensors(cellular, decision) if self.sensors.ids else cellular

    def idle(self) -> Decision:
        """A decision that is always allowed: nominal speeds, and nobody sends."""
        uavs, subchannels = len(self.uav_ids), self.radio.subchannels
        return Decision(
            speeds_mps=self.nominal_speeds_mps.copy(),
            relays=np.full(uavs, DIRECT),
            uav_subchannels=np.zeros((uavs, subchannels), dtype=bool),
            cu_subchannels=np.zeros((len(self.cu_ids), subchannels), dtype=bool),
            collectors=np.full(len(self.sensors.ids), DIRECT),
            sensor_subchannels=np.zeros((len(self.sensors.ids), subchannels), dtype=bool),
        )

    @cached_property
    def limits_dbm(self) -> Floats:
        """The greatest power of each UAV, and then of each CU."""
        return np.append(self.max_powers_dbm, np.full(len(self.cu_ids), self.radio.tx_power_dbm))

    @cached_property
    def sensor_cells(self) -> Ints:
        """The cell in whose view each sensor is: that of the UAV which hears it best."""
        if not (self.uav_ids and self.sensors.ids):
            return np.zeros(len(self.sensors.ids), dtype=np.int64)
        columns: Ints = self.cells.of_uavs[self.sensors.rates(self.positions_m).argmax(axis=1)]
        return columns

    def rows_in(self, column: int) -> tuple[Ints, Ints]:
        """Of the UAVs and of the CUs that one cell serves in this slot."""
        cells = self.cells
        return np.flatnonzero(cells.of_uavs == column), np.flatnonzero(cells.of_cus == column)

    def of_cell(self, column: int) -> "View":
        uavs, cus = self.rows_in(column)
        sensors = np.flatnonzero(self.sensor_cells == column)
        channel = self.channel.of_cell(column, cus, sensors)
        return replace(
            self,
            channel=channel,
            sensors=self.sensors.of_cell(channel, column, sensors, uavs),
            cells=self.cells.of_cell(column, uavs, cus),
            uav_ids=tuple(self.uav_ids[row] for row in uavs),
            cu_ids=tuple(self.cu_ids[row] for row in cus),
            relayed_bytes=self.relayed_bytes[np.ix_(uavs, uavs)],
            cu_rate_sums=self.cu_rate_sums[cus],
            predictor=self.predictor.of_rows(uavs),
            steering=self.steering.of_rows(uavs),
            **{name: getattr(self, name)[uavs] for name in UAV_ARRAYS},
        )

    @cached_property
    def _powers_dbm(self) -> Floats:
        return read_only(self._open_loop_dbm(self.cells.of_uavs))

    @cached_property
    def _powers(self) -> Floats:
        return from_db(self._powers_dbm - self.radio.tx_power_dbm)

    @cached_property
    def _uplink_scales(self) -> Floats:
        """What power control and other cells do to the SNR of each UAV and CU at its cell."""
        columns = np.concatenate([self.cells.of_uavs, self.cells.of_cus])
        return sinr(self._powers, self.cells.interference.mean(axis=1)[columns])

    def _with_sensors(self, cellular: Transmissions, decision: Decision) -> Transmissions:
        """A sensor counts as being in its collector's cell."""
        collectors, sending = decision.sensor_links(len(self.sensors.ids))
        cells = np.append(cellular.cells, 0)[collectors]
        powers = from_db(self.sensors.powers_dbm - self.radio.tx_power_dbm)
        return Transmissions(
            np.concatenate([cellular.sending, sending]),
            cellular.relays,
            np.concatenate([cellular.cells, cells]),
            np.concatenate([cellular.powers, powers]),
            np.concatenate([cellular.airtime, np.ones(len(collectors))]),
            collectors,
        )

    def _open_loop_dbm(self, uav_cells: Ints) -> Floats:
        cells = self.cells
        losses_db = at_cells(cells.uav_loss_db, uav_cells), at_cells(cells.cu_loss_db, cells.of_cus)
        return self.channel.power_control.wanted_dbm(np.concatenate(losses_db), self.limits_dbm)

    def _uplink_snr(self, ends_m: Floats) -> Floats:
        """For positions of shape (UAVs, choices, 3)."""
        loss_db = self.channel.uav_loss_db(ends_m) + self.cells.obstruction_db[:, None]
        scales = self._uplink_scales[: len(self.uav_ids), None]
        return self.channel.snr(at_cells(loss_db, self.cells.of_uavs)) * scales
