"""Flight modes as the flight logic knows them. Only this module relates them to ArduCopter's."""

from enum import Enum

from protocol.transport.copter_modes import CopterMode


class FlightMode(Enum):
    """The modes that the agent selects. Each value is the autopilot's own mode."""

    GUIDED = CopterMode.GUIDED
    RETURN = CopterMode.RTL
    LAND = CopterMode.LAND


def flight_mode(custom_mode: int | None) -> FlightMode | None:
    """None for a mode that only a pilot or a failsafe selects."""
    return next((mode for mode in FlightMode if mode.value == custom_mode), None)
