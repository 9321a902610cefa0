"""A real agent flies over a pseudo-terminal at 57600 baud, with one byte in 10,000 corrupted.

It flies `builtin`, or ArduCopter with ARDUCOPTER=1. Each flight takes two or three minutes.
"""

import contextlib
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.measuring import finish, scratch_processes, target
from protocol.conformance.agent.fake_bs import conformance_mission
from sitl.ardupilot.install import find_binary
from tests.support.copters import Airfield
from tests.support.processes import AGENT, wait_for
from tests.support.serial_port import SerialPort
from tests.support.stepped import ArducopterField, on_telemetry_port

KEY = bytes(range(32))
PATH = [[100, 0, 8], [160, 0, 12], [160, 60, 8]]
HOME_M = (100, 0, 0)


def make_field(folder, is_signed):
    mission = conformance_mission("realtime")
    if not os.environ.get("ARDUCOPTER"):
        field = Airfield(mission)
        if is_signed:
            field.vehicle.codec.sign(KEY, time.time())
        return field
    field = ArducopterField(on_telemetry_port(find_binary(), folder), folder, (), mission)
    for _ in range(400):
        field.tick()
    if is_signed:
        field.gcs.link.setup_signing_send(1, 1, KEY, 1)
    return field


def fly(is_signed, is_recalled):
    with scratch_processes() as processes:
        field = make_field(processes.folder, is_signed)
        (key_file := processes.folder / "signing.key").write_text(KEY.hex())
        with contextlib.closing(field.fleet), SerialPort(field, 1e-4) as port:
            bs, endpoint, record = processes.start_bs(f"--set=uav=[{{id=1, path={PATH}}}]")
            flags = ["--id=1", "--arm", "--bs", endpoint, "--mavlink", port.address]
            processes.start(AGENT, *flags, *[f"--signing-key={key_file}"] * is_signed)
            if is_recalled:
                wait_for(lambda: field.position_m[1] > 10, timeout_s=300)
                processes.uav2x("control", "run", "recall")
            bs.finish(status=int(is_recalled), timeout_s=400)
            off_m = math.dist(field.position_m, HOME_M if is_recalled else (*PATH[-1][:2], 0))
            name = ("signed " if is_signed else "") + ("recall" if is_recalled else "mission")
            text = (
                f"{name}: "
                f"down {off_m:.1f} m from its place, {port.errors} bytes corrupted up and down, "
                f"{record.summary()['missed_fraction']:.0%} of slots missed"
            )
            return text, off_m < 2 and not field.armed and min(port.errors) > 0


with ThreadPoolExecutor(4) as pool:
    for text, is_met in pool.map(fly, (False, False, True, True), (False, True, False, True)):
        target(text, is_met)
finish()
