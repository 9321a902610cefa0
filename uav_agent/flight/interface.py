"""What the agent needs from a vehicle of any kind."""

from abc import ABC, abstractmethod

from protocol.fields import Order, Phase
from protocol.geometry.fence import breach
from protocol.geometry.motion import PathProgress
from protocol.geometry.path import FlightPath, Vector
from protocol.messages import Mission
from uav_agent.flight.limits import OwnLimits
from uav_agent.flight_state import AIRBORNE, FlightState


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
        self._limits = own.slow(mission.limits)
        self._own = own
        if state.phase == "failed" and not state.has_flown:
            state.home_m = None
            self.enter("waiting")  # The operator may have fixed the cause before this restart.

    @abstractmethod
    def update(self, now_s: float) -> None: ...

    def enter(self, phase: Phase, status: str = "") -> None:
        self.state.phase, self.state.status = phase, status
        self.state.has_flown |= phase in AIRBORNE

    def _breach(self, points: list[Vector], slack_m: float = 0.0) -> str | None:
        own = self._own.around(self.state.home_m or (*points[0][:2], 0.0))
        return breach(points, self._limits, slack_m) or breach(points, own, slack_m)
