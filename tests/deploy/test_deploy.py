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


def real_sshd(processes, request):
    """One in each of two UAV hosts' namespaces, which trusts only a key that is made here."""
    if not ((sshd := shutil.which("sshd")) and shutil.which("ssh")):
        pytest.skip("no sshd")
    bs_host, *hosts = request.getfixturevalue("namespaces")
    key, known = processes.folder / "key", processes.folder / "known_hosts"
    processes.start("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key).finish()
    known.write_text(f"10.77.*.2 {key.with_suffix('.pub').read_text()}")
    options = (f"HostKey={key}", f"AuthorizedKeysFile={key}.pub", "StrictModes=no", "PidFile=none")
    # sshd wants a folder in /run, and each namespace gets a /run of its own for that.
    start = 'mount -t tmpfs none /run && mkdir /run/sshd && exec "$@"'
    for number, host in enumerate(hosts[:2], start=1):
        processes.start(*host, "ip", "route", "add", "default", "via", f"10.77.{number}.1").finish()
        flags = (
            "-De",
            "-f/dev/null",
            f"-oListenAddress=10.77.{number}.2",
            *(f"-o{o}" for o in options),
        )
        server = processes.start(*host, "sh", "-c", start, "sh", sshd, *flags)
        wait_for(lambda server=server: "listening" in server.output)
    client = f'exec ssh -F /dev/null -i {key} -oUserKnownHostsFile={known} -oBatchMode=yes "$@"'
    return bs_host, "10.77.1.1", ("10.77.1.2", "10.77.2.2"), client


@pytest.mark.skipif(not shutil.which("openssl"), reason="no openssl")
def test_hosts_places_vehicles_and_agents_on_dask_workers(processes, request):
    """Through a real sshd between namespaces where that is possible."""
    try:
        bs_host, address, hosts, client = real_sshd(processes, request)
    except pytest.skip.Exception:
        bs_host, address, hosts, client = (), "127.0.0.1", ("one", "two"), 'exec sh -c "$2"'
    (ssh := processes.folder / "ssh").write_text(f"#!/bin/sh\n{client}\n")
    ssh.chmod(0o755)
    processes.environment |= {"UAV2X_SSH": str(ssh), "UAV2X_BIN": str(BIN)}
    run = (short_scenario(processes.folder), "--out=run")
    processes.start(*bs_host, DEPLOY / "hosts.sh", address, *hosts, "--", *run).finish()
    record = Record(processes.folder / "run")
    assert sorted(event["text"].split(" on ")[0] for event in record.events("placed")) == [
        "UAV 1, 3",
        "UAV 2",
    ]
    assert all(uav["finished"] for uav in record.summary()["uavs"])
    assert (record.path / "logs/uav-2.tlog").stat().st_size > 10_000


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
