"""`uav2x run`, with real processes and sockets."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support.ground_station import GroundStation
from tests.support.processes import BIN, Record, wait_for
from tests.support.scenarios import RELAY, assert_bytes_add_up, short_scenario
from uav2x_common.mavlink.copter_modes import CopterMode


def test_the_papers_swarm_on_builtin(processes):
    """It flies low and with fewer UAVs. benchmarks/default_run.py flies all 20."""
    process, record = processes.fly("--set=swarm.max_height_m=20.0", "--set=swarm.uavs=8")
    output = process.finish()
    summary = record.summary()
    assert (summary["format"], summary["status"], summary["slots"]) == (1, "complete", 50)
    for uav in summary["uavs"]:
        assert uav["finished"]
        assert uav["max_tracking_error_m"] < 2
        assert uav["max_speed_mps"] < 10.5
    assert_bytes_add_up(record, 22_500)
    assert [len(record.pids(role)) for role in ("bs", "agent", "vehicle")] == [1, 8, 8]
    assert len(record.events("landed")) == 8
    assert f"Sum-rate      {summary['mean_sum_rate']:.1f} bit/s/Hz" in output
    record.assert_nothing_is_left()


def test_one_seed_gives_one_record_under_load_and_from_its_own_scenario_file(processes):
    rough = ["radio.fading=true", "radio.shadowing=true", "wind.gust_mps=1.0", "swarm.uavs=6"]
    small = ["swarm.max_height_m=15.0", "swarm.path_m=100.0", "slots=20"]
    flags = [f"--set={setting}" for setting in (*rough, *small)]
    process, first = processes.fly(*flags, "--seed", 7, out="first")
    process.finish()
    hog = processes.start(sys.executable, "-c", "while True: pass")
    process, second = processes.fly("first/scenario.toml", out="second")
    second.reach_slot(3)
    os.kill(*second.pids("agent", 2), signal.SIGSTOP)
    hog.process.kill()
    wait_for(lambda: hog.process.poll())
    os.kill(*second.pids("agent", 2), signal.SIGCONT)
    process.finish()
    assert first.untimed_slots() == second.untimed_slots()


def test_relayed_bytes_arrive_and_the_logs_can_be_read(processes):
    process, record = processes.fly(RELAY)
    process.finish()
    assert_bytes_add_up(record, 22_500)
    assert record.summary()["uavs"][2]["delivered_bytes"] == 29 * 22_500

    dump = [BIN / "mavlogdump.py", "--types", "SET_POSITION_TARGET_LOCAL_NED,GLOBAL_POSITION_INT"]
    dumped = subprocess.check_output(
        [sys.executable, *dump, record.path / "logs/uav-3.tlog"], text=True
    )
    assert min(dumped.count("type_mask : 3072"), dumped.count("relative_alt")) > 300

    lines = processes.uav2x("trace", "run", "--uav", 3, "--slot", 4).stdout.splitlines()
    kinds = ["poll", "beacon", "grant", "advance", "arrived", "locate", "fix", "window", "data"]
    assert [line.split()[6] for line in lines] == [*kinds, "ack"]
    assert "mode=u2u relay=2" in lines[2]
    assert "bytes=22500" in lines[8]


@pytest.mark.parametrize("vehicle", ["ideal", "builtin"])
def test_realtime_keeps_pace_and_finishes(processes, vehicle):
    process, record = processes.fly(
        short_scenario(processes.folder), "--clock=realtime", f"--vehicle={vehicle}"
    )
    process.finish()
    assert record.summary()["real_time_factor"] == pytest.approx(1, abs=0.3)
    assert all(uav["finished"] for uav in record.summary()["uavs"])
    assert_bytes_add_up(record, 2000)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_process_and_a_readable_record(processes, number):
    process, record = processes.fly(RELAY, "--set", "slots=100000")
    record.reach_slot(5)
    process.process.send_signal(number)
    assert "Traceback" not in process.finish(status=-9 if number == signal.SIGKILL else 1)
    record.assert_nothing_is_left()
    if number == signal.SIGKILL:
        processes.uav2x("report", "run")
    assert (record.summary()["status"], record.summary()["slots"]) == (
        "interrupted",
        len(record.slots()),
    )
    assert (record.path / "report.html").exists()


@pytest.mark.parametrize("role", ["bs", "vehicle", "agent"])
def test_a_child_that_dies_at_start_up_ends_the_run_cleanly(processes, role):
    # UAV 3 never joins, so start-up lasts.
    process, record = processes.fly(RELAY, "--agent", "3=sleep 100")
    wait_for(lambda: record.pids("agent"))
    os.kill(record.pids(role)[0], signal.SIGKILL)
    assert "was killed by signal 9" in process.finish(status=1)
    assert record.summary()["status"] == "failed"
    record.assert_nothing_is_left()


def test_a_peer_that_never_comes_is_named(processes):
    process, record = processes.fly(RELAY, "--agent", "3=sleep 100", "--set", "timeouts.join_s=8.0")
    assert "no agent joined for UAV 3 within 8 s" in process.finish(status=1)
    assert record.summary()["problems"] == ["UAV 3 never joined"]
    assert record.summary()["uavs"][0]["finished"]


def test_an_earlier_run_is_never_overwritten(processes):
    processes.uav2x("run", RELAY, "--vehicle=ideal", "--out=run")
    before = Record(processes.folder / "run").slots()
    assert "is not empty" in processes.uav2x("run", "--out=run", status=2).stderr
    assert Record(processes.folder / "run").slots() == before


def test_a_ground_station_sees_the_swarm_and_can_take_one_over(processes):
    station = GroundStation()
    process, record = processes.fly(RELAY, "--gcs", station.address, "--set", "slots=100000")
    wait_for(lambda: station.listen() and record.slots())
    assert {(uav, "GLOBAL_POSITION_INT") for uav in (1, 2, 3)} <= station.listen().keys()
    station.set_mode(2, CopterMode.LOITER)
    (event,) = wait_for(lambda: record.events("released"))
    assert (event["uav"], event["text"][-15:]) == (2, "selected LOITER")

    processes.uav2x("control", "run", "pause")
    wait_for(lambda: record.events("operator"))
    paused_at = len(record.slots())
    os.kill(bs_pid := record.pids("bs")[0], signal.SIGSTOP)
    processes.uav2x("control", "run", "recall")
    assert "cannot be undone" in processes.uav2x("control", "run", "resume", status=2).stderr
    os.kill(bs_pid, signal.SIGCONT)
    process.finish(status=1)
    assert (record.summary()["status"], record.summary()["slots"]) == ("interrupted", paused_at)
    assert sorted(event["uav"] for event in record.events("landed")) == [1, 3]
    assert "no BS is flying" in processes.uav2x("control", "run", "pause", status=2).stderr
