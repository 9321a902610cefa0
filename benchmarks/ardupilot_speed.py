"""20 ArduCopters in lockstep, beside 20 that run free."""

import contextlib
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.measuring import finish, target, watch_run
from sitl.ardupilot.fleet import FreeFleet
from sitl.ardupilot.install import find_binary
from sitl.ardupilot.parameters import LOCKSTEP
from tests.support.scenarios import scenario
from uav2x.scenario.build import build_fleet_config
from uav2x.scenario.expand import expand
from uav2x_common.mavlink.codec import MavlinkCodec, mav

BOOTED_S, MEASURE_S = 45.0, 15.0


def free_running(parameters):
    """Times real time once the EKFs run, and how far apart the clocks end."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "free.parm")
        file.write_text("".join(f"{name} {value}\n" for name, value in parameters.items()))
        config = build_fleet_config(
            expand(scenario(vehicle="ardupilot", clock="realtime")), range(1, 21), Path(folder)
        )
        config = replace(config, parameter_files=(file,), speedup=1000)
        wires, clocks_s = (
            {uav: MavlinkCodec(255, 190) for uav in config.homes_m},
            dict.fromkeys(config.homes_m, 0.0),
        )

        def look():
            for uav, said in fleet.tick().items():
                for packet in wires[uav].parse(said):
                    clocks_s[uav] = getattr(packet, "time_boot_ms", 1000 * clocks_s[uav]) / 1000
                request = (mav.MAV_CMD_REQUEST_MESSAGE, 0, mav.MAVLINK_MSG_ID_SYSTEM_TIME, *[0] * 6)
                wires[uav].link.command_long_send(uav, 1, *request)
                fleet.send(uav, wires[uav].take())
            time.sleep(0.2)
            return sum(clocks_s.values()) / len(clocks_s), time.monotonic()

        with contextlib.closing(FreeFleet(find_binary(), config)) as fleet:
            while (first := look())[0] < BOOTED_S:
                pass
            while (last := look())[1] < first[1] + MEASURE_S:
                pass
    return (last[0] - first[0]) / (last[1] - first[1]), max(clocks_s.values()) - min(
        clocks_s.values()
    )


stock, spread_s = free_running({})
tuned, _ = free_running(LOCKSTEP)
print(f"free: {stock:.2f} times real time, with clocks {spread_s:.0f} s apart")
print(f"free, with lockstep's autopilot settings: {tuned:.2f}")
run = watch_run("--vehicle=ardupilot", every_s=2)
factor, uavs = run.summary["real_time_factor"], run.summary["uavs"]
print(f"lockstep, with agents and the BS: {factor:.2f}, and {run.wall_s:.0f} s in all")
again = watch_run("--vehicle=ardupilot", every_s=2).summary
target(
    f"a second run, at {again['real_time_factor']:.2f}, gives the same figures for each UAV",
    again["uavs"] == uavs,
)
error_m, speed_mps = (
    max(uav[key] for uav in uavs) for key in ("max_tracking_error_m", "max_speed_mps")
)
finished = sum(uav["finished"] for uav in uavs)
met = finished == 20 and error_m < 2 and speed_mps < 10.5
target(f"{finished} finished, within {error_m:.2f} m, at up to {speed_mps:.2f} m/s", met)
finish()
