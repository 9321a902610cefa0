"""Schedulers in a network: one for each cell, or one for all."""

import math
from collections import Counter

import numpy as np
import pytest

from bs_controller.algorithms import SCHEDULERS
from bs_controller.scheduling.cell_runners import CellRunners
from bs_controller.scheduling.runner import CheckedDecision, SchedulerRunner
from tests.support.processes import ROOT
from tests.support.radio import cells
from tests.support.scenarios import first_view, fly, listed, scenario

TWO = {
    "slots": 3,
    "cell": cells([0, 0, 50], [1000, 0, 50], antenna="isotropic"),
    "uav": listed([[100, 0, 50]], [[700, 0, 50]], [[900, 0, 50]]),
    "cu": [{"position_m": [990, 0, 1.5]}, {"position_m": [10, 0, 1.5]}],
    "radio__model": "free-space",
}
SEVEN_SITES = {
    "slots": 8,
    "network": {"sites": 7},
    "power_control": {"p0_dbm": -75.0, "alpha": 0.8},
    "radio": {"model": "uma-av", "carrier_hz": 2e9, "noise_dbm": -116.0, "shadowing": True},
    "swarm": {"uavs": 20, "cus": 105, "side_m": 1200.0, "path_m": 70.0},
}


def snr(range_m):
    return 10 ** ((23 + 96) / 10) / (4 * math.pi * range_m * 1e9 / 299_792_458) ** 2


class Watcher:
    """Its first UAV sends on subchannel 0."""

    def __init__(self, meddle=lambda _decision: None):
        self.views, self.meddle = [], meddle

    def decide(self, view):
        self.views.append(view)
        decision = view.idle()
        decision.uav_subchannels[0, 0] = True
        self.meddle(decision)
        return decision


def fly_two(*watchers):
    return fly(scenario(**TWO), runner=CellRunners([SchedulerRunner(w, None) for w in watchers]))


def test_each_cell_sees_its_own_users_and_the_interference_that_it_last_measured():
    west, east = Watcher(), Watcher()
    notebook = fly_two(west, east)
    assert [(w.views[0].uav_ids, w.views[0].cu_ids) for w in (west, east)] == [
        ((1,), (2,)),
        ((2, 3), (1,)),
    ]
    first, second = west.views[:2]
    still = np.zeros(1)
    assert first.uplink_rates(still) == pytest.approx([math.log2(1 + snr(100))])
    assert second.cells.interference[0] == pytest.approx([snr(700)] + [0] * 9)
    assert second.uplink_rates(still) == pytest.approx(
        [math.log2(1 + snr(100) / (1 + snr(700) / 10))]
    )
    assert second.predict(west.decide(second)).rates[0] == pytest.approx(
        notebook.slots[1].uavs[0].rate
    )
    assert second.snr_db == pytest.approx(first.snr_db)
    u2u_snr = 10 ** ((23 + 96 - 31.5) / 10) / 600**2
    assert second.cells.interference_at_uavs[0, 0] == pytest.approx(u2u_snr)


def test_relays_and_powers_keep_their_meaning_outside_the_cell():
    def relay(decision):
        decision.relays[0], decision.uav_powers_dbm = 1, np.array([5.0, 6.0])

    uav = fly_two(Watcher(), Watcher(relay)).slots[0].uavs[1]
    assert (uav.relay, uav.power_dbm) == (3, 5.0)


def test_a_bad_decision_silences_only_its_own_cell():
    slot = fly_two(Watcher(), Watcher(lambda _decision: 1 / 0)).slots[0]
    assert slot.replaced.detail.startswith("in cell 2, ZeroDivisionError")
    assert [uav.rate > 0 for uav in slot.uavs] == [True, False, False]


@pytest.mark.parametrize(("whole", "made", "cell_ids"), [(False, 2, (2,)), (True, 1, (1, 2))])
def test_a_users_class_is_made_for_each_cell_unless_it_asks_for_all(
    tmp_path, whole, made, cell_ids
):
    (file := tmp_path / "mine.py").write_text(
        f"class Mine:\n  whole_network = {whole}\n"
        "  def __init__(self): open(__file__ + '.made', 'a').write('x')\n"
        "  def decide(self, view):\n"
        "    open(__file__ + '.saw', 'w').write(repr(view.cells.ids))\n    return view.idle()"
    )
    assert fly(scenario(scheduler=f"{file}:Mine", **TWO)).summary()["replaced_decisions"] == 0
    assert (tmp_path / "mine.py.made").read_text() == "x" * made
    assert (tmp_path / "mine.py.saw").read_text() == repr(cell_ids)


def test_a_whole_network_scheduler_keeps_a_uav_in_the_cell_that_it_chose():
    far = Watcher(lambda decision: setattr(decision, "uav_cells", np.array([1, 1, 1])))
    notebook = fly(scenario(**TWO), runner=SchedulerRunner(far, None))
    assert [slot.uavs[0].cell for slot in notebook.slots] == [2, 2, 2]
    assert notebook.slots[2].uavs[0].rate == pytest.approx(math.log2(1 + snr(900)))
    assert (notebook.summary()["handovers"], far.views[2].cells.of_uavs[0]) == (1, 0)


