"""What the BS knows of each UAV between slots."""

from dataclasses import dataclass, field

from bs_controller.records import Log, UavRecord
from protocol.fields import Phase
from protocol.geometry.path import Vector
from protocol.messages import Beacon

PHASE_TEXT: dict[Phase, str] = {
    "waiting": "is waiting",
    "departing": "is on its way to its path",
    "on_path": "is on its path",
    "returning": "is coming down",
    "landed": "has landed",
    "released": "is out of its agent's control",
    "failed": "has failed",
}


@dataclass
class Member:
    uav: int
    instance: str | None = None
    phase: Phase | None = None
    status: str = ""
    alerts: tuple[str, ...] = ()
    position_m: Vector | None = None
    progress_m: float = 0.0
    finished: bool = False
    sensed_bytes: int = 0
    dropped_bytes: int = 0
    forgotten_bytes: int = 0  # sensed by an earlier agent whose cache is gone
    # For each other origin, where the bytes that this UAV holds for it end.
    relayed_ends: dict[int, int] = field(default_factory=dict)

    @property
    def stream_end(self) -> int:
        return self.sensed_bytes - self.dropped_bytes

    def restore(self, last: UavRecord) -> None:
        self.position_m, self.progress_m = last.position_m, last.progress_m
        self.sensed_bytes, self.dropped_bytes = last.sensed_bytes, last.dropped_bytes
        self.finished = last.finished

    def hear(self, beacon: Beacon, log: Log) -> None:
        if (beacon.phase, beacon.status) != (self.phase, self.status):
            reason = f": {beacon.status}" if beacon.status else ""
            log(beacon.phase, f"UAV {self.uav} {PHASE_TEXT[beacon.phase]}{reason}", self.uav)
        for alert in beacon.alerts:
            if alert not in self.alerts:
                log("alert", f"UAV {self.uav}: {alert}", self.uav)
        self.phase, self.status, self.alerts = beacon.phase, beacon.status, beacon.alerts
        self.position_m = beacon.position_m or self.position_m

        self.forgotten_bytes = max(self.forgotten_bytes, self.sensed_bytes - beacon.sensed_bytes)
        self.sensed_bytes = beacon.sensed_bytes + self.forgotten_bytes
        self.dropped_bytes = beacon.dropped_bytes + self.forgotten_bytes
        # Count only on what this BS handed over and the relay still has.
        self.relayed_ends = {
            span.origin: min(span.end, self.relayed_ends[span.origin])
            for span in beacon.relayed
            if span.origin in self.relayed_ends
        }
