"""What the agent needs from a vehicle, and the paper's ideal one."""

from abc import ABC, abstractmethod

from protocol.fields import Order, Phase
from protocol.geometry.fence import breach
from protocol.geometry.motion import Motion, Progress
from protocol.geometry.path import Path, Vector
from protocol.messages import Mission
from uav_agent.data.store import Logbook
from uav_agent.flight.limits import OwnLimits

AIRBORNE: tuple[Phase, ...] = ("departing", "on_path", "returning")


class Flight(ABC):
    """The agent sets `order` and `cruise_mps`, calls `update`, and reads the rest."""

    def __init__(self, mission: Mission, logbook: Logbook, own: OwnLimits) -> None:
        self.path = Path(mission.path)
        self.logbook = logbook
        self.order: Order = "hold"
        self.cruise_mps = 0.0
        self.position_m: Vector | None = None
        self.progress = Progress(logbook.progress_m)
        self.peak_speed_mps = 0.0
        self.alerts: tuple[str, ...] = ()
        self._limits = own.slow(mission.limits)
        self._own = own
        if logbook.phase == "failed" and not logbook.has_flown:
            logbook.home_m = None
            self.enter("waiting")  # The operator may have mended the cause before this restart.

    @abstractmethod
    def update(self, now_s: float) -> None: ...

    def enter(self, phase: Phase, status: str = "") -> None:
        self.logbook.phase, self.logbook.status = phase, status
        self.logbook.has_flown |= phase in AIRBORNE

    def _breach(self, points: list[Vector], slack_m: float = 0.0) -> str | None:
        own = self._own.around(self.logbook.home_m or (*points[0][:2], 0.0))
        return breach(points, self._limits, slack_m) or breach(points, own, slack_m)


class IdealFlight(Flight):
    """A point that is on its path as soon as it is told to fly."""

    def __init__(self, mission: Mission, logbook: Logbook, own: OwnLimits) -> None:
        super().__init__(mission, logbook, own)
        self._motion = Motion(self.path, self._limits)
        self._now_s: float | None = None
        self.position_m = self.path.point_at(logbook.progress_m)
        if reason := self._breach(self.path.points):
            self.enter("failed", f"the path {reason}")

    def update(self, now_s: float) -> None:
        elapsed_s = 0.0 if self._now_s is None else now_s - self._now_s
        self._now_s = now_s
        if self.logbook.phase in ("waiting", "on_path") and self.order != "hold":
            self.enter("on_path" if self.order == "fly" else "landed")
        if self.logbook.phase == "on_path" and elapsed_s > 0:
            before_m = self.progress.distance_m
            self.progress = self._motion.advance(self.progress, self.cruise_mps, elapsed_s)
            self.position_m = self.path.point_at(self.progress.distance_m)
            speed_mps = min((self.progress.distance_m - before_m) / elapsed_s, self.cruise_mps)
            self.peak_speed_mps = max(self.peak_speed_mps, speed_mps)
