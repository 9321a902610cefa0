"""Flight modes as the flight logic knows them. Only this module relates them to ArduCopter's."""

from enum import Enum

from uav2x_common.mavlink.copter_modes import CopterMode


class FlightMode(Enum):
    """The modes that the agent selects. Each value is the autopilot's own mode."""

    GUIDED = CopterMode.GUIDED
    RETURN = CopterMode.RTL
    LAND = CopterMode.LAND


_BY_NUMBER: dict[int | None, FlightMode] = {mode.value: mode for mode in FlightMode}


def flight_mode(custom_mode: int | None) -> FlightMode | None:
    """None for a mode that only a pilot or a failsafe selects."""
    return _BY_NUMBER.get(custom_mode)
