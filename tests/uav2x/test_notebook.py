"""What a notebook does: its classes exist in no file, and it wants tables and figures back."""

import sys
import threading
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pytest

import uav2x
from tests.support.processes import ROOT, UAV2X
from tests.support.scenarios import CORRIDOR, RELAY
from uav2x import InputError, PathLoss, load_scenario, read_run, run_scenario, run_sweep
from uav2x.experiments.instances import METRICS
from uav2x.plots.labels import METRIC_LABELS, key_label


@dataclass
class Wide:
    """UAV 1 sends alone, so its sum-rate is in proportion to the width."""

    width: int = 1

    def decide(self, view):
        decision = view.idle()
        decision.uav_subchannels[:1, : self.width] = True
        self.slots_seen = getattr(self, "slots_seen", 0) + 1
        return decision


class Flat(PathLoss):
    def __init__(self, radio=None, bs_m=None, loss_db=100.0):
        super().__init__(radio, bs_m)
        self.loss_db = loss_db

    def uav_to_bs_db(self, uav_m):
        return np.full(uav_m.shape[:-1], self.loss_db)


def shannon(loss_db):
    return np.log2(1 + 10 ** ((23 + 96 - loss_db) / 10))


def relay(**overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return load_scenario(RELAY, {"vehicle": "ideal"} | keys)


def test_a_cell_of_a_notebook_runs_sweeps_and_resumes_with_its_own_class(processes):
    cell = f"""
import uav2x
WIDTH = 2
class Mine:
    def __init__(self, share=1.0): self.share = share
    def decide(self, view):
        decision = view.idle()
        decision.uav_subchannels[0, :int(WIDTH * self.share)] = True
        return decision
base = uav2x.load_scenario({str(RELAY)!r}, {{"vehicle": "ideal"}})
run = uav2x.run_scenario(base, scheduler=Mine)
vary = {{"scheduling.options.share": [0.5, 1.0]}}
sweep = uav2x.run_sweep(base, vary, schedulers=Mine, seeds=1, workers=2, out="sweep")
print(*(round(row["mean_sum_rate"] / run.summary["mean_sum_rate"], 9) for row in sweep))
"""
    journal = processes.folder / "sweep/instances.jsonl"
    for code, lines in ((cell, 2), (cell, 2), (cell.replace("[0, :", "[1, :"), 4)):
        assert processes.start(sys.executable, "-c", code).finish() == "0.5 1.0\n"
        assert len(journal.read_text().splitlines()) == lines


def test_classes_and_instances_of_both_kinds_in_one_sweep(tmp_path):
    sweep = run_sweep(
        relay(radio__model=Flat),
        {"radio.options.loss_db": np.array([90.0, 110.0])},
        schedulers=[Wide, Wide(2), Wide(2), "greedy"],
        seeds=2,
        out=tmp_path,
        metric=["mean_sum_rate", "latency_p95_s"],
        formats=["pdf", "svg"],
    )
    table = sweep.table().query("scheduler != 'greedy' and seed == 1")
    assert list(table.scheduler[:3]) == ["Wide", "Wide(width=2)", "Wide(width=2) #2"]
    assert list(table.mean_sum_rate) == pytest.approx(
        [width * shannon(loss) for loss in (90, 110) for width in (1, 2, 2)]
    )
    assert sweep.means().query("metric == 'mean_sum_rate'")["mean"].iloc[0] == pytest.approx(
        shannon(90)
    )

    assert b"/Type3" not in (tmp_path / "sweep.pdf").read_bytes()
    texts = set(ElementTree.parse(tmp_path / "sweep.svg").getroot().itertext())
    assert {"loss (dB)", "95th percentile latency (s)", "Wide(width=2)"} <= texts
    curves = [curve.lines[0] for curve in sweep.plot().axes[0].containers]
    assert len({curve.get_marker() for curve in curves}) == len(curves) == 4


def test_a_run_with_instances_can_be_read_reported_and_flown_again(processes):
    folder, mine = processes.folder / "run", Wide(2)
    run = run_scenario(relay(), folder, scheduler=mine, channel_model=Flat(loss_db=95.0))
    assert run.summary["mean_sum_rate"] == pytest.approx(2 * shannon(95))
    assert (run.summary["scheduler"], hasattr(mine, "slots_seen")) == (
        "python:Wide(width=2)",
        False,
    )
    processes.uav2x("report", "run")
    processes.uav2x("run", "run/scenario.toml", "--out=again")
    assert read_run(processes.folder / "again").table().sum_rate.equals(run.table().sum_rate)

    (folder / "scheduler.pickle").write_bytes(b"damaged")
    assert read_run(folder).summary == run.summary
    assert "cannot be loaded" in processes.uav2x("run", "run/scenario.toml", status=2).stderr


def test_the_stored_sample_of_a_pickle_loads():
    scenario = load_scenario(ROOT / "tests/formats/1/given/scenario.toml")
    assert scenario.radio.model.target() is uav2x.PathLoss


def test_a_pickle_from_release_2_flies_though_the_classes_in_it_have_moved(tmp_path):
    scenario = load_scenario(ROOT / "tests/formats/1/given/scheduler.toml")
    held = scenario.scheduler.target().scenario
    assert (held.scheduling.options, held.radio.model.target()) == ({"a": 1}, uav2x.PathLoss)
    run = run_scenario(scenario, tmp_path / "run")
    assert {slot["uavs"][0]["subchannels"] for slot in run.slots()} == {(0,)}


def test_options_reach_a_class_in_a_file_and_wrong_ones_are_named(processes):
    flags = (
        "run",
        "--vehicle=ideal",
        f"--scheduler={ROOT}/examples/proportional_fair.py:ProportionalFair",
    )
    for memory in (0.0, 0.99):
        processes.uav2x(
            *flags,
            f"--set=scheduling.options.memory={memory}",
            "--set=sensing.rate_bps=2e6",
            f"--out={memory}",
        )
    short, long = (read_run(processes.folder / name) for name in ("0.0", "0.99"))
    assert long.scenario.scheduling.options == {"memory": 0.99}
    assert short.summary["mean_sum_rate"] != long.summary["mean_sum_rate"]
    refusal = processes.uav2x(*flags, "--set=scheduling.options.memroy=1", status=2).stderr
    assert "unexpected keyword argument 'memroy'" in refusal
    assert (
        "no effect on isasoa"
        in processes.uav2x("check", RELAY, "--set=scheduling.options.a=1").stderr
    )


@pytest.mark.parametrize("value", [None, float("nan"), object(), {1: 2}])
def test_an_option_that_a_run_folder_could_not_hold_is_refused(value):
    with pytest.raises(InputError, match=r"scheduling\.options: .* give an instance"):
        relay(scheduling__options__alpha=value)


def test_the_tables_that_a_scheduler_sees_can_still_be_hashed():
    one, other = relay(scheduling__options__a=[1]), relay(scheduling__options__a=[1])
    assert len({one.scheduling, other.scheduling, one.radio, other.radio}) == 2


def test_debug_mode_calls_the_very_instance_here_with_no_deadline(tmp_path):
    class Watched(Wide):
        def decide(self, view):
            threads.add(threading.current_thread())
            return super().decide(view)

    threads, mine = set(), Watched()
    mine.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to another process"):
        run_scenario(relay(), tmp_path, scheduler=mine)
    run = run_scenario(relay(scheduling__deadline_s=1e-9), tmp_path, scheduler=mine, debug=True)
    assert (run.summary["status"], mine.slots_seen) == ("complete", 30)
    assert threads == {threading.current_thread()}
    with pytest.raises(InputError, match="needs `ideal`"):
        run_scenario(relay(vehicle="builtin"), debug=True)


def test_debug_mode_raises_the_schedulers_error_and_keeps_the_record(processes):
    (processes.folder / "mine.py").write_text(
        "class Mine:\n  def decide(self, view):\n    return view.idle() if view.slot < 3 else 1 / 0"
    )
    flags = ("--debug", "--scheduler=mine.py:Mine", "--out=run")
    printed = processes.start(UAV2X, "run", RELAY, *flags)
    assert printed.process.wait() == 1
    assert 'mine.py", line 3, in decide' in printed.output
    summary = read_run(processes.folder / "run").summary
    assert (summary["status"], summary["slots"]) == ("failed", 3)


def test_each_cell_gets_its_own_copy_of_an_instance(tmp_path):
    mine = Wide()
    run = run_scenario(
        load_scenario(CORRIDOR, {"vehicle": "ideal"}), tmp_path, scheduler=mine, debug=True
    )
    assert 0 < mine.slots_seen <= run.summary["slots"]


def test_a_runs_tables_hold_its_record():
    run = read_run(ROOT / "tests/formats/1/run")
    uavs, totals = run.table("uavs"), run.table("totals").set_index("id")
    assert run.table().sum_rate.mean() == pytest.approx(run.summary["mean_sum_rate"])
    assert uavs.groupby("id").delivered_bytes.last().equals(totals.delivered_bytes)
    assert list(run.table("events").kind) == [event["kind"] for event in run.events()]
    assert run.table("sensors").empty
    with pytest.raises(InputError, match="not one of the tables"):
        run.table("nope")


def test_every_metric_and_key_has_a_label_with_its_unit():
    assert set(METRICS) <= METRIC_LABELS.keys()
    keys = ("flight.max_speed_mps", "radio.min_u2u_rate", "site.bs_height_m", "cell.3.downtilt_deg")
    assert list(map(key_label, keys)) == [
        "Maximum speed (m/s)",
        "Minimum U2U rate (bit/s/Hz)",
        "BS height (m)",
        "Downtilt (°)",
    ]


def test_draws_follow_the_seed_and_a_sweep_says_when_a_scheduler_raised(tmp_path, caplog):
    class Dice:
        def decide(self, view):
            decision = view.idle()
            decision.uav_subchannels[view.random.integers(3), 0] = 1 / view.slot
            return decision

    first, again = (
        run_sweep(relay(), schedulers=Dice, seeds=3, out=tmp_path / name, workers=1).table()
        for name in ("first", "again")
    )
    assert (first.mean_sum_rate.nunique(), first.equals(again)) == (3, True)
    assert "3 of 3 instances had decisions that were replaced" in caplog.text
    assert "ZeroDivisionError" in caplog.text
