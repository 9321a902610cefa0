"""What a release stored opens whole in every later one.

Each numbered folder was written by the code of its format version. Never write one again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from protocol.transport.keys import BsKeys, UavKeys, read_keys
from tests.support.caches import open_cache, payloads_in, read_all
from tests.support.radio import uav_loss_db
from uav2x import load_scenario, read_run, run_sweep
from uav2x.scenario.radio import build_medium
from uav2x_common.errors import InputError


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / "1", tmp_path / "1"))


def test_a_run_folder(stored, processes):
    then = json.loads((stored / "run/summary.json").read_text())
    now = read_run(stored / "run").summary
    assert {key: now[key] for key in then} == then | {"uavs": now["uavs"]}
    for uav_now, uav_then in zip(now["uavs"], then["uavs"], strict=True):
        assert uav_now.items() >= uav_then.items()
    assert "relay=1" in processes.uav2x("trace", stored / "run").stdout
    assert "complete" in processes.uav2x("report", stored / "run").stdout


def test_a_run_folder_from_the_future_is_refused(stored):
    (stored / "run/run.json").write_text('{"format": 99, "run": "x"}')
    with pytest.raises(InputError, match="written by a newer uav2x"):
        read_run(stored / "run")


def test_a_scenario_and_a_sweep_that_is_not_run_again(stored):
    journal = (stored / "sweep/instances.jsonl").read_bytes()
    (row,) = run_sweep(load_scenario(stored / "scenario.toml"), seeds=[1], out=stored / "sweep")
    assert row["u2u_links"] == 3
    assert (stored / "sweep/instances.jsonl").read_bytes() == journal


def test_an_agents_cache_of_format_1_before_and_after_its_migration(stored):
    for _ in range(2):
        store, cache = open_cache(stored / "uav-1.sqlite")
        assert read_all(store, cache, 6) == b"a.txtkept"
        assert (store.flight_state.progress_m, store.mission.path[0]) == (12.5, (100, 0, 2))
        store.close()


def test_an_agents_cache_of_format_2(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "2", tmp_path / "2")
    store, cache = open_cache(folder / "uav-1.sqlite")
    cache.join("the next run", 0)
    cache.commit()
    assert payloads_in(read_all(store, cache)) == [("", b"unsent"), ("day 1/a.txt", b"kept")]
    assert (store.flight_state.progress_m, store.mission.path[0]) == (12.5, (100, 0, 2))


def test_a_radio_map(stored):
    site = load_scenario(None, {"radio.map": str(stored / "radio-map.npz")})
    places_m = np.array([[100.0, 0, 50], [0, 150, 100]])
    assert uav_loss_db(build_medium(site), places_m)[:, 0] == pytest.approx([123, 127])


def test_keys(stored):
    bs = read_keys(stored / "keys", BsKeys, "bs.key")
    uav = read_keys(stored / "keys", UavKeys, "uav-1.key")
    assert (bs.allowed, uav.bs_public) == ({1: uav.public}, bs.public)
