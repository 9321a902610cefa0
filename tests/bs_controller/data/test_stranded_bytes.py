"""A relay's queue counts what it holds for a UAV that is no longer in its view."""

import pytest

from bs_controller.algorithms.delivery import Delivery
from bs_controller.scheduling.cell_runners import CellRunners
from bs_controller.scheduling.runner import SchedulerRunner
from tests.support.radio import cells
from tests.support.scenarios import fly, listed, scenario

SLOT_BYTES = 22_500


class RelayAndThenDeliver:
    """UAV 2 sends to UAV 1, which keeps it all. After that, `delivery` has only UAV 1 send."""

    def __init__(self):
        self.queues_bytes = {}

    def decide(self, view):
        if 1 not in view.uav_ids:
            return view.idle()
        self.queues_bytes[view.slot] = view.uplink_queues_bytes[0]
        if len(view.uav_ids) == 1:
            return Delivery().decide(view)
        decision = view.idle()
        decision.relays[1], decision.uav_subchannels[1, :2] = 0, True
        return decision


def pair(path_m, **origin):
    relay, other = listed([[400, 0, 50]], path_m)
    return [relay | {"rate_bps": 0.0}, other | origin]


def assert_all_that_it_held_is_delivered(notebook, scheduler):
    relayed_slots = sum(
        slot.uavs[1].mode == "u2u" and not slot.uavs[1].missed for slot in notebook.slots
    )
    assert 3 < relayed_slots < len(notebook.slots) - 5
    assert scheduler.queues_bytes[relayed_slots] == relayed_slots * SLOT_BYTES
    assert notebook.slots[-1].uavs[1].delivered_bytes == relayed_slots * SLOT_BYTES


@pytest.mark.parametrize(
    ("origin", "faults"), [({"battery_wh": 4.2}, []), ({}, [{"kind": "cut", "uav": 2, "slot": 6}])]
)
def test_after_the_origin_is_sent_home_or_cut_off(origin, faults):
    flown = scenario(uav=pair([[450, 0, 50]], **origin), slots=40, fault=faults)
    notebook = fly(flown, runner=SchedulerRunner(scheduler := RelayAndThenDeliver(), None))
    assert_all_that_it_held_is_delivered(notebook, scheduler)


def test_after_the_origin_is_handed_over():
    two = cells([0, 0, 50], [1000, 0, 50], antenna="isotropic")
    uavs = pair([[490, 0, 50], [690, 0, 50]])
    flown = scenario(cell=two, uav=uavs, slots=20, radio__model="free-space")
    schedulers = RelayAndThenDeliver(), RelayAndThenDeliver()
    notebook = fly(flown, runner=CellRunners([SchedulerRunner(one, None) for one in schedulers]))
    assert notebook.summary()["handovers"] == 1
    assert_all_that_it_held_is_delivered(notebook, schedulers[0])
