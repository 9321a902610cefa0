import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support.processes import AGENT, BIN, ROOT, UAV2X, Record, wait_for
from tests.support.scenarios import RELAY, assert_bytes_add_up, short_scenario
from uav_agent.config import parse

DEPLOY = ROOT / "deploy"


def test_the_agents_requirements_are_the_projects():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lines = (DEPLOY / "agent-requirements.txt").read_text().splitlines()
    assert [line for line in lines if not line.startswith("#")] == needed[:5]
    assert parse(["--config", str(DEPLOY / "agent.toml")], {})[0].max_height_m == 120


def test_a_built_wheel_flies_outside_the_checkout(processes):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", processes.folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(*processes.folder.glob("*.whl"), processes.folder / "site", "zip")
    processes.environment["PYTHONPATH"] = str(processes.folder / "site")
    where = processes.start(sys.executable, "-c", "import uav2x; print(uav2x.__file__)").finish()
    assert where.startswith(str(processes.folder))
    processes.uav2x("init")
    processes.uav2x("conform", "export", "kit")
    assert "complete" in processes.uav2x("run", RELAY, "--scheduler=delivery").stdout


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="no systemd-analyze")
def test_the_units_pass_systemd_analyze(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        installed = unit.read_text().replace("/opt/uav2x/bin", str(BIN))
        (tmp_path / unit.name.replace("@", "@survey")).write_text(installed)
    result = subprocess.run(["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True)
    assert (result.returncode, b"uav2x" in result.stderr) == (0, False), result.stderr


@pytest.mark.skipif(not shutil.which("openssl"), reason="no openssl")
def test_hosts_places_vehicles_and_agents_on_dask_workers(processes):
    (ssh := processes.folder / "ssh").write_text('#!/bin/sh\nexec sh -c "$2"\n')
    ssh.chmod(0o755)
    processes.environment |= {"UAV2X_SSH": str(ssh), "UAV2X_BIN": str(BIN)}
    run = (short_scenario(processes.folder), "--out=run")
    processes.start(DEPLOY / "hosts.sh", "127.0.0.1", "one", "two", "--", *run).finish()
    record = Record(processes.folder / "run")
    assert sorted(event["text"].split(" on ")[0] for event in record.events("placed")) == [
        "UAV 1, 3",
        "UAV 2",
    ]
    assert all(uav["finished"] for uav in record.summary()["uavs"])
    assert (record.path / "logs/uav-2.tlog").stat().st_size > 10_000


@pytest.fixture
def namespaces():
    """A BS host that is joined to each of three UAV hosts by a link of its own."""
    names = [f"uav2x-{os.getpid()}-{number}" for number in range(4)]

    def ip(words):
        return subprocess.run(["ip", *words.split()], capture_output=True).returncode

    if not shutil.which("ip") or ip(f"netns add {names[0]}"):
        pytest.skip("network namespaces cannot be made here")
    try:
        for uav, name in enumerate(names[1:], start=1):
            assert not ip(f"netns add {name}")
            assert not ip(f"-n {names[0]} link add to{uav} type veth peer name bs netns {name}")
            for host, device, last in ((names[0], f"to{uav}", 1), (name, "bs", 2)):
                assert not ip(f"-n {host} address add 10.77.{uav}.{last}/24 dev {device}")
                assert not ip(f"-n {host} link set {device} up")
                assert not ip(f"-n {host} link set lo up")
        yield [("ip", "netns", "exec", name) for name in names]
    finally:
        for name in names:
            ip(f"netns delete {name}")


def test_the_bs_and_three_agents_on_separate_hosts_with_keys(processes, namespaces):
    file = short_scenario(processes.folder)
    processes.uav2x("keys", "keys", "1-3")
    processes.uav2x("keys", "stolen", "1")
    listen = ("--listen=tcp://0.0.0.0:5550", "--keys=keys", "--clock=lockstep", "--out=run")
    bs = processes.start(*namespaces[0], UAV2X, "bs", file, *listen)
    intruder = processes.start(
        *namespaces[1],
        AGENT,
        "--id=1",
        "--bs=10.77.1.1:5550",
        "--keys=stolen",
        "--mavlink=ideal",
        "--state=x",
    )
    wait_for(lambda: "the handshake failed" in intruder.output)
    for uav in (1, 2, 3):
        vehicle = processes.start(
            *namespaces[uav], UAV2X, "sitl", "start", file, f"--uav={uav}", "--clock=lockstep"
        )
        address = wait_for(lambda vehicle=vehicle: re.search(r"tcp:\S+", vehicle.output))[0]
        flags = (f"--id={uav}", f"--bs=10.77.{uav}.1:5550", f"--keys=keys/uav-{uav}.key", "--arm")
        processes.start(*namespaces[uav], AGENT, *flags, "--mavlink", address)
    bs.finish()
    record = Record(processes.folder / "run")
    assert_bytes_add_up(record, 2000)
    assert all(uav["finished"] and uav["delivered_bytes"] for uav in record.summary()["uavs"])
    assert record.summary()["refused"]["handshake"] > 0
