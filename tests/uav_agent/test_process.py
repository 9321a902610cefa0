"""`uav2x-agent`, `uav2x bs` and `uav2x sitl start`, each started by hand."""

import contextlib
import re
import select
import signal
import socket
import sys
import threading
import time

import psutil
import pytest

from protocol.conformance.agent.fake_bs import conformance_mission
from tests.support.copters import Airfield
from tests.support.processes import AGENT, UAV2X, Record, free_port, wait_for
from tests.support.scenarios import ONE_UAV, assert_bytes_add_up, short_scenario
from tests.support.serial_port import SerialPort
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.mavlink.copter_modes import CopterMode


@contextlib.contextmanager
def vehicle_on(read, write, descriptor):
    """A built-in copter at (100, 0), in realtime."""
    field, over = Airfield(conformance_mission("realtime")), threading.Event()

    def serve():
        due_s = time.monotonic()
        while not over.wait(max((due_s := due_s + TICK_S) - time.monotonic(), 0)):
            with contextlib.suppress(OSError):
                while select.select([descriptor], [], [], 0)[0]:
                    field.vehicle.receive(read())
            with contextlib.suppress(OSError):
                write(field.vehicle.tick())

    (thread := threading.Thread(target=serve)).start()
    try:
        yield field
    finally:
        over.set()
        thread.join()


def test_the_three_parts_by_hand_with_agents_first_and_keys(processes):
    file, endpoint = short_scenario(processes.folder), f"tcp://127.0.0.1:{free_port()}"
    processes.uav2x("keys", "keys", "1-3")
    vehicles = processes.start(UAV2X, "sitl", "start", file, "--clock=lockstep")
    wait_for(lambda: "Ctrl-C" in vehicles.output)
    agents = [
        processes.start(
            AGENT, "--id", uav, "--bs", endpoint, "--mavlink", address, "--keys=keys", "--arm"
        )
        for uav, address in re.findall(r"UAV (\d)  (\S+)", vehicles.output)
    ]
    wait_for(lambda: all("waiting for the BS" in agent.output for agent in agents))
    bs = (
        "bs",
        file,
        "--clock=lockstep",
        "--listen",
        endpoint,
        "--keys=keys",
        "--out=run",
        "--resume",
    )
    processes.uav2x(*bs)
    assert all("landed" in agent.finish() for agent in agents)
    record = Record(processes.folder / "run")
    assert not any(uav["missed"] for uav in record.slots()[0]["uavs"])
    assert_bytes_add_up(record, 2000)
    assert "this run is over" in processes.uav2x(*bs).stdout
    vehicles.process.send_signal(signal.SIGINT)
    vehicles.finish()


def test_a_vehicle_on_a_noisy_signed_serial_port_beside_simulated_ones(processes):
    endpoint, key = f"tcp://127.0.0.1:{free_port()}", bytes(range(32))
    (processes.folder / "signing.key").write_text(key.hex())
    swarm = (
        "uav=[{id=1, external=true, path=[[100, 0, 2], [104, 0, 2]]}, {id=2, path=[[0, 90, 2]]}]"
    )
    field = Airfield(conformance_mission("realtime"), altitude_error_m=30)
    field.vehicle.codec.sign(key, time.time())
    with SerialPort(field, error_rate=5e-4) as port:
        flags = ("--id=1", "--bs", endpoint, "--mavlink", port.address, "--signing-key=signing.key")
        run, record = processes.fly("--set", swarm, "--set", "slots=7", "--listen", endpoint)
        wait_for(lambda: record.events("listening") and field.copter.time_s > 3)
        report = processes.start(AGENT, *flags, "--max-height-m=8", "--check").finish()
        assert not field.armed
        agent = processes.start(AGENT, *flags)
        wait_for(lambda: "waiting for the pilot to arm and select GUIDED" in agent.output)
        field.copter.set_mode(CopterMode.GUIDED)
        field.copter.arm()
        run.finish()
    assert (field.position_m, min(port.errors) > 0) == (pytest.approx((104, 0, 0), abs=0.5), True)
    assert [uav["finished"] for uav in record.summary()["uavs"]] == [True, True]
    lines = {
        subject: (level, detail)
        for level, subject, detail in (line.split(maxsplit=2) for line in report.splitlines())
    }
    assert {subject for subject, (level, _) in lines.items() if level == "ok"} == {
        *(
            "link",
            "battery",
            "vehicle",
            "firmware",
            "GPS",
            "positions",
            "settings",
            "pre-arm",
            "path",
            "keys",
            "BS",
        )
    }
    assert "Set RTL_ALT to 800" in lines["return"][1]
    assert "30 m over site.origin" in lines["altitude"][1]
    assert "FENCE_ENABLE" in lines["fence"][1]
    assert "FS_THR_ENABLE" in lines["failsafes"][1]


