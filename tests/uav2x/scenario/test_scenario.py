import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.scenarios import CORRIDOR, RELAY, listed, scenario
from uav2x.api import run_scenario
from uav2x.scenario.expand import expand
from uav2x.scenario.load import load_scenario, parse_settings
from uav2x.scenario.radio import build_medium
from uav2x.scenario.scheduler import build_scheduler
from uav2x.scenario.validate import validate
from uav2x.scenario.warnings import warnings_for
from uav2x_common.errors import InputError

HOVER = "[[uav]]\nid = 1\npath = [[0, 0, 9]]\n"


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        ("[radio]\nsubchanels = 3", "radio.subchanels", "unknown key. Did you mean `subchannels`?"),
        ("slots = '50'", "slots", "should be a valid integer, not '50'"),
        ("slots = 5.5", "slots", "valid integer"),
        ("slot_s = true", "slot_s", "valid number"),
        ("[radio]\nnoise_dbm = nan", "radio.noise_dbm", "finite number"),
        (HOVER + HOVER, "uav", "duplicate id: 2 UAVs have id = 1"),
        ("[[uav]]\nid = 1\npath = [[0, nan, 9]]", "uav[0].path[0][1]", "finite number"),
        ("[[uav]]\nid = 1\npath = [[0, '1', 9]]", "uav[0].path[0][1]", "valid number"),
        ("[[uav]]\nid = 1\npath = [[0, 9]]", "uav[0].path[0][2]", "is missing"),
        ("[[uav]]\nid = 1", "uav[0]", "either `path` or `mission`"),
        (HOVER + "nmae = 'x'", "uav[0].nmae", "Did you mean `name`?"),
        ("radio = 3", "radio", "should be a table"),
        ("[swarm]\nuavs = 1001", "swarm.uavs", "less than or equal to 1000"),
        ("[swarm]\nuavs = 3\nedge_uavs = 4", "swarm", "more than uavs"),
        ("[[fault]]\nkind = 'loss'", "fault[0]", "`probability`"),
        ("format = 2", "format", "may need an upgrade"),
        ("slots = ", "not valid TOML", ""),
        ("a = " + "[" * 5000, "not valid TOML", ""),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_scenario_names_the_file_the_key_and_the_cause(tmp_path, text, key, cause):
    (file := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(f"{file}: {key}: ") + ".*" + re.escape(cause)):
        load_scenario(file)


@pytest.mark.parametrize(
    "arguments",
    [["bad.toml"], ["absent.toml"], ["--set", "radio"], ["--vehicle=boat"], ["--scheduler=magic"]],
)
def test_bad_input_exits_2_and_writes_nothing(processes, arguments):
    (processes.folder / "bad.toml").write_text("[radio]\nnoise_dbm = nan")
    assert arguments[-1].split("=")[-1] in processes.uav2x("run", *arguments, status=2).stderr
    assert not (processes.folder / "runs").exists()


@pytest.mark.parametrize(("vehicle", "least"), [("ideal", 30), ("builtin", 36)])
def test_an_impossible_deadline_is_refused_with_the_least_that_works(vehicle, least):
    validate(expand(scenario(vehicle=vehicle, slots=least)))
    with pytest.raises(InputError, match=f"The least that works is slots = {least}"):
        validate(expand(scenario(vehicle=vehicle, slots=least - 1)))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"slot_s": 1.25}, "multiple of 0.1 s"),
        ({"uav": listed([[0, 0, 0.2]])}, "goes under 1 m"),
        ({"safety__max_height_m": 22.0}, "UAV 3 reaches 25 m"),
        ({"fault": [{"kind": "cut", "uav": 9}]}, "there is no UAV 9"),
        ({"sensing__rate_bps": 1e9}, "over the limit of 4 MiB"),
    ],
)
def test_what_cannot_be_flown_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        validate(expand(scenario(RELAY, vehicle="builtin", **overrides)))


def test_the_drawn_swarm_is_the_papers():
    drawn = scenario()
    starts_m, ends_m = (np.array([uav.path[end] for uav in drawn.uav]) for end in (0, 1))
    assert (build_medium(drawn).beacon_snr_db(starts_m) < 10).tolist() == [False] * 15 + [True] * 5
    assert np.linalg.norm(ends_m - starts_m, axis=1) == pytest.approx(300)
    assert (abs(starts_m[:, :2]).max() <= 1000, len(drawn.cu)) == (True, 5)
    assert {uav.path for uav in drawn.uav} < {uav.path for uav in scenario(swarm__uavs=30).uav}


