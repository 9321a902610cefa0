"""What an agent stores of its flight, so that a restarted agent can continue it."""

from msgspec import Struct

from protocol.fields import Phase
from protocol.geometry.path import Vector

AIRBORNE: tuple[Phase, ...] = ("departing", "on_path", "returning")


class FlightState(Struct):
    """Stored whenever its phase changes, and at each poll."""

    phase: Phase = "waiting"
    status: str = ""
    progress_m: float = 0.0
    home_m: Vector | None = None
    has_flown: bool = False
