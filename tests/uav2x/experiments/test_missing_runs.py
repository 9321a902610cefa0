"""No mean leaves runs out in silence, and a sweep keeps back no warning."""

import csv
import math
import shutil

import pytest

from tests.support.processes import ROOT
from tests.support.scenarios import RELAY, listed
from uav2x import load_scenario, run_scenario, run_sweep
from uav2x.experiments.claims import judge_claims, scheduler_rows
from uav2x.experiments.journal import InstanceResult
from uav2x.experiments.paper import FIGURES, PaperResults, draw, figure_points

LOSSY = """
scheduler = "hover-tour"
slots = 56
uav = [{ id = 1, path = [[0, 0, 50]], steer = true, rate_bps = 0.0 }]
sensor = [{ id = 9, position_m = [150, 0, 0], stored_bytes = 3000000 }]
fault = [{ kind = "loss", probability = 0.0 }]
"""


def table(file):
    with file.open() as stream:
        return list(csv.DictReader(stream))


def test_a_point_where_some_runs_never_finish_has_no_mean_and_says_how_many(processes):
    (processes.folder / "lossy.toml").write_text(LOSSY)
    flags = ("--vary=fault.probability=0.0,0.15", "--seeds=8", "--metric=completion_s")
    printed = processes.uav2x("sweep", "lossy.toml", *flags, "--format=svg", "--out=out")
    times_s = [row["completion_s"] for row in table(processes.folder / "out/results.csv")]
    finished_s = [float(time_s) for time_s in times_s[8:] if time_s]
    missing = 8 - len(finished_s)
    assert 0 < missing < 8

    means = table(processes.folder / "out/means.csv")
    calm, lossy = (row for row in means if row["metric"] == "completion_s")
    assert (float(calm["mean"]), calm["missing"]) == (float(times_s[0]), "0")
    assert (math.isnan(float(lossy["mean"])), int(lossy["missing"])) == (True, missing)
    assert float(lossy["mean_of_rest"]) == pytest.approx(sum(finished_s) / len(finished_s))
    assert f"{missing} of 8 missing" in printed.stdout
    assert f">{missing}/8<" in (processes.folder / "out/sweep.svg").read_text()
    assert "`completion_s` has no mean at 1 of 2 points" in printed.stderr


def test_a_run_with_no_u2u_link_is_counted_and_does_not_cost_the_others_their_mean(tmp_path):
    keys = {"swarm.uavs": 2, "swarm.edge_uavs": 0, "scheduler": "greedy", "slots": 30}
    sweep = run_sweep(load_scenario(None, keys), seeds=8, out=tmp_path, workers=1)
    shares = [row["u2u_served_fraction"] for row in sweep if row["u2u_links"]]
    (point,) = sweep.means().query("metric == 'u2u_served_fraction'").itertuples()
    assert 0 < point.missing == 8 - len(shares) < 8
    assert point.mean == pytest.approx(sum(shares) / len(shares))


def test_the_paper_gives_no_figure_and_no_verdict_where_an_instance_failed(tmp_path):
    def result(point, seed):
        if point.scheduler == "greedy" and seed < 3:
            return InstanceResult({}, "its worker process died")
        return InstanceResult({"mean_sum_rate": 1.0 if point.scheduler == "greedy" else 1.1})

    measured = PaperResults({p: [result(p, seed) for seed in range(20)] for p in figure_points()})
    assert next(judge_claims(measured)).row(20)[2:] == ["3 of 20 missing", "instances failed"]
    assert [row[2] for row in scheduler_rows(measured)][:2] == ["1.1 ± 0.0", "3 of 20 missing"]
    draw(FIGURES[-1], measured, tmp_path, ["svg"])
    last = table(tmp_path / f"{FIGURES[-1].name}.csv")[-1]
    assert (last["mean_sum_rate"], last["missing"]) == ("nan", "3")
    assert ">3/20<" in (tmp_path / f"{FIGURES[-1].name}.svg").read_text()


def test_a_sweep_on_ideal_has_the_warnings_of_a_run(tmp_path):
    crossing = listed([[0, 0, 20], [90, 0, 20]], [[40, -40, 20], [40, 40, 20]])
    faults = [{"kind": "cut", "slot": 99}, {"kind": "cut", "uav": 1, "slot": 2, "slots": 1}]
    keys = {"vehicle": "ideal", "slots": 12, "scheduler": "delivery"}
    base = load_scenario(None, keys | {"uav": crossing, "fault": faults})
    (row,) = run_sweep(base, seeds=1, out=tmp_path / "sweep")
    warnings = run_scenario(base, tmp_path / "run").summary["warnings"]
    assert len(warnings) == 3
    assert row["warnings"].split(" | ") == warnings


def test_a_value_or_a_seed_that_is_given_twice_counts_once(tmp_path):
    base = load_scenario(RELAY, {"scheduler": "delivery"})
    sweep = run_sweep(base, {"slots": [30, 30]}, seeds=[1, 1, 2], out=tmp_path, workers=1)
    assert [found.samples for _, found in sweep.estimates("mean_sum_rate")] == [2]


def test_a_row_of_release_1_runs_again_for_a_metric_that_it_lacks(tmp_path):
    stored = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "1")
    (row,) = run_sweep(stored / "scenario.toml", seeds=1, out=stored / "sweep", metric="energy_j")
    assert row["energy_j"] > 0
    assert "it lacks `energy_j`" in row["warnings"]
