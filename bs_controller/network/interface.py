"""What the slot loop needs from whatever connects it to the agents."""

from collections.abc import Callable, Collection, Mapping
from typing import Protocol, TypeVar

from protocol.messages import Message, Numbered, Span

Answer = TypeVar("Answer", bound=Numbered)
Trace = Callable[[int, Message], None]  # is shown each message to or from that UAV
# Of a slot: how long the BS waits for an answer in realtime, on top of the link's round trip.
STEP_SHARE = 0.2


class Network(Protocol):
    """Requests and answers by UAV ID. Any message may be lost."""

    def joined(self) -> Collection[int]:
        """List the UAVs that have an agent, in the order of their IDs."""

    def ask(self, requests: Mapping[int, Numbered], answer: type[Answer]) -> dict[int, Answer]:
        """Send the requests, and return the answers that came in time, in the same order."""

    def tell(self, uav: int, message: Numbered) -> None: ...

    def prefetch(self, spans: Mapping[int, tuple[Span, ...]]) -> None:
        """Say what this slot's windows should ask for, so that a real link can begin on it."""

    def link_limited(self) -> Collection[int]:
        """List the UAVs whose real link has carried less in this slot than the channel did."""

    def now_s(self) -> float:
        """Read the wall clock."""

    def idle(self, duration_s: float) -> None:
        """Let agents join for a stretch of wall time."""
