"""A user can tell which release they have, and which one flew a run."""

import json
import re
import shutil
from importlib.metadata import version

import uav2x
from tests.support.processes import AGENT, ROOT
from tests.support.scenarios import RELAY

VERSION_OF_RELEASES_1_AND_2 = "0.1.0"


def test_both_commands_the_package_and_a_run_folder_give_one_version(processes):
    (number,) = re.findall(r"^uav2x (\S+)$", processes.uav2x("--version").stdout)
    assert number != VERSION_OF_RELEASES_1_AND_2
    assert number == uav2x.__version__ == version("uav2x")
    assert processes.start(AGENT, "--version").finish() == f"uav2x-agent {number}\n"
    processes.uav2x("run", RELAY, "--vehicle=ideal", "--scheduler=delivery", "--out=run")
    assert json.loads((processes.folder / "run/run.json").read_text())["version"] == number
    assert uav2x.read_run(processes.folder / "run").version == number


def test_the_releases_page_has_this_version_and_each_earlier_commit():
    page = (ROOT / "docs/reference/releases.md").read_text()
    assert f"| {uav2x.__version__} |" in page
    assert re.findall(r"^\| (\d+) \| \S+ \| `(\w+)`", page, re.M)[:2] == [
        ("1", "9c40ea4"),
        ("2", "0f789e4"),
    ]


def test_a_run_that_another_release_began_says_so_when_it_is_resumed(processes):
    folder = shutil.copytree(ROOT / "tests/formats/1/run", processes.folder / "run")
    assert uav2x.read_run(folder).version == VERSION_OF_RELEASES_1_AND_2
    for name, is_kept in (("slots", '"slot":0'), ("events", '"joined"')):
        lines = (file := folder / f"{name}.jsonl").read_text().splitlines(keepends=True)
        file.write_text("".join(line for line in lines if is_kept in line))
    scenario = (folder / "scenario.toml").read_text()
    (folder / "scenario.toml").write_text(scenario.replace("join_s = 120.0", "join_s = 0.1"))
    printed = processes.uav2x("bs", "--resume", "--out=run", "--listen=127.0.0.1:*", status=1)
    assert f"began under uav2x 0.1.0, and goes on under {uav2x.__version__}" in printed.stdout
