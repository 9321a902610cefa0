"""Flight modes as the flight logic knows them. Only this module relates them to ArduCopter's."""

from enum import Enum

from uav2x_common.mavlink.copter_modes import CopterMode


class FlightMode(Enum):
    """The modes that the agent selects. Each value is the autopilot's own mode."""

    GUIDED = CopterMode.GUIDED
    RETURN = CopterMode.RTL
    LAND = CopterMode.LAND


MODES_BY_NUMBER: dict[int | None, FlightMode] = {mode.value: mode for mode in FlightMode}
