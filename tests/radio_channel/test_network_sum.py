"""Whole runs on random small networks, against a plain sum over all links."""

import math

import numpy as np
import pytest

from bs_controller.scheduling.runner import SchedulerRunner
from radio_channel.sinr import DIRECT
from tests.support.radio import summed_gain_dbi
from tests.support.scenarios import fly, listed, scenario

SUBCHANNELS, NOISE_DBM, MAX_DBM, INTERRUPTION_S = 3, -110.0, 23.0, 0.2


class Haphazard:
    """Any decision that keeps the rules: cells, relays, powers and subchannels."""

    def __init__(self, random):
        self.random = random

    def decide(self, view):
        decision, random, uavs = view.idle(), self.random, len(view.uav_ids)
        decision.uav_cells = random.integers(len(view.cells.ids), size=uavs)
        decision.uav_powers_dbm = random.uniform(-10, MAX_DBM, uavs)
        decision.relays[2:] = random.choice([DIRECT, DIRECT, 0, 1], uavs - 2)
        sending = random.random((uavs + len(view.cu_ids), SUBCHANNELS)) < 0.6
        taken = set()
        for row, k in random.permutation(np.argwhere(sending)):
            if row >= uavs or decision.relays[row] == DIRECT:
                uplink = view.links(decision).cells[row], k
                sending[row, k] = uplink not in taken
                taken.add(uplink)
        decision.uav_subchannels, decision.cu_subchannels = sending[:uavs], sending[uavs:]
        return decision


def free_space_db(one_m, other_m):
    return 20 * math.log10(4 * math.pi * 1e9 * math.dist(one_m, other_m) / 299_792_458)


def to_cell_db(place_m, cell):
    east, north, up = (a - b for a, b in zip(place_m, cell["position_m"], strict=True))
    off_axis_deg = math.remainder(math.degrees(math.atan2(east, north)) - cell["azimuth_deg"], 360)
    elevation_deg = math.degrees(math.atan2(up, math.hypot(east, north)))
    gain_dbi = summed_gain_dbi(off_axis_deg, elevation_deg, 12, 10)
    return free_space_db(place_m, cell["position_m"]) - gain_dbi * (cell["antenna"] == "sector")


def to_uav_db(place_m, is_uav, relay_m):
    if is_uav:
        return 31.5 + 20 * math.log10(math.dist(place_m, relay_m))
    elevation_deg = math.degrees(math.asin((relay_m[2] - place_m[2]) / math.dist(place_m, relay_m)))
    los = 1 / (1 + 12 * math.exp(-0.135 * (elevation_deg - 12)))
    return free_space_db(place_m, relay_m) + los + 20 * (1 - los)


def summed_rate(radio, radios, relay, cell):
    """`radios` has each one's record, place and kind."""

    def received_mw(record, place_m, is_uav):
        loss_db = (
            to_uav_db(place_m, is_uav, relay.position_m) if relay else to_cell_db(place_m, cell)
        )
        return 10 ** ((record.power_dbm - loss_db) / 10)

    rate = 0.0
    for k in radio.subchannels:
        if not (relay and k in relay.subchannels):
            heard_mw = {id(one[0]): received_mw(*one) for one in radios if k in one[0].subchannels}
            signal_mw = heard_mw.pop(id(radio))
            rate += math.log2(1 + signal_mw / (10 ** (NOISE_DBM / 10) + sum(heard_mw.values())))
    is_interrupted = not relay and getattr(radio, "handover_from", None) is not None
    return rate * (1 - INTERRUPTION_S * is_interrupted)


@pytest.mark.parametrize("seed", range(12))
def test_every_rate_is_the_plain_sum(seed):
    random = np.random.default_rng(seed)

    def place_m(lowest_m, highest_m):
        return [*random.uniform(-600, 600, 2).tolist(), random.uniform(lowest_m, highest_m)]

    layout = {
        int(number): {
            "id": int(number),
            "position_m": place_m(10, 40),
            "antenna": str(random.choice(["sector", "isotropic"])),
            "azimuth_deg": random.uniform(0, 360),
            "null_floor_db": 1000.0,
        }
        for number in random.permutation(20)[: random.integers(1, 6)]
    }
    starts_m, cus_m = [place_m(20, 150) for _ in range(6)], [place_m(1, 2) for _ in range(4)]
    network = scenario(
        slots=4,
        cell=list(layout.values()),
        uav=listed(*([start_m, [start_m[0] + 30, *start_m[1:]]] for start_m in starts_m)),
        cu=[{"position_m": cu_m} for cu_m in cus_m],
        radio={"model": "free-space", "subchannels": SUBCHANNELS, "max_subchannels": SUBCHANNELS},
        radio__noise_dbm=NOISE_DBM,
        handover__interruption_s=INTERRUPTION_S,
        power_control={"p0_dbm": -60.0, "alpha": 0.8},
    )
    for slot in fly(network, runner=SchedulerRunner(Haphazard(random), None)).slots:
        assert slot.replaced is None
        radios = [(uav, uav.position_m, True) for uav in slot.uavs]
        radios += [(cu, cus_m[cu.id - 1], False) for cu in slot.cus]
        for radio, _, is_uav in radios:
            relay = slot.uavs[radio.relay - 1] if is_uav and radio.relay else None
            assert radio.rate == pytest.approx(
                summed_rate(radio, radios, relay, layout[radio.cell])
            )
        assert slot.planned_sum_rate == pytest.approx(slot.sum_rate)
        for cu in slot.cus:
            losses_db = {n: to_cell_db(cus_m[cu.id - 1], cell) for n, cell in layout.items()}
            assert cu.cell == min(losses_db, key=losses_db.get)
            spread_db = 10 * math.log10(max(len(cu.subchannels), 1))
            total_dbm = min(MAX_DBM, -60 + 0.8 * losses_db[cu.cell] + spread_db)
            assert cu.power_dbm == pytest.approx(total_dbm - spread_db, abs=1e-5)
