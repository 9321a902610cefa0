"""Faults on real processes."""

import os
import shutil
import signal
import subprocess

import pytest

from tests.support.processes import UAV2X, wait_for
from tests.support.scenarios import RELAY, assert_bytes_add_up, short_scenario


def assert_nothing_was_lost(record, slot_bytes, slots):
    assert [slot["slot"] for slot in record.slots()] == list(range(slots))
    assert_bytes_add_up(record, slot_bytes)
    for uav in record.summary()["uavs"]:
        assert (uav["finished"], uav["dropped_bytes"]) == (True, 0)
        assert uav["delivered_bytes"] >= (slots - 6) * slot_bytes
    record.assert_nothing_is_left()


def test_scripted_crashes_of_a_sender_and_its_relay_under_loss_and_delay(processes):
    faults = """fault=[
        {kind="crash", uav=3, slot=4}, {kind="crash", uav=2, slot=8},
        {kind="loss", probability=0.2, slots=14}, {kind="delay", delay_s=2.0, slot=14, slots=3}]"""
    process, record = processes.fly(RELAY, "--set", faults, "--set", "slots=60")
    process.finish()
    assert [event["uav"] for event in record.events("restarted")] == [3, 2]
    assert_nothing_was_lost(record, 22_500, 60)


@pytest.mark.parametrize(("clock", "slots"), [("lockstep", 400), ("realtime", 44)])
def test_a_killed_bs_and_a_killed_agent_both_resume(processes, clock, slots):
    file = short_scenario(processes.folder)
    process, record = processes.fly(file, "--clock", clock, "--set", f"slots={slots}")
    record.reach_slot(2)
    os.kill(*record.pids("bs"), signal.SIGKILL)
    wait_for(lambda: record.events("resumed"))
    record.reach_slot(len(record.slots()) + 2)
    os.kill(*record.pids("agent", 3), signal.SIGKILL)
    process.finish()
    assert len(record.events("restarted")) == 2
    assert_nothing_was_lost(record, 2000, slots)


def test_a_full_disk_gives_a_clear_error_and_a_whole_record(processes):
    disk = processes.folder / "disk"
    disk.mkdir()
    script = 'mount -t tmpfs -o size=1m none disk || exit 77; "$@"; s=$?; cp -r disk/run .; exit $s'
    command = [UAV2X, "run", RELAY, "--vehicle=ideal", "--out=disk/run"]
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("a small disk needs a mount namespace")
    output = processes.start("unshare", "-rm", "sh", "-c", script, "sh", *command).finish(status=1)
    assert "No space left on device" in output
    assert "Traceback" not in output
    assert "Report" in processes.uav2x("report", "run").stdout
