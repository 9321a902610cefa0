import math

import numpy as np
import pytest

from bs_controller.scheduling.runner import SchedulerRunner, check_decision
from protocol.messages import Grant
from tests.support.scenarios import first_view, fly, listed, scenario
from uav2x.launch.ideal import InProcessNetwork

SENSOR = {"id": 101, "position_m": [3000, 0, 0], "stored_bytes": 3_000_000}
OVERHEAD = {"uav": [{"id": 1, "path": [[3000, 0, 50]], "rate_bps": 0.0}], "sensor": [SENSOR]}


class Collector:
    """It collects in every slot, and uploads from one slot on."""

    def __init__(self, upload_from=0):
        self.upload_from = upload_from

    def decide(self, view):
        decision = view.idle()
        if view.uav_ids:
            decision.collectors[0], decision.sensor_subchannels[0, :2] = 0, True
            decision.uav_subchannels[0, 2:4] = view.slot >= self.upload_from
        return decision


def collect(upload_from=0, **keys):
    return fly(scenario(**OVERHEAD | keys), runner=SchedulerRunner(Collector(upload_from), None))


def test_a_uav_carries_more_than_a_relay_would_at_the_rate_of_the_formula():
    los = 1 / (1 + 12 * math.exp(-0.135 * (90 - 12)))
    loss_db = 20 * math.log10(4 * math.pi * 50 * 1e9 / 299_792_458) + los + 20 * (1 - los)
    notebook = collect(upload_from=99, slots=12)
    assert notebook.slots[0].sensors[0].rate == pytest.approx(
        2 * math.log2(1 + 10 ** ((96 - loss_db) / 10))
    )
    assert notebook.slots[0].sum_rate == 0
    assert notebook.slots[-1].uavs[0].carried_bytes == 3_000_000
    summary = notebook.summary()
    assert (summary["cached_bytes"], summary["completion_s"]) == (3_000_000, None)


def test_nothing_is_lost_when_the_carrier_dies():
    near = {"site__bs_height_m": 25.0, "radio__tx_power_dbm": 60.0, "slots": 40}
    calm = collect(upload_from=10, **near)
    crashed = collect(upload_from=10, fault=[{"kind": "crash", "uav": 1, "slot": 9}], **near)
    assert (
        crashed.slots[10].uavs[0].carried_bytes < 1_000_000 < calm.slots[10].uavs[0].carried_bytes
    )
    for notebook in (calm, crashed):
        last_slot = next(
            s.slot for s in notebook.slots if s.sensors[0].delivered_bytes == 3_000_000
        )
        assert notebook.summary()["completion_s"] == last_slot + 1


def test_the_age_of_information_is_that_of_the_newest_byte_at_the_bs():
    class EveryThird:
        def decide(self, view):
            ages_s.append(view.age_s[0])
            decision = view.idle()
            decision.uav_subchannels[0, :2] = view.slot % 3 == 2
            return decision

    ages_s, hover = [], scenario(uav=listed([[50, 0, 50]]), slots=6, slot_s=0.5)
    notebook = fly(hover, runner=SchedulerRunner(EveryThird(), None))
    assert [slot.uavs[0].age_s for slot in notebook.slots] == [0.5, 1, 0.5, 1, 1.5, 0.5]
    assert ages_s == [0, 0.5, 1, 0.5, 1, 1.5]
    assert notebook.summary()["mean_age_s"] == pytest.approx(5 / 6)


def test_a_sensor_and_an_uplink_on_one_subchannel_disturb_each_other():
    view = first_view(
        uav=listed([[100, 0, 50]], [[400, 0, 50]]), sensor=[SENSOR | {"position_m": [100, 0, 0]}]
    )
    decision = view.idle()
    decision.collectors[0], decision.sensor_subchannels[0, 0] = 0, True
    alone = view.predict(decision).rates[-1]
    decision.uav_subchannels[1, 0] = True
    from_uav = 10 ** ((23 + 96 - 31.5) / 10) / 300**2
    assert view.predict(decision).rates[-1] == pytest.approx(
        np.log2(1 + (2**alone - 1) / (1 + from_uav))
    )
    decision.collectors[0] = 2
    assert check_decision(view, decision).violation.rule == "collector"


def test_a_sensor_sends_nothing_to_a_uav_that_missed_its_grant():
    class Lossy(InProcessNetwork):
        def tell(self, uav, message):
            if not (isinstance(message, Grant) and message.slot == 1):
                super().tell(uav, message)

    runner = SchedulerRunner(Collector(upload_from=99), None)
    slots = fly(scenario(slots=4, **OVERHEAD), Lossy, runner).slots
    assert [slot.sensors[0].rate > 0 for slot in slots] == [True, False, True, True]
    slot_bytes = int(slots[0].sensors[0].rate * 22_500)
    assert [slot.uavs[0].carried_bytes / slot_bytes for slot in slots] == [0, 1, 1, 2]