@pytest.mark.parametrize(
    ("name", "value", "rule"),
    [
        ("uav_cells", [2, 1, 1], "cell"),
        ("uav_cells", [-1, 1, 1], "cell"),
        ("uav_cells", [0, 1], "shape"),
        ("uav_powers_dbm", [0, 23.5, 0], "power"),
        ("cu_powers_dbm", [0, np.nan], "power"),
        ("cu_subchannels", np.eye(2, 10, -1, dtype=bool), "one_owner"),
        ("cu_subchannels", np.eye(2, 10, dtype=bool), None),
    ],
)
def test_the_rules_of_a_network(name, value, rule):
    meddler = Watcher(lambda decision: setattr(decision, name, np.array(value)))
    violation = SchedulerRunner(meddler, None).decide(first_view(**TWO)).violation
    assert (violation and violation.rule) == rule


def test_a_decision_may_have_attributes_that_resemble_its_newer_fields():
    decision = first_view(**TWO).idle()
    decision.uav_rates = decision.powers = "a scheduler's own"
    with pytest.raises(AttributeError, match="Did you mean `uav_cells`"):
        decision.uav_cell = 0


@pytest.mark.parametrize(
    "name", [*SCHEDULERS, f"{ROOT}/examples/proportional_fair.py:ProportionalFair"]
)
def test_every_scheduler_serves_a_network(name):
    small = {
        "slots": 4,
        "swarm__path_m": 35.0,
        "network__sites": 1,
        "swarm__uavs": 7,
        "swarm__cus": 4,
    }
    notebook = fly(scenario(scheduler=name, radio__snr_threshold_db=50.0, **SEVEN_SITES | small))
    for slot in notebook.slots:
        uplinks = [*(uav for uav in slot.uavs if uav.mode == "u2i"), *slot.cus]
        owners = Counter((link.cell, k) for link in uplinks for k in link.subchannels)
        assert (slot.replaced, set(owners.values())) == (None, {1})
        assert {cell for cell, _ in owners} == {1, 2, 3}
    assert notebook.summary()["delivered_bytes"] > 0


def test_coordinated_takes_less_from_the_cus_than_delivery_and_delivers_as_much():
    def flown(name, rate_bps):
        summary = fly(scenario(scheduler=name, sensing__rate_bps=rate_bps, **SEVEN_SITES)).summary()
        return summary["mean_cu_rate"], summary["delivered_fraction"]

    (alone, _), (also_alone, _) = flown("delivery", 0.0), flown("coordinated", 0.0)
    (disturbed, _), (protected, delivered) = flown("delivery", 180e3), flown("coordinated", 180e3)
    assert also_alone == pytest.approx(alone)
    assert 0 < alone - protected < 0.75 * (alone - disturbed)
    assert delivered > 0.95


@pytest.mark.parametrize(("interruption_s", "slot_s"), [(1.5, 1.0), (0.05, 0.04)])
def test_coordinated_lets_a_long_interruption_end(interruption_s, slot_s):
    between = scenario(
        scheduler="coordinated",
        slots=20,
        slot_s=slot_s,
        cell=cells([-300, 0, 25], [300, 0, 25], antenna="isotropic"),
        uav=listed([[-5, 0, 50]], [[5, 30, 50]], [[0, 60, 50]]),
        handover__interruption_s=interruption_s,
        sensing__rate_bps=2e6,
        radio={"model": "uma-av", "noise_dbm": -116.4},
    )
    summary = fly(between).summary()
    assert (summary["handovers"] < 5, summary["worst_delivered_fraction"] > 0.8) == (True, True)


def test_coordinated_goes_up_to_full_power_where_a_uav_needs_it():
    keys = {"uav": listed([[50, 0, 25]]), "radio__model": "uma-av", "sensing__rate_bps": 4.5e6}
    assert fly(scenario(scheduler="coordinated", slots=5, **keys)).summary()["cached_bytes"] < 100


def test_a_late_cell_leaves_time_for_the_next():
    class Timed:
        def decide(self, view, time_left_s):
            allowed_s.append(time_left_s)
            return CheckedDecision(view.idle())

    allowed_s = []
    CellRunners([Timed(), Timed()]).decide(first_view(**TWO), 1000.0)
    assert allowed_s == pytest.approx([500, 1000], rel=0.1)


def test_a_decision_that_is_used_again_still_follows_power_control():
    class Thrifty:
        decision = None

        def decide(self, view):
            self.decision = self.decision or view.idle()
            self.decision.speeds_mps = view.max_speeds_mps
            return self.decision

    away = scenario(uav=listed([[30, 0, 25], [330, 0, 25]]), slots=30, power_control={})
    slots = fly(away, runner=SchedulerRunner(Thrifty(), None)).slots
    assert slots[-1].uavs[0].power_dbm > slots[0].uavs[0].power_dbm + 15


def test_a_cell_names_its_collector_by_its_own_rows():
    def collect(decision):
        decision.collectors[0], decision.sensor_subchannels[0, 5] = 1, True

    sensor = {"id": 101, "position_m": [900, 0, 0], "stored_bytes": 10**6}
    runners = [SchedulerRunner(one, None) for one in (Watcher(), Watcher(collect))]
    slots = fly(scenario(sensor=[sensor], **TWO), runner=CellRunners(runners)).slots
    assert slots[0].sensors[0].collector == 3
    assert [uav.carried_bytes > 0 for uav in slots[1].uavs] == [False, False, True]
