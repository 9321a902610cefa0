"""The test rig's agent on one real ArduCopter, stepped in this process."""

import contextlib
import functools
import shlex
from dataclasses import replace

from sitl.ardupilot.lockstep import LockstepFleet
from tests.support.copters import Airfield
from tests.support.rig import Rig
from uav2x_common.geometry.path import moved
from uav2x_common.mavlink.codec import mav
from uav2x_common.mavlink.copter_modes import CopterMode

PROFILE = [(10, 10), (0, 7), (5, 6), (10, 3), (2, 4), (10, 8), (0, 8)]  # m/s, for so many slots
RANGEFINDER = "RNGFND1_TYPE 10\nRNGFND1_MAX_CM 4000\nRNGFND1_MAX 40\n"  # fed by MAVLink


def private_port(binary):
    """The parameter for "Don't forward mavlink". Since 4.7, the older one fails a pre-arm check."""
    return "MAV2_OPTIONS 2" if b"MAVn_OPTIONS" in binary.read_bytes() else "SERIAL1_OPTIONS 1024"


def on_telemetry_port(binary, folder):
    """ArduCopter with its link on SERIAL1. SERIAL0 is USB: it has no options, and trusts anyone."""
    swap = "case $a in --serial0) a=--serial1;; --serial1) a=--serial0;; esac"
    script = folder / "arducopter-on-serial1"
    loop = f'for a; do shift; {swap}; set -- "$@" "$a"; done'
    script.write_text(f'#!/bin/sh\n{loop}\nexec {shlex.quote(str(binary))} "$@"\n')
    script.chmod(0o755)
    return script


class ArducopterField(Airfield):
    """Positions and speeds are the physics' own, and not the EKF's."""

    def __init__(self, binary, logs, parameter_files, *arguments, **options):
        self._binary, self._logs, self._parameter_files = binary, logs, parameter_files
        self.latest = {}
        super().__init__(*arguments, **options)

    def start_fleet(self, config):
        binary, extra = self._binary, self._logs / f"extra-{self.uav}.parm"
        extra.write_text(RANGEFINDER if self.rangefinder_error_m else "")
        if not self.forwards_mavlink:
            extra.write_text(private_port(binary))
            binary = on_telemetry_port(binary, self._logs)
        files = (*self._parameter_files, extra)
        return LockstepFleet(binary, replace(config, parameter_files=files, logs=self._logs))

    @property
    def position_m(self):
        north, east, down = self.fleet.physics.position[0].tolist()
        return moved(self.home_m, (east, north, -down), 1)

    @property
    def velocity_mps(self):
        return self.fleet.physics.velocity[0].tolist()

    @property
    def mode(self):
        return CopterMode(self.latest["HEARTBEAT"].custom_mode)

    @property
    def armed(self):
        return bool(self.latest["HEARTBEAT"].base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)

    def exchange(self, data):
        if self.rangefinder_error_m:
            height_cm = round(100 * (self.position_m[2] + self.rangefinder_error_m))
            down = mav.MAV_SENSOR_ROTATION_PITCH_270
            self.gcs.link.distance_sensor_send(0, 10, 4000, height_cm, 0, 0, down, 0)
        said = super().exchange(data)
        self.latest |= {packet.get_type(): packet for packet in self.gcs.parse(said)}
        return said


@contextlib.contextmanager
def arducopter_rig(binary, logs, parameter_files=(), **options):
    rig = Rig(field=functools.partial(ArducopterField, binary, logs, parameter_files), **options)
    with contextlib.closing(rig.field.fleet):
        yield rig
