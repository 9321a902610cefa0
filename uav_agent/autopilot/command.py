"""A MAVLink command with an acknowledgement, a timeout and a bounded retry."""

from dataclasses import dataclass

from uav2x_common.mavlink.codec import mav

RETRY_S = 1.0
ATTEMPTS = 5


@dataclass
class MavlinkCommand:
    """A command that is pending until it is accepted or rejected, or its last attempt times out."""

    name: str  # for people
    code: int
    params: tuple[float, ...] = ()
    attempts: int = 0
    sent_s: float = -float("inf")
    accepted: bool = False
    failure: str | None = None

    @property
    def pending(self) -> bool:
        return not self.accepted and self.failure is None

    def is_due(self, now_s: float) -> bool:
        """Return whether to send it now. Counts the attempt, and gives up after the last."""
        if not self.pending or now_s - self.sent_s < RETRY_S:
            return False
        if self.attempts == ATTEMPTS:
            self.failure = f"{self.name} got no answer"
            return False
        self.attempts, self.sent_s = self.attempts + 1, now_s
        return True

    def hear(self, result: int) -> None:
        if result == mav.MAV_RESULT_ACCEPTED:
            self.accepted = True
        elif result != mav.MAV_RESULT_IN_PROGRESS and not self.accepted:
            self.failure = f"{self.name} was rejected"
