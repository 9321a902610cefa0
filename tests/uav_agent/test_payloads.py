"""Files and datagrams, from an application through real processes to the BS."""

import contextlib
import os
import random
import shutil
import signal
import socket
import sqlite3
import sys
import time

import pytest

from tests.support.processes import AGENT, ROOT, UAV2X, Record, free_port, wait_for
from tests.support.scenarios import ONE_UAV


def test_payloads_come_out_whole_at_the_channels_pace_across_a_kill(processes):
    outbox, port = processes.folder / "outbox", free_port()
    outbox.mkdir()
    content = random.Random(1).randbytes(30_000)
    (outbox / "scan 1.bin").write_bytes(content)
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.bind(("127.0.0.1", 0))
        application.settimeout(60)
        narrow = ("--set=radio.subchannel_hz=3e3", "--set=slots=30", "--vehicle=ideal")
        forward = f"--forward=udp:127.0.0.1:{application.getsockname()[1]}"
        bs, endpoint, record = processes.start_bs(*ONE_UAV, *narrow, forward)
        sources = (f"--payload-dir={outbox}", f"--payload-udp={port}")
        command = (AGENT, "--id=1", "--mavlink=ideal", "--bs", endpoint, *sources)
        agent = processes.start(*command)
        wait_for(lambda: not any(outbox.iterdir()))
        application.sendto(b"a reading", ("127.0.0.1", port))
        wait_for(
            lambda: (slots := record.slots()) and slots[-1]["uavs"][0]["sensed_bytes"] > 30_020
        )
        agent.process.kill()
        agent.process.wait()
        processes.start(*command)
        assert application.recv(99) == b"a reading"
    bs.finish()
    assert (record.path / "data/uav-1/files/scan 1.bin").read_bytes() == content
    delivered = [slot["uavs"][0]["delivered_bytes"] for slot in record.slots()]
    assert len(set(delivered)) > 7
    assert delivered[-1] == record.summary()["sensed_bytes"]


def last_record(record):
    return slots[-1]["uavs"][0] if (slots := record.slots()) else {}


def test_an_agent_whose_disk_never_answers_still_flies_and_counts_its_datagrams(processes):
    inbound = "--set=uav=[{id=1, path=[[500, 0, 20], [100, 0, 20]]}]"
    bs, endpoint, record = processes.start_bs(inbound, "--set=slots=9999", "--vehicle=ideal")
    processes.environment["PYTHONPATH"], port = str(ROOT), free_port()
    flags = ("--id=1", "--mavlink=ideal", "--bs", endpoint, f"--payload-udp={port}")
    processes.start(sys.executable, "-m", "tests.support.slow_disk_agent", 9999, *flags)
    record.reach_slot(0)
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        for _ in range(190):
            application.sendto(bytes(94), ("127.0.0.1", port))
    wait_for(lambda: last_record(record)["cache_bytes"] == 19_000)
    first = len(record.slots())
    wait_for(lambda: sum(not slot["uavs"][0]["missed"] for slot in record.slots()[first:]) > 3)
    assert last_record(record)["progress_m"] > 0
    assert (last_record(record)["delivered_bytes"], bs.process.poll()) == (0, None)


def test_datagrams_that_are_too_old_are_dropped_and_counted_and_new_ones_go_to_a_pcap(processes):
    _, endpoint, record = processes.start_bs(
        *ONE_UAV, "--set=slots=9999", "--vehicle=ideal", "--pcap"
    )
    port = free_port()
    flags = ("--id=1", "--mavlink=ideal", "--bs", endpoint, f"--payload-udp={port}")
    agent = processes.start(AGENT, *flags, "--payload-max-age-s=2")
    record.reach_slot(0)  # What expires before the agent has joined belongs to no run.
    os.kill(bs_pid := record.pids("bs")[0], signal.SIGSTOP)
    wait_for(lambda: "order hold: on_path" in agent.output.splitlines()[-1])
    pcap = record.path / "data/uav-1/datagrams.pcap"
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.sendto(b"stale", ("127.0.0.1", port))
        time.sleep(4)
        os.kill(bs_pid, signal.SIGCONT)
        wait_for(lambda: last_record(record).get("expired_bytes") == 6 + len(b"stale"))

        def a_fresh_one_has_come():
            application.sendto(b"fresh", ("127.0.0.1", port))
            return b"fresh" in pcap.read_bytes()

        wait_for(a_fresh_one_has_come)
    assert b"stale" not in pcap.read_bytes()
    assert last_record(record)["dropped_bytes"] == last_record(record)["expired_bytes"]


@pytest.mark.parametrize("damage", ["overwritten", "cut short", "bad facts"])
def test_a_damaged_cache_is_set_aside_and_reported_and_the_uav_flies(processes, damage):
    file = processes.folder / "state/uav2x/uav-1.sqlite"
    shutil.copytree(ROOT / "tests/formats/2", file.parent)
    if damage == "bad facts":
        with contextlib.closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE facts SET json = x'00'")
    else:
        file.write_bytes(b"noise" * 999 if damage == "overwritten" else file.read_bytes()[:5000])
    spooled = sorted(one.name for one in file.with_suffix(".spool").iterdir())
    flags = ("--set=slots=2", "--vehicle=ideal", "--clock=lockstep")
    bs, endpoint, record = processes.start_bs(*ONE_UAV, *flags)
    processes.start(AGENT, "--id=1", "--mavlink=ideal", "--bs", endpoint).finish()
    bs.finish()
    (aside,) = file.parent.glob("uav-1.damaged-*")
    assert str(aside) in record.events("alert")[0]["text"]
    assert (aside / "uav-1.sqlite").exists()
    assert sorted(one.name for one in (aside / "uav-1.spool").iterdir()) == spooled


def test_it_waits_for_a_payload_address_that_is_not_up_yet(processes, namespaces):
    host, flags = namespaces[1], ("--id=1", "--mavlink=ideal", "--payload-udp=10.77.1.9:5600")
    processes.start(*host, UAV2X, "bs", *ONE_UAV, "--vehicle=ideal", "--set=slots=999", "--out=run")
    agent, record = processes.start(*host, AGENT, *flags), Record(processes.folder / "run")
    assert "10.77.1.9:5600" in wait_for(lambda: record.events("alert"))[0]["text"]
    processes.start(*host, "ip", "address", "add", "10.77.1.9/24", "dev", "bs").finish()
    wait_for(lambda: "cannot listen" not in agent.output.splitlines()[-1])
    processes.start(*host, "bash", "-c", "echo -n hello >/dev/udp/10.77.1.9/5600").finish()
    wait_for(lambda: last_record(record).get("delivered_bytes") == 6 + len("hello"))
