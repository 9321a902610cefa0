"""Slips that a new user makes, and what the answer to each must say."""

import functools
import signal

import gymnasium
import numpy as np
import pytest

from tests.support.processes import wait_for
from tests.support.scenarios import RELAY
from uav2x import InputError, PathLoss, load_scenario, run_scenario, run_sweep
from uav2x.learning import SteerEnv, score

MINE = "class Mine:\n  def decide(self, view):\n    return view.idle()\n"


class Lossy(PathLoss):
    def __init__(self, radio, bs_m, loss_db):
        super().__init__(radio, bs_m)
        self.loss_db = loss_db

    def uav_to_bs_db(self, uav_m):
        return np.full(uav_m.shape[:-1], self.loss_db)


def test_a_function_can_make_the_channel_model(tmp_path):
    scenario = load_scenario(RELAY, {"vehicle": "ideal"})
    model = functools.partial(Lossy, loss_db=90.0)
    run = run_scenario(scenario, tmp_path / "run", channel_model=model, debug=True)
    assert run.table("uavs").snr_db.to_numpy() == pytest.approx(23 + 96 - 90)
    with pytest.raises(InputError, match=r"gives a str, and not a uav2x\.PathLoss"):
        run_scenario(scenario, tmp_path / "other", channel_model=lambda _radio, _bs_m: "")


def test_a_file_can_stand_for_its_scenario(tmp_path):
    run = run_scenario(str(RELAY), tmp_path / "run", debug=True)
    (row,) = run_sweep(RELAY, seeds=1, out=tmp_path / "sweep", workers=1)
    assert row["mean_sum_rate"] == run.summary["mean_sum_rate"]
    one = gymnasium.make("uav2x/Swarm-v0", scenario=RELAY, render_mode=None)
    many = gymnasium.make_vec("uav2x/Swarm-v0", 1, scenario=RELAY, render_mode=None)
    assert one.reset(seed=1)[0] == pytest.approx(many.reset(seed=1)[0][0])


def test_a_run_keeps_its_schedulers_source_and_a_repeat_notices_an_edit(processes):
    (file := processes.folder / "mine.py").write_text(MINE)
    processes.uav2x("run", RELAY, "--vehicle=ideal", "--scheduler=mine.py:Mine", "--out=run")
    assert "differs" not in processes.uav2x("check", "run/scenario.toml").stderr
    file.write_text(MINE + "# edited\n")
    assert (processes.folder / "run/scheduler-source.py").read_text() == MINE
    assert "mine.py differs from" in processes.uav2x("check", "run/scenario.toml").stderr
    file.rename(processes.folder / "other.py")
    another = processes.uav2x("check", "run/scenario.toml", "--set=scheduler=other.py:Mine")
    assert "differs" not in another.stderr


def test_a_resumed_bs_notices_an_edit_too(processes):
    (file := processes.folder / "mine.py").write_text(MINE)
    bs, _, record = processes.start_bs(RELAY, "--scheduler=mine.py:Mine")
    wait_for(lambda: record.events("listening"))
    bs.process.send_signal(signal.SIGINT)
    bs.finish(status=1)
    file.write_text(MINE + "# edited\n")
    processes.start_bs("--resume")
    (warning,) = wait_for(lambda: record.events("warning"))
    assert "mine.py differs from" in warning["text"]


def test_a_misspelt_class_and_a_breakpoint_get_advice(processes):
    (processes.folder / "mine.py").write_text(
        MINE.replace("return", "import pdb; pdb.set_trace(); return")
    )
    flags = ("run", RELAY, "--vehicle=ideal", "--set=flight.max_speed_mps=50", "--set=slots=4")
    refusal = processes.uav2x(*flags, "--scheduler=mine.py:mine", status=2).stderr
    assert "mine.py has no `mine`. Did you mean `Mine`?" in refusal
    process, record = processes.fly(*flags[1:], "--scheduler=mine.py:Mine")
    process.process.wait(180)
    assert "--debug" in record.summary()["first_replacement"]


def test_swarm_keys_beside_listed_uavs_get_a_warning(processes):
    warned = processes.uav2x("check", RELAY, "--set=swarm.uavs=5").stderr
    assert "swarm: this table has no effect" in warned
    (processes.folder / "drawn.toml").write_text("[swarm]\nuavs = 5")
    assert "no effect" not in processes.uav2x("check", "drawn.toml").stderr


@pytest.mark.parametrize("action", [np.array([2]), 2.5, (2, None), 9])
def test_a_wrong_heading_is_named(action):
    env = SteerEnv()
    env.reset(seed=1)
    with pytest.raises(ValueError, match="not an integer from 0 to 8"):
        env.step(action)


def test_score_asks_for_an_instance():
    with pytest.raises(InputError, match=r"such as SteerEnv\(\)"):
        score(SteerEnv, "mule", 1)
