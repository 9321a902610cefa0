import csv
import json
import signal
import sys

import numpy as np
import pytest
from scipy import stats

from tests.support.dask_cluster import start_cluster
from tests.support.processes import ROOT, UAV2X, wait_for
from tests.support.scenarios import RELAY, short_scenario
from uav2x import compare_runs, load_scenario, read_run, run_scenario, run_sweep
from uav2x.experiments.statistics import estimate, paired_ratio

SWEEP = (
    "sweep",
    "--set=slots=30",
    "--vary",
    "radio.subchannels=4,10",
    "--schedulers",
    "isasoa,greedy",
    "--seeds",
    8,
)
FAIR = f"{ROOT}/examples/proportional_fair.py:ProportionalFair"


def table(file):
    with file.open() as stream:
        return list(csv.DictReader(stream))


def done(folder):
    journal = folder / "instances.jsonl"
    return len(journal.read_text().splitlines()) if journal.exists() else 0


def test_an_interrupted_sweep_and_a_wounded_cluster_give_the_same_results(processes):
    local, remote = processes.folder / "local", processes.folder / "remote"
    first = processes.start(UAV2X, *SWEEP, "--out", local)
    wait_for(lambda: done(local) >= 5)
    first.process.send_signal(signal.SIGINT)
    assert f"To resume, run it again with --out {local}" in first.finish(status=1)
    assert done(local) < 32
    processes.uav2x(*SWEEP, "--out", local)
    assert done(local) == len(table(local / "results.csv")) == 32
    assert (local / "sweep.png").stat().st_size > 10_000

    address, workers = start_cluster(processes)
    sweep = processes.start(UAV2X, *SWEEP, "--out", remote, "--cluster", address)
    wait_for(lambda: done(remote) >= 5)
    workers[0].process.kill()
    assert done(remote) < 32
    sweep.finish()
    for name in ("results.csv", "means.csv"):
        assert (local / name).read_bytes() == (remote / name).read_bytes()


def test_a_failed_instance_is_reported_and_the_rest_are_kept(processes):
    (processes.folder / "mine.py").write_text(
        "import os\nclass Mine:\n  def decide(self, view):\n"
        "    return os._exit(1) if view.slots == 31 else view.idle()"
    )
    sweep = ("sweep", RELAY, "--vary=slots=5,30,31,32", "--scheduler=mine.py:Mine", "--seeds=1")
    result = processes.uav2x(*sweep, "--out=out", status=1)
    assert "nan" not in result.stdout
    report = result.stderr
    assert "The least that works" in report
    assert "its worker process died" in report
    rows = table(processes.folder / "out/results.csv")
    assert [bool(row["error"]) for row in rows] == [True, False, True, False]
    assert "unknown key" in processes.uav2x("sweep", "--vary=radio.nope=1,2", status=2).stderr


def test_replaced_decisions_are_not_passed_off_as_results(processes):
    (processes.folder / "mine.py").write_text("class Mine:\n  def decide(self, view): view.snr")
    sweep = ("sweep", RELAY, "--schedulers=mine.py:Mine,greedy", "--seeds=2", "--out=out")
    report = processes.uav2x(*sweep, status=1).stderr
    assert "2 of 4 instances failed, so their points have no mean" in report
    assert "decision replaced, rule `raised`: AttributeError" in report
    assert "in mine.py, line 2" in report
    rows = table(processes.folder / "out/results.csv")
    assert [bool(row["mean_sum_rate"]) for row in rows] == [False, False, True, True]
    run = processes.uav2x("run", RELAY, "--vehicle=ideal", "--scheduler=mine.py:Mine", status=1)
    assert "30 of the scheduler's 30 decisions were replaced" in run.stderr


def test_a_sweep_runs_again_what_an_edited_scheduler_changes(tmp_path):
    def sum_rate(line):
        (file := tmp_path / "mine.py").write_text(
            "class Mine:\n  def decide(self, view):\n"
            f"    decision = view.idle()\n    {line}\n    return decision"
        )
        base = load_scenario(RELAY, {"scheduler": f"{file}:Mine"})
        return run_sweep(base, seeds=[1], out=tmp_path / "out", workers=1)[0]["mean_sum_rate"]

    assert sum_rate("pass") == 0 < sum_rate("decision.uav_subchannels[0, 0] = True")


