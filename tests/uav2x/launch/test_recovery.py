"""Faults on real processes."""

import contextlib
import itertools
import math
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
import tomli_w
from pymavlink import mavutil

from tests.support.dask_cluster import start_cluster
from tests.support.processes import AGENT, ROOT, UAV2X, wait_for
from tests.support.scenarios import ONE_UAV, RELAY, assert_bytes_add_up, short_scenario
from tests.support.slow_link import SlowLink
from tests.support.swarms import crossing_fan
from uav2x.scenario.schema import DEFAULT_ORIGIN
from uav2x_common.geometry.site import Site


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


@pytest.mark.parametrize(("clock", "slots"), [("lockstep", 250), ("realtime", 44)])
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


def test_a_uav_on_a_slow_link_catches_up_after_a_cut(processes):
    """`benchmarks/real_link.py` also counts the missed slots, which depend on the host."""
    flags = ("--set=uav=[{id=1, path=[[200, 0, 50]]}]", "--set=slots=9999", "--vehicle=ideal")
    _, endpoint, record = processes.start_bs(*flags)
    with contextlib.closing(SlowLink(int(endpoint.rpartition(":")[2]), 1e6, 0.15)) as link:
        processes.start(AGENT, "--id=1", "--mavlink=ideal", "--bs", link.endpoint)
        record.reach_slot(0)
        link.cut(5)
        wait_for(lambda: record.slots()[-1]["uavs"][0]["cache_bytes"] == 0)
    slots = [slot["uavs"][0] for slot in record.slots()]
    assert max(uav["cache_bytes"] for uav in slots) >= 3 * 22_500
    assert any(uav["link_limited"] for uav in slots)


def test_a_link_comes_back_after_all_its_packets_were_dropped():
    """`benchmarks/real_link.py` times that."""
    has_tools = all(map(shutil.which, ("unshare", "ip", "nft")))
    if not has_tools or subprocess.run(["unshare", "-rn", "nft", "add table ip t"]).returncode:
        pytest.skip("an outage needs a network namespace, `ip` and `nft`")
    outage = ("unshare", "-rn", sys.executable, "-m", "tests.support.outage", "4")
    assert float(subprocess.check_output(outage, cwd=ROOT, timeout=120)) >= 0


def test_ctrl_c_says_what_is_airborne_and_a_resume_with_no_agent_stays_resumable(processes):
    flags = (*ONE_UAV, "--vehicle=ideal", "--set=slots=9999", "--set=timeouts.join_s=12.0")
    bs, endpoint, record = processes.start_bs(*flags)
    command = (AGENT, "--id=1", "--mavlink=ideal", "--bs", endpoint)
    agent = processes.start(*command)
    record.reach_slot(1)
    bs.process.send_signal(signal.SIGINT)
    said = bs.finish(status=1)
    for text in ("still airborne: UAV 1", "--resume --out run", "uav2x control run recall"):
        assert text in said
    agent.process.kill()

    slots, resume = len(record.slots()), ("bs", "--resume", "--out=run", "--listen", endpoint)
    lonely = processes.uav2x(*resume, status=1)
    assert f"can still be resumed at slot {slots}" in lonely.stderr
    assert "UAV 1 joined" not in lonely.stdout + lonely.stderr
    assert len(record.slots()) == slots

    processes.start(*command)
    processes.start(UAV2X, *resume)
    record.reach_slot(slots + 1)


def test_the_killed_bs_of_an_ideal_run_says_why_it_is_not_restarted(processes):
    process, record = processes.fly(RELAY, "--vehicle=ideal", "--clock=realtime")
    record.reach_slot(0)
    os.kill(*record.pids("bs"), signal.SIGKILL)
    assert "so it is not restarted" in process.finish(status=1)
    assert record.summary()["status"] == "failed"


def test_the_uavs_of_a_killed_dask_worker_are_named_as_lost(processes):
    address, workers = start_cluster(processes)
    flags = ("--vehicle=ideal", "--cluster", address, "--set=slots=9999")
    process, record = processes.fly(short_scenario(processes.folder), *flags)
    record.reach_slot(0)
    workers[0].process.kill()
    wait_for(lambda: record.events("vehicle_lost"))
    processes.uav2x("control", "run", "recall")
    process.finish(status=1)
    lost = [event["uav"] for event in record.events("vehicle_lost")]
    assert lost in ([1, 3], [2])
    assert [problem.split()[1] for problem in record.summary()["problems"]] == list(map(str, lost))


