"""The test rig's agent on one real ArduCopter, stepped in this process."""

import contextlib

from protocol.geometry.path import moved
from protocol.geometry.site import Site
from protocol.transport.copter_modes import CopterMode
from protocol.transport.mavlink import MavlinkCodec, mav
from sitl.ardupilot.fleet import LockstepFleet
from sitl.fleet import FleetConfig
from sitl.settings import WindSettings
from tests.support.copters import Airfield
from tests.support.rig import Rig

PROFILE = [(10, 10), (0, 7), (5, 6), (10, 3), (2, 4), (10, 8), (0, 8)]  # m/s, for so many slots


class ArducopterField(Airfield):
    """Positions and speeds are the physics' own, and not the EKF's."""

    def __init__(self, binary, logs, mission, parameter_files):
        self.home_m, self.autopilot = (*mission.path[0][:2], 0.0), None
        site, wind = Site(mission.origin), WindSettings()
        config = FleetConfig(
            {1: self.home_m}, site, "lockstep", 1, wind, 10.0, parameter_files, logs
        )
        self.fleet = LockstepFleet(binary, config)
        self.gcs, self.latest = MavlinkCodec(255, 190), {}

    @property
    def position_m(self):
        north, east, down = self.fleet.physics.position[0]
        return moved(self.home_m, (east, north, -down), 1)

    @property
    def velocity_mps(self):
        return self.fleet.physics.velocity[0]

    @property
    def mode(self):
        return CopterMode(self.latest["HEARTBEAT"].custom_mode)

    def command(self, code, *params):
        self.gcs.link.command_long_send(1, 1, code, 0, *params, *[0] * (7 - len(params)))

    def select(self, mode):
        self.command(mav.MAV_CMD_DO_SET_MODE, 1, mode)

    def tick(self):
        if data := (self.autopilot.codec.take() if self.autopilot else b"") + self.gcs.take():
            self.fleet.send(1, data)
        said = self.fleet.tick()[1]
        self.latest |= {packet.get_type(): packet for packet in self.gcs.parse(said)}
        if self.autopilot:
            self.autopilot.receive(said)


@contextlib.contextmanager
def arducopter_rig(binary, logs, parameter_files=(), **options):
    rig = Rig(
        field=lambda mission: ArducopterField(binary, logs, mission, parameter_files), **options
    )
    with contextlib.closing(rig.field.fleet):
        yield rig