@pytest.mark.parametrize("scheme", ["udp", "udpout"])
def test_the_preflight_check_over_udp_names_what_is_wrong(processes, scheme):
    port, peers = free_port(), []
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", port if scheme == "udpout" else 0))
        peers.append(("127.0.0.1", port))

        def read():
            data, peers[0] = link.recvfrom(4096)
            return data

        with vehicle_on(read, lambda data: link.sendto(data, peers[0]), link) as field:
            field.copter.parameters["SIM_GPS_DISABLE"] = 1
            flags = ("--mavlink", f"{scheme}:127.0.0.1:{port}", "--bs", f"127.0.0.1:{free_port()}")
            report = processes.start(AGENT, "--id=1", *flags, "--check").finish(status=1)
    assert re.findall(r"^FAIL +(\S+)", report, re.M) == ["GPS", "pre-arm", "BS"]
    assert "PreArm: GPS 1: Bad fix" in report


def test_a_closed_autopilot_socket_is_one_event_and_no_spin_and_exit_needs_no_peer(processes):
    with socket.create_server(("127.0.0.1", 0)) as autopilot:
        address = f"tcp:127.0.0.1:{autopilot.getsockname()[1]}"
        agent = processes.start(
            AGENT, "--id=1", "--mavlink", address, f"--bs=127.0.0.1:{free_port()}"
        )
        autopilot.accept()[0].close()
    wait_for(lambda: "closed the connection" in agent.output)
    assert psutil.Process(agent.process.pid).cpu_percent(interval=2.5) < 20
    agent.process.terminate()
    assert agent.finish(timeout_s=2).count(address) == 1


def test_a_bs_with_no_peer_exits_at_once(processes):
    bs, _, record = processes.start_bs(*ONE_UAV)
    wait_for(lambda: record.events("listening"))
    bs.process.send_signal(signal.SIGINT)
    assert "interrupted" in bs.finish(status=1, timeout_s=20)


def test_an_agent_joins_late_leaves_and_rejoins(processes):
    file = short_scenario(processes.folder)
    flags = ("--vehicle=ideal", "--set=timeouts.join_s=4.0", "--set=slots=1000")
    bs, endpoint, record = processes.start_bs(file, *flags)

    def agent(uav):
        return processes.start(AGENT, "--id", uav, "--mavlink=ideal", "--bs", endpoint)

    def is_scheduled(uav):
        return (slots := record.slots()) and not slots[-1]["uavs"][uav - 1]["missed"]

    agent(1)
    record.reach_slot(0)
    late = agent(2)
    wait_for(lambda: is_scheduled(2))
    late.process.terminate()
    wait_for(lambda: record.events("left") and not is_scheduled(2))
    agent(2)
    wait_for(lambda: is_scheduled(2))
    assert "the scenario has no UAV 9" in agent(9).finish(status=1)
    assert bs.process.poll() is None


def test_the_agent_loads_no_heavy_library(processes):
    script = "import sys, uav_agent.cli; print({'numpy', 'pydantic', 'scipy'} & sys.modules.keys())"
    assert processes.start(sys.executable, "-c", script).finish() == "set()\n"


def test_a_signing_key_in_lockstep_is_refused_by_name(processes):
    (processes.folder / "signing.key").write_text(bytes(32).hex())
    vehicles = processes.start(UAV2X, "sitl", "start", ONE_UAV[0], "--clock=lockstep")
    wait_for(lambda: "Ctrl-C" in vehicles.output)
    bs, endpoint, record = processes.start_bs(*ONE_UAV, "--clock=lockstep")
    mavlink = re.search(r"UAV 1  (\S+)", vehicles.output)[1]
    flags = "--id=1", "--bs", endpoint, "--mavlink", mavlink, "--signing-key=signing.key"
    processes.start(AGENT, *flags, "--arm")
    bs.finish(status=1)
    assert "`signing_key` needs the realtime clock" in record.summary()["problems"][0]
