"""What the slot loop needs from whatever connects it to the agents."""

from collections.abc import Collection, Mapping
from typing import Protocol, TypeVar

from protocol.messages import Numbered

Answer = TypeVar("Answer", bound=Numbered)
STEP_SHARE = 0.2  # of a slot: how long the BS waits for an answer in realtime


class Network(Protocol):
    """Requests and answers by UAV ID. Any message may be lost."""

    def joined(self) -> Collection[int]:
        """The UAVs that have an agent, in the order of their IDs."""

    def ask(self, requests: Mapping[int, Numbered], answer: type[Answer]) -> dict[int, Answer]:
        """The answers that came in time, in the order of the requests."""

    def tell(self, uav: int, message: Numbered) -> None: ...

    def idle(self, duration_s: float) -> None:
        """Let agents join for a stretch of wall time."""
