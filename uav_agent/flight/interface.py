"""What the agent needs from a vehicle of any kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from protocol.fields import AIRBORNE, Order, Phase
from protocol.geometry.motion import PathProgress
from protocol.geometry.path import FlightPath, Vector
from protocol.messages import Mission
from uav_agent.flight.findings import Finding
from uav_agent.flight.limits import Envelope, OwnLimits
from uav_agent.flight_state import FlightState


class Flight(ABC):
    """The agent sets `order` and `cruise_mps`, calls `update`, and reads the rest."""

    def __init__(self, mission: Mission, state: FlightState, own: OwnLimits) -> None:
        self.path = FlightPath(mission.path)
        self.state = state
        self.order: Order = "hold"
        self.cruise_mps = 0.0
        self.position_m: Vector | None = None
        self.progress = PathProgress(state.progress_m)
        self.peak_speed_mps = 0.0
        self.alerts: tuple[str, ...] = ()
        self.return_reason: str | None = None  # why it cannot go on, if it cannot
        self.findings: list[Finding] = []  # of the last preflight check
        self._envelope = Envelope(mission.limits, own)
        if state.phase == "failed" and not state.has_flown:
            self.enter("waiting")  # The operator may have fixed the cause before this restart.

    @abstractmethod
    def update(self, now_s: float) -> None: ...

    @property
    def route_m(self) -> Sequence[Vector]:
        """What the UAV has yet to fly off its path."""
        return self.state.landing_route_m if self.state.phase in AIRBORNE else ()

    def accept_route(self, route_m: Sequence[Vector]) -> bool:
        """The BS's route home. One that breaks a limit is refused, and a second one is ignored."""
        state = self.state
        if state.phase in ("departing", "on_path") and not state.landing_route_m:
            is_too_low = route_m[-1][2] < self._envelope.autopilot_fence.floor_m
            over_m = max(
                route_m[0][2] - self._envelope.ceiling_m, 0.0
            )  # It may hover just over it.
            if is_too_low or self._envelope.breach(route_m, over_m + 1e-9):
                return False
            state.landing_route_m, state.is_route_assigned = tuple(route_m), True
        return True

    def enter(self, phase: Phase, status: str = "") -> None:
        self.state.phase, self.state.status = phase, status
        self.state.has_flown |= phase in AIRBORNE