def test_a_bs_that_is_restarted_in_the_take_off_polls_while_it_waits_for_a_missing_agent(processes):
    file = short_scenario(processes.folder)
    vehicles = processes.start(UAV2X, "sitl", "start", file)
    wait_for(lambda: "Ctrl-C" in vehicles.output)
    bs, endpoint, record = processes.start_bs(file)
    agents = [
        processes.start(
            AGENT, "--id", uav, "--bs", endpoint, "--mavlink", address, *["--arm"] * (uav == "1")
        )
        for uav, address in re.findall(r"UAV (\d)  (\S+)", vehicles.output)
    ]
    wait_for(lambda: record.events("on_path"))
    agents[2].process.kill()
    os.kill(*record.pids("bs"), signal.SIGKILL)
    wait_for(lambda: len(record.events("on_path")) > 1)  # which the new BS learns from a beacon
    assert (record.events("missing", "started"), bs.process.poll()) == ([], None)
    processes.uav2x("control", "run", "recall")
    bs.finish(status=1)
    assert "landed" in agents[0].finish()


def test_imperfect_vehicles_from_one_field_stay_apart_through_a_bs_restart_and_a_recall(processes):
    uavs = crossing_fan(3)
    flaws = [
        {"serial_baud": 57_600, "serial_error_rate": 1e-3},
        {"uav": 1, "altitude_error_m": 50.0, "reboot_at_s": 3.0},
    ]
    tables = {"slots": 9999, "safety": {"separation_m": 4.0}, "uav": uavs, "imperfection": flaws}
    (file := processes.folder / "field.toml").write_text(tomli_w.dumps(tables))
    process, record = processes.fly(file)
    wait_for(lambda: record.events("cleared_to_fly") and record.events("departing"))
    os.kill(*record.pids("bs"), signal.SIGKILL)
    record.reach_slot(8)
    processes.uav2x("control", "run", "recall")
    process.finish(status=1)
    assert "50 m over site.origin" in record.events("alert")[0]["text"]
    # The built-in copter's telemetry is its true state, but for the error that it was given.
    site, tracks = Site(DEFAULT_ORIGIN), {}
    for uav in (1, 2, 3):
        log = mavutil.mavlink_connection(str(record.path / f"logs/uav-{uav}.tlog"))
        fixes = iter(lambda log=log: log.recv_match(type="GLOBAL_POSITION_INT"), None)
        tracks[uav] = {
            round(log.timestamp, 1): (
                *site.to_local(fix.lat / 1e7, fix.lon / 1e7, 0)[:2],
                fix.relative_alt / 1e3,
            )
            for fix in fixes
            if fix.lat
        }
        log.close()
        assert list(tracks[uav].values())[-1] == pytest.approx((*uavs[uav - 1]["home_m"], 0), abs=1)
        assert 9 < max(up_m for _, _, up_m in tracks[uav].values()) < 32  # and not 50 m more
    for one, other in itertools.combinations(tracks.values(), 2):
        assert min(math.dist(one[at], other[at]) for at in one.keys() & other.keys()) > 3.5


def test_a_point_whose_own_agent_is_killed_stays_where_it_is(processes):
    path = "--set=uav=[{id=1, path=[[100, 0, 2], [200, 0, 2]]}]"
    flags = (path, "--set=slots=10", "--set=fault=[{kind='crash', slot=4}]", "--vehicle=ideal")
    own = f"--agent=1={AGENT} --id={{id}} --bs={{endpoint}} --mavlink=ideal"
    process, record = processes.fly(*flags, "--scheduler=delivery", own)
    process.finish()
    assert len(record.events("joined")) == 2
    uavs = [slot["uavs"][0] for slot in record.slots()]
    flown_m = sum(uav["speed_mps"] for uav in uavs if not uav["missed"])
    assert uavs[-1]["position_m"][0] == 100 + flown_m > 140
