"""How a real ArduCopter flies beside `builtin`, and how far each runs on after a failure."""

import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import finish, target, watch_run
from protocol import messages as m
from sitl.ardupilot.install import find_binary
from tests.support.rig import Rig
from tests.support.scenarios import SURVEY
from tests.support.stepped import PROFILE, arducopter_rig
from uav2x_common.mavlink.copter_modes import CopterMode


def measure(rig, take_over):
    rig.reach().track.clear()
    for speed_mps, slots in PROFILE:
        rig.fly(speed_mps, slots)
    track = np.array(rig.track)

    def kill_agent():
        rig.kill_agent()
        rig.wait(18)
        rig.start_agent()
        rig.welcome()

    def lose_bs():
        rig.tell(m.Poll, order="fly", slot=rig.slot)
        rig.grant(10)
        rig.wait(15)

    run_on_m = {}
    for name, fail in (("BS", lose_bs), ("agent", kill_agent), ("pilot", take_over)):
        rig.fly(10, slots=14)
        from_m, rig.track = rig.field.position_m, []
        fail()
        rig.wait(10 * (name == "pilot"))
        run_on_m[name] = max(math.dist(from_m, at_m) for at_m in rig.track)
    print("  run-on from 10 m/s: " + ", ".join(f"{k} {v:.0f} m" for k, v in run_on_m.items()))
    return track


print("builtin")
ours = Rig()
builtin = measure(ours, lambda: ours.copter.set_mode(CopterMode.BRAKE))
print("ArduCopter")
with tempfile.TemporaryDirectory() as logs, arducopter_rig(find_binary(), Path(logs)) as theirs:
    real = measure(theirs, lambda: theirs.field.select(CopterMode.BRAKE))
apart_m = np.linalg.norm(builtin - real, axis=1)
rms_m = np.sqrt((apart_m**2).mean())
target(f"apart by {rms_m:.2f} m RMS, and {apart_m.max():.2f} m at most (under 1)", rms_m < 1)
for level in ("builtin", "ardupilot"):
    (uav,) = watch_run(SURVEY, "--vehicle", level).summary["uavs"]
    error_m = uav["max_tracking_error_m"]
    text = f"the survey on {level}: within {error_m:.2f} m, at up to {uav['max_speed_mps']:.2f} m/s"
    target(f"{text} (3 m)", error_m < 3 and uav["finished"])
finish()