def test_a_cell_with_no_edge_gets_a_warning():
    expansion = expand(load_scenario(overrides={"swarm.side_m": 200.0}))
    (warning,) = expansion.warnings
    assert (len(expansion.scenario.uav), "almost no place in the cell is under" in warning) == (
        20,
        True,
    )


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def broken(:", "SyntaxError"),
        ("class Other: ...", "has no `Mine`"),
        ("class Mine: ...", "has no method decide"),
        ("class Mine:\n  def __init__(self, needs): ...", "TypeError"),
    ],
)
def test_a_broken_scheduler_is_refused(tmp_path, source, cause):
    (tmp_path / "mine.py").write_text(source)
    (file := tmp_path / "mine.toml").write_text('scheduler = "mine.py:Mine"')
    with pytest.raises(InputError, match=f"mine.toml: scheduler: .*{cause}"):
        validate(expand(load_scenario(file)))


def test_a_path_loss_model_of_the_wrong_shape_is_refused(tmp_path):
    source = (
        "import uav2x\nclass Flat(uav2x.PathLoss):\n  def uav_to_bs_db(self, uav_m): return 90.0"
    )
    (tmp_path / "flat.py").write_text(source)
    with pytest.raises(InputError, match="uav_to_bs_db must give one finite number for each"):
        scenario(radio__model=f"{tmp_path}/flat.py:Flat")


def test_a_scheduler_from_an_entry_point(tmp_path, monkeypatch):
    (info := Path(tmp_path, "mine-1.dist-info")).mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1")
    (info / "entry_points.txt").write_text("[uav2x.schedulers]\nlazy = lazy_one:Lazy")
    (tmp_path / "lazy_one.py").write_text(
        "class Lazy:\n  def decide(self, view): return view.idle()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert type(build_scheduler(scenario(scheduler="lazy"))).__name__ == "Lazy"


def test_the_starter_is_valid_and_is_never_written_over_a_file(processes):
    processes.uav2x("init")
    assert "at the edge" in processes.uav2x("check", "scenario.toml", "--plot", "paths.png").stdout
    assert (processes.folder / "paths.png").read_bytes().startswith(b"\x89PNG")
    assert "File exists" in processes.uav2x("init", status=2).stderr


def test_a_users_scheduler_is_constructed_once_in_a_run(processes):
    (processes.folder / "mine.py").write_text(
        "class Mine:\n"
        "  def __init__(self): open('made', 'a').write('x')\n"
        "  def decide(self, view): return view.idle()"
    )
    processes.uav2x("run", RELAY, "--vehicle=ideal", "--scheduler=mine.py:Mine")
    assert (processes.folder / "made").read_text() == "x"


def test_a_constructor_that_fails_is_bad_input_and_leaves_no_run(processes):
    (file := processes.folder / "mine.py").write_text(
        "class Mine:\n  def __init__(self): open('/absent/weights')\n  def decide(self, view): ..."
    )
    for command in (("run", "--scheduler"), ("compare", "--schedulers=greedy", "--schedulers")):
        refusal = processes.uav2x(*command, "mine.py:Mine", RELAY, "--out=out", status=2)
        assert "FileNotFoundError" in refusal.stderr
        assert not list(processes.folder.glob("out/*"))
    with pytest.raises(InputError, match="FileNotFoundError"):
        run_scenario(load_scenario(RELAY, {"scheduler": f"{file}:Mine"}), processes.folder / "out")


@pytest.mark.parametrize(
    ("path", "is_warned"),
    [
        ([[47.397, 8.545, 30], [47.398, 8.546, 30]], True),
        ([[47.397742, 8.545594, 30]], True),
        ([[47.5, 8.25, 30]], False),
        ([[0, 0, 30], [0, 0, 50]], False),
    ],
)
def test_latitudes_and_longitudes_in_a_path_get_a_warning(path, is_warned):
    warnings = warnings_for(expand(scenario(uav=listed(path))))
    assert ["looks like latitudes" in one for one in warnings] == [True] * is_warned


@pytest.mark.parametrize(
    ("key", "home"), [("radio.slots", "at the top"), ("separation_m", r"under \[safety\]")]
)
def test_a_key_in_the_wrong_table_is_sent_to_the_right_one(key, home):
    with pytest.raises(InputError, match=f"belongs {home}"):
        load_scenario(overrides={key: 5})


def test_a_setting_may_be_written_as_in_python():
    assert load_scenario(overrides=parse_settings(["radio.fading=True"])).radio.fading is True


def test_a_key_can_be_set_in_every_listed_table_or_in_one():
    tilted = load_scenario(CORRIDOR, {"cell.downtilt_deg": 6.0, "cell.3.downtilt_deg": 2.0})
    assert [cell.downtilt_deg for cell in tilted.cell] == [6, 6, 2, 6]
    with pytest.raises(InputError, match=r"no \[\[cell\]\] has id = 9"):
        load_scenario(CORRIDOR, {"cell.9.downtilt_deg": 2.0})