@pytest.mark.parametrize(
    ("file", "key", "values", "warning"),
    [
        (RELAY, "swarm.uavs", [4, 9], "`swarm.uavs` has no effect"),
        (RELAY, "wind.speed_mps", [0.0, 5.0], "`wind.speed_mps` has no effect"),
        (None, "swarm.uavs", [5, 6], "edge UAVs changes with `swarm.uavs`, from 1 to 5"),
        (RELAY, "radio.subchannels", [2, 9], None),
    ],
)
def test_a_sweep_warns_of_a_key_that_does_nothing_or_more_than_it_says(
    tmp_path, file, key, values, warning
):
    base = load_scenario(file, {"scheduler": "greedy"})
    for row in run_sweep(base, {key: values}, seeds=[1], out=tmp_path, workers=1):
        assert warning in row["warnings"] if warning else row["warnings"] is None


def test_the_api_runs_reads_sweeps_and_compares_at_two_levels(tmp_path):
    base = load_scenario(short_scenario(tmp_path), {"scheduler": FAIR})
    rows = run_sweep(base, {"vehicle": ["ideal", "builtin"]}, seeds=[1], out=tmp_path / "sweep")
    run = run_scenario(base, tmp_path / "run")
    assert [row["replaced_decisions"] for row in rows] == [0, 0]
    assert rows[1]["mean_sum_rate"] == run.summary["mean_sum_rate"] > 0
    assert read_run(tmp_path / "run").summary == json.loads(
        (run.folder / "summary.json").read_text()
    )
    assert [slot["slot"] for slot in run.slots()] == list(range(24))
    assert compare_runs([run])[0]["delivered_fraction"] > 0.9


def test_compare_flies_levels_and_reads_folders(processes):
    flown = processes.uav2x("compare", RELAY, "--vehicles", "ideal,builtin", "--out=both").stdout
    assert flown.split()[:2] == ["ideal", "builtin"]
    processes.uav2x("compare", *sorted(processes.folder.glob("both/*/")), "--out=again")
    ideal, builtin = table(processes.folder / "again/compare.csv")
    assert float(ideal["max_tracking_error_m"]) < 1e-6 < float(builtin["max_tracking_error_m"])
    assert (processes.folder / "again/compare.png").exists()


def test_paper_writes_five_figures_and_its_claims(processes):
    processes.uav2x("paper", "--instances=1", "--causes", "--out=paper")
    figures = sorted((processes.folder / "paper").glob("*.png"))
    curves = [len({row["curve"] for row in table(file.with_suffix(".csv"))}) for file in figures]
    assert curves == [3, 3, 6, 6, 6]
    claims = table(processes.folder / "paper/claims.csv")
    assert [claim["reproduced"] for claim in claims] == ["too few instances"] * 18
    causes = {
        (row["claim"], row["change"]): row for row in table(processes.folder / "paper/causes.csv")
    }
    as_printed, by_joint = (
        causes["Mean U2U rate, bit/s/Hz", change] for change in ("none", "joint in place of ISASOA")
    )
    assert float(as_printed["result"]) < 10 < float(by_joint["result"])


def test_the_intervals():
    samples = [3.0, 5.0, 4.5, 7.0]
    found, reference = (
        estimate([*samples, None]),
        stats.ttest_1samp(samples, 0).confidence_interval(),
    )
    assert (found.low, found.high) == pytest.approx(tuple(reference))
    doubled = paired_ratio([2 * sample for sample in samples], samples)
    assert (doubled.mean, doubled.margin) == (2, 0)


def test_a_ratios_interval_covers_the_true_ratio_19_times_in_20():
    random, covered = np.random.default_rng(1), 0
    for _ in range(1000):
        bottoms = random.uniform(5, 15, 30)
        found = paired_ratio((1.2 * bottoms + random.normal(0, 1, 30)).tolist(), bottoms.tolist())
        covered += found.low <= 1.2 <= found.high
    assert 930 <= covered <= 970


def test_one_scheduler_and_a_count_of_seeds(tmp_path):
    rows = run_sweep(load_scenario(RELAY), schedulers="delivery", seeds=2, out=tmp_path, workers=1)
    assert [(row["scheduler"], row["seed"]) for row in rows] == [("delivery", 1), ("delivery", 2)]
    assert (estimate([2.0]).text(".1f"), estimate([1.0, 1.0]).text("+.1f")) == ("2.0", "+1.0 ± 0.0")


def test_a_script_with_no_main_guard_may_name_its_own_class(processes):
    (processes.folder / "study.py").write_text(
        "import uav2x\nclass Mine:\n  def decide(self, view): return view.idle()\n"
        f"keys = {{'vehicle': 'ideal', 'scheduler': __file__ + ':Mine'}}\n"
        f"run = uav2x.run_scenario(uav2x.load_scenario({str(RELAY)!r}, keys))\n"
        "print(run.summary['status'], run.summary['replaced_decisions'])"
    )
    assert processes.start(sys.executable, "study.py").finish() == "complete 0\n"
    assert len(list(processes.folder.glob("runs/*"))) == 1
