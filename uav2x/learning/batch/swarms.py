"""The state of a batch of swarms, and one slot of them all.

The swarms are drawn by the scenario's own code, and every loss, power and rate comes from
`radio_channel`. What is left out is the messages, which change nothing while none is lost.
"""

from collections.abc import Sequence

import numpy as np

from bs_controller.scheduling.prediction import PathTable
from bs_controller.scheduling.view import NOMINAL, STEP_SHARES
from radio_channel.arrays import Floats, Ints, from_db
from radio_channel.channel import Places
from radio_channel.links import Links
from radio_channel.medium import Medium
from radio_channel.radios import Radios, RadioTable
from radio_channel.sinr import DIRECT, RATE_TOLERANCE
from uav2x.learning.batch.links import BatchLinks, decode_links, link_rates
from uav2x.learning.batch.streams import Streams, transfer
from uav2x.learning.ideal_env import Observation, bounded
from uav2x.learning.swarm_env import CU_FEATURES, cu_features, uav_features
from uav2x.scenario.expand import expand
from uav2x.scenario.random_swarm import draw_cus_m, draw_paths_m
from uav2x.scenario.schema import Scenario
from uav2x_common.geometry.motion import EPSILON

LEVEL_SHARES = np.append(0, STEP_SHARES)


class Swarms:
    """A batch's state. Arrays have a row for each swarm, with its UAVs and then any CUs."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        sample = expand(scenario)
        self._scenario, self._radio = scenario, scenario.radio
        self._channel = sample.medium.channel
        self._uavs = uavs = len(sample.scenario.uav)
        self._bytes_per_rate = self._radio.subchannel_hz * scenario.slot_s / 8
        self._sense_bytes = np.array(list(sample.sense_bytes.values()))
        self._listed_cus_m = sample.ground_radios["cu"].positions_m
        cus = len(sample.scenario.cu)
        self._limits_dbm = np.array(
            [*sample.max_powers_dbm.values(), *[self._radio.tx_power_dbm] * cus]
        )
        self._is_obstructed = self._radio.shadowing or self._radio.los == "drawn"
        self._media = [sample.medium] * count  # Each is its own only if the seed matters to it.

        self._listed = PathTable(sample.motions) if scenario.uav else None
        self._drawn_m = np.zeros((2, count, uavs, 3))  # each path's start, and its direction
        self._lengths_m = np.tile(
            [one.path.length_m for one in sample.motions.values()], (count, 1)
        )
        self._progress_m = np.zeros((count, uavs))
        self._radios_m = np.zeros((count, uavs + cus, 3))
        self._loss_db = np.zeros((count, uavs + cus))
        self._cu_features = np.zeros((count, cus, CU_FEATURES))
        self._streams = Streams.empty(count, uavs)
        self.slots = np.zeros(count, dtype=np.int64)

    def reset(self, swarms: Ints, seeds: Sequence[int]) -> None:
        uavs, channel = self._uavs, self._channel
        for swarm, seed in zip(swarms.tolist(), seeds, strict=True):
            self._draw(swarm, seed)
        self.slots[swarms], self._progress_m[swarms] = 0, 0.0
        self._streams.clear(swarms)
        self._streams.ends[swarms] = self._sense_bytes * (
            self._sense_bytes <= self._scenario.sensing.cache_bytes
        )
        cus_m = self._radios_m[swarms, uavs:]
        if self._is_obstructed:
            places = zip(swarms, (Places("cu", one_m) for one_m in cus_m), strict=True)
            cu_loss_db = np.array([self._media[swarm].loss_db(cus)[:, 0] for swarm, cus in places])
        else:
            cu_loss_db = channel.loss_db(Places("cu", cus_m.reshape(-1, 3))).reshape(
                cus_m.shape[:2]
            )
        self._loss_db[swarms, uavs:] = cu_loss_db
        powers_dbm = channel.power_control.wanted_dbm(cu_loss_db, self._radio.tx_power_dbm)
        cu_snr = channel.snr(cu_loss_db + self._radio.tx_power_dbm - powers_dbm)
        self._cu_features[swarms] = cu_features(cus_m, cu_snr)
        self._locate()

    def observe(self) -> Observation:
        streams, count = self._streams, len(self.slots)
        queues = np.array([streams.ends - streams.stored, streams.relayed]) / self._bytes_per_rate
        uavs = uav_features(
            self._radio,
            self._radios_m[:, : self._uavs],
            self._snr_db(),
            queues,
            self._speed_range_mps(),
        )
        parts = self.slots / self._scenario.slots, uavs, self._cu_features
        return bounded(np.concatenate([part.reshape(count, -1) for part in parts], axis=1))

    def step(self, actions: Ints) -> dict[str, Floats | Ints]:
        """Fly one slot, and return the entries of `SwarmEnv`'s info."""
        radio, uavs, streams = self._radio, self._uavs, self._streams
        owners, levels, picks = np.split(
            actions, [radio.subchannels, radio.subchannels + uavs], axis=1
        )
        is_strong = self._snr_db() >= radio.snr_threshold_db
        links = decode_links(
            radio, owners, picks.reshape(*levels.shape, -1), self._radios_m, is_strong
        )
        powers_dbm = self._powers_dbm(links)
        self._fly(levels)
        rates = self._rates(links, powers_dbm)

        before_bytes = streams.stored.sum(axis=1)
        capacities_bytes = rates[:, :uavs] * radio.subchannel_hz * self._scenario.slot_s / 8
        transfer(streams, capacities_bytes.astype(np.int64), links.relays[:, :uavs].copy())
        streams.sense(self._sense_bytes, self._scenario.sensing.cache_bytes)
        self.slots += 1
        is_u2u = links.relays != DIRECT
        return {
            "sum_rate": np.where(is_u2u, 0.0, rates).sum(axis=1),
            "delivered": (streams.stored.sum(axis=1) - before_bytes) / self._bytes_per_rate,
            "outages": (is_u2u & (rates < radio.min_u2u_rate - RATE_TOLERANCE)).sum(axis=1),
        }

    def _draw(self, swarm: int, seed: int) -> None:
        scenario = self._scenario
        is_listed = scenario.uav or scenario.cu
        cus_m = self._listed_cus_m if is_listed else draw_cus_m(scenario.swarm, seed)
        self._radios_m[swarm, self._uavs :] = cus_m
        if self._is_obstructed or self._radio.fading:
            self._media[swarm] = Medium(self._channel, seed)
        if not self._listed:
            starts_m, ends_m = draw_paths_m(scenario.swarm, seed, self._media[swarm], [])
            self._drawn_m[0, swarm] = starts_m
            self._drawn_m[1, swarm] = (ends_m - starts_m) / (scenario.swarm.path_m or 1.0)

    def _snr_db(self) -> Floats:
        backoff_db = self._radio.tx_power_dbm - self._limits_dbm[: self._uavs]
        snr_db: Floats = self._channel.snr_db(self._loss_db[:, : self._uavs]) - backoff_db
        return snr_db

    def _powers_dbm(self, links: BatchLinks) -> Floats:
        control = self._channel.power_control
        wanted_dbm = control.wanted_dbm(self._loss_db, self._limits_dbm)
        return control.sent_dbm(wanted_dbm, links.by_row().astype(np.int64), self._limits_dbm)

    def _speed_range_mps(self) -> tuple[Floats, Floats]:
        """Work out `Motion.speed_range_mps` for every UAV at once."""
        scenario, left_m = self._scenario, self._lengths_m - self._progress_m
        top_mps, slot_s = scenario.flight.max_speed_mps, scenario.slot_s
        later_s = np.maximum(scenario.slots - self.slots - 1, 0)[:, None] * slot_s
        most_mps = np.minimum(top_mps, left_m / slot_s)
        return np.minimum(np.maximum((left_m - top_mps * later_s) / slot_s, 0), most_mps), most_mps

    def _fly(self, levels: Ints) -> None:
        scenario, (least_mps, most_mps) = self._scenario, self._speed_range_mps()
        even_mps = self._lengths_m / (scenario.slots * scenario.slot_s)
        speeds_mps = np.where(
            levels == NOMINAL,
            np.minimum(np.maximum(even_mps, least_mps), most_mps),
            least_mps + (most_mps - least_mps) * LEVEL_SHARES[levels],
        )
        flown_m = self._progress_m + speeds_mps * scenario.slot_s
        self._progress_m = np.where(flown_m < self._lengths_m - EPSILON, flown_m, self._lengths_m)
        self._locate()

    def _locate(self) -> None:
        """Place the UAVs. The loss at the end of a slot is also that of the next slot's beacon."""
        if self._listed:
            uavs_m = self._listed.points_at(self._progress_m + list(self._listed.starts_m.values()))
        else:
            uavs_m = self._drawn_m[0] + self._drawn_m[1] * self._progress_m[..., None]
        loss_db = self._channel.loss_db(Places("uav", uavs_m.reshape(-1, 3)))
        self._radios_m[:, : self._uavs] = uavs_m
        self._loss_db[:, : self._uavs] = loss_db.reshape(self._progress_m.shape)
        for swarm, medium in enumerate(self._media) if self._is_obstructed else ():
            obstruction_db = medium.obstruction_db(Places("uav", uavs_m[swarm]))
            self._loss_db[swarm, : self._uavs] += obstruction_db[:, 0]

    def _rates(self, links: BatchLinks, powers_dbm: Floats) -> Floats:
        if self._radio.fading:  # It is drawn from each swarm's own seed.
            swarms = range(len(self.slots))
            return np.array([self._faded_rates(one, links, powers_dbm[one]) for one in swarms])
        powers = from_db(powers_dbm - self._radio.tx_power_dbm)
        return link_rates(self._channel, links, powers, self._radios_m, self._loss_db, self._uavs)

    def _faded_rates(self, swarm: int, batch: BatchLinks, powers_dbm: Floats) -> Floats:
        rows, relays = np.arange(len(powers_dbm)), batch.relays[swarm]
        columns = self._radios_m[swarm], self._loss_db[swarm, :, None], self._limits_dbm
        uavs, cus = np.split(rows, [self._uavs])
        radios = RadioTable(
            self._channel,
            Radios("uav", tuple(uavs), *(column[uavs] for column in columns)),
            Radios("cu", tuple(cus), *(column[cus] for column in columns)),
        )
        receivers = np.where(relays == DIRECT, radios.first["cell"], relays)
        cells, airtime = np.zeros_like(rows), np.ones(len(rows))
        links = Links(rows, receivers, batch.sending[swarm].T, powers_dbm, cells, airtime)
        slot, uavs_m = int(self.slots[swarm]), self._radios_m[swarm, uavs]
        return self._media[swarm].carry(slot, radios, links, uavs_m).rates
