"""Agents wired to simulated copters in memory, with no sockets."""

from sitl.builtin.fleet import BuiltinFleet
from sitl.builtin.parameters import DO_NOT_FORWARD
from sitl.fleet import FleetConfig
from sitl.imperfect_link import ImperfectLink
from sitl.pack import Pack
from sitl.settings import Imperfection, WindSettings
from sitl.tlog import take_packets
from uav2x.launch.ideal import InProcessNetwork
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.geometry.path import moved
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import MavlinkCodec, mav, message_id
from uav2x_common.mavlink.copter_modes import CopterMode
from uav2x_common.mavlink.copter_parameters import RENAMED
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.flight.copter import CopterFlight
from uav_agent.flight.limits import OwnLimits

STILL_AIR = WindSettings()
POSITIONS = {mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED}


class Airfield:
    """One built-in copter, a ground station, and the autopilot link of whichever agent is alive.

    Positions and speeds are the simulator's own. `imperfection` has an [[imperfection]]'s keys.
    """

    def __init__(
        self,
        mission,
        uav=1,
        home_m=None,
        wind=STILL_AIR,
        seed=1,
        rangefinder_error_m=0.0,
        forwards_mavlink=True,
        battery=None,
        **imperfection,
    ):
        self.uav, self.site = uav, Site(mission.origin)
        self.rangefinder_error_m, self.forwards_mavlink = rangefinder_error_m, forwards_mavlink
        self.home_m = home_m or (*mission.path[0][:2], 0.0)
        self.config = FleetConfig(
            homes_m={uav: self.home_m},
            site=self.site,
            clock="lockstep",
            seed=seed,
            wind=wind,
            max_speed_mps=10.0,
            parameter_files=(),
            logs=None,
            imperfections=(Imperfection(**imperfection),),
            batteries={uav: battery} if battery else {},
        )
        self.fleet = self.start_fleet(self.config)
        self.link, self.gcs = ImperfectLink(self.config, uav, TICK_S), MavlinkCodec(255, 190)
        self.autopilot = None
        self.muted = set()  # the IDs of messages that never reach the agent

    def start_fleet(self, config):
        fleet = BuiltinFleet(config)
        self.vehicle = fleet.vehicles[self.uav]
        self.copter = self.vehicle.copter
        self.copter.rangefinder_error_m = self.rangefinder_error_m
        self.copter.parameters["SERIAL0_OPTIONS"] = 0 if self.forwards_mavlink else DO_NOT_FORWARD
        return fleet

    @property
    def position_m(self):
        return moved(self.home_m, self.copter.frame.position_m, 1)

    @property
    def velocity_mps(self):
        return self.copter.frame.velocity_mps

    @property
    def charge(self):
        return self.fleet.true_states()[self.uav].charge

    @property
    def capacity_mah(self):
        return Pack(self.config.batteries[self.uav]).capacity_mah

    @property
    def mode(self):
        return CopterMode(self.copter.mode)

    @property
    def armed(self):
        return self.copter.armed

    def command(self, code, *params):
        self.gcs.link.command_long_send(self.uav, 1, code, 0, *params, *[0] * (7 - len(params)))

    def select(self, mode):
        self.command(mav.MAV_CMD_DO_SET_MODE, 1, mode)

    def set_parameters(self, **values):
        """Under both of its names, where 4.7 renamed one."""
        for name, value in values.items():
            new_name, factor = RENAMED.get(name, (name, 1))
            for known_as, number in {name: value, new_name: value * factor}.items():
                self.gcs.link.param_set_send(self.uav, 1, known_as.encode(), number, 9)

    def set_home(self, east_m, north_m, up_m=0.0):
        latitude, longitude, altitude_m = self.site.to_geodetic((east_m, north_m, up_m))
        place = round(1e7 * latitude), round(1e7 * longitude), altitude_m
        code = mav.MAV_CMD_DO_SET_HOME
        self.gcs.link.command_int_send(self.uav, 1, mav.MAV_FRAME_GLOBAL, code, *[0] * 6, *place)

    def upload_rally_point(self, place_m, wait):
        items = [(mav.MAV_CMD_NAV_RALLY_POINT, 0, *place_m)]
        self.upload_fence(items, wait, mav.MAV_MISSION_TYPE_RALLY)

    def upload_fence(self, items, wait, kind=mav.MAV_MISSION_TYPE_FENCE):
        """Each item is a command, its first parameter, and metres east and north."""
        link, frame = self.gcs.link, mav.MAV_FRAME_GLOBAL_RELATIVE_ALT
        link.mission_count_send(self.uav, 1, len(items), kind)
        for seq, (command, param1, *place_m) in enumerate(items):
            wait(0.3)
            x, y = (round(1e7 * degrees) for degrees in self.site.to_geodetic((*place_m, 0))[:2])
            link.mission_item_int_send(
                self.uav, 1, seq, frame, command, 0, 0, param1, 0, 0, 0, x, y, 0, kind
            )
        wait(1)

    def flight_factory(self, own=None, may_arm=True, **settings):
        self.autopilot = autopilot = Autopilot(**settings)
        own = own or OwnLimits()
        return lambda mission, flight_state: CopterFlight(
            mission, flight_state, own, autopilot, may_arm
        )

    def exchange(self, data):
        """One tick of the vehicle: what it hears, and what it says."""
        if data := data + self.gcs.take():
            self.fleet.send(self.uav, data)
        return self.fleet.tick()[self.uav]

    def tick(self):
        sent = take_packets(bytearray(self.autopilot.codec.take() if self.autopilot else b""))
        said = take_packets(bytearray(self.exchange(self.link.to_vehicle(sent))))
        heard = self.link.to_agent([one for one in said if message_id(one) not in self.muted])
        if self.autopilot:
            self.autopilot.receive(heard)


class CopterNetwork(InProcessNetwork):
    def __init__(self, swarm, sensor):
        self.fields = {uav: self.make_field(swarm.config, uav) for uav in swarm.uavs}
        self.ticks = 0
        super().__init__(swarm, sensor)

    def make_field(self, config, uav):
        return Airfield(config.missions[uav], uav, config.homes_m[uav])

    def flight_factory(self, uav):
        return self.fields[uav].flight_factory()

    def move_time(self, now_s):
        while self.ticks < round(now_s / TICK_S):
            self.ticks += 1
            for field in self.fields.values():
                field.tick()
            super().move_time(self.ticks * TICK_S)
            self.after_tick()

    def after_tick(self):
        pass
