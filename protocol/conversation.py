"""The order of messages between the BS and one agent, with no I/O. One table serves both ends."""

from enum import IntEnum, auto

from protocol import messages as m
from protocol.errors import ProtocolError


class State(IntEnum):
    """Where a session stands. docs/reference/protocol.md has the table of transitions."""

    JOINING = auto()
    IDLE = auto()
    POLLED = auto()
    REPORTED = auto()
    ADVANCING = auto()
    LOCATING = auto()
    LOCATED = auto()
    SENDING = auto()
    CLOSED = auto()


OPEN = frozenset(State) - {State.CLOSED}
JOINED = OPEN - {State.JOINING}

# Any message may be lost, so most of what the BS sends is valid in every joined state.
TRANSITIONS: dict[type[m.Message], tuple[frozenset[State], State]] = {
    m.Welcome: (OPEN, State.IDLE),
    m.Reject: (OPEN, State.CLOSED),
    m.Poll: (JOINED, State.POLLED),
    m.Beacon: (frozenset({State.POLLED}), State.REPORTED),
    m.Grant: (frozenset({State.REPORTED}), State.IDLE),
    m.Advance: (JOINED, State.ADVANCING),
    m.Arrived: (frozenset({State.ADVANCING}), State.IDLE),
    m.Locate: (JOINED, State.LOCATING),
    m.Fix: (frozenset({State.LOCATING}), State.LOCATED),
    m.Window: (frozenset({State.LOCATED}), State.SENDING),
    m.Data: (frozenset({State.SENDING}), State.IDLE),
    m.Relay: (JOINED, State.IDLE),
    m.Ack: (JOINED, State.IDLE),
    m.End: (JOINED, State.CLOSED),
    m.Bye: (OPEN, State.CLOSED),
}
ANSWERS = frozenset({m.Beacon, m.Arrived, m.Fix, m.Data})


class Conversation:
    """Follows one session. Each end shows it every message that it sends or receives."""

    def __init__(self) -> None:
        self.state = State.JOINING
        self.session: str | None = None
        self._seq = -1
        self._polled_slot: int | None = None

    def accept(self, message: m.Message) -> None:
        """Take the transition, or raise ProtocolError and change nothing."""
        if not isinstance(message, m.Numbered):
            self.state = self._state_after(message)
            return
        if self._is_stale(message):
            raise ProtocolError("stale", f"{message.type} {message.seq} after {self._seq}")
        state = self._state_after(message)
        # Each agent takes about eight of these in a slot, so types are compared by identity.
        if type(message) is m.Poll:
            self._polled_slot = message.slot
        elif type(message) is m.Grant and message.slot != self._polled_slot:
            raise ProtocolError("out_of_turn", f"a grant for slot {message.slot}, not the polled")
        elif type(message) is m.Welcome:
            self.session = message.session
        self.state, self._seq = state, message.seq

    def check_background(self, message: m.Background) -> None:
        """Raise ProtocolError unless it belongs to this session. It changes no state."""
        if self.state not in JOINED:
            raise ProtocolError("out_of_turn", f"{message.type} while {self.state.name.lower()}")
        if message.session != self.session:
            raise ProtocolError("stale", f"{message.type} from another session")

    def _is_stale(self, message: m.Numbered) -> bool:
        if type(message) in ANSWERS:
            return message.seq != self._seq
        if type(message) is m.Welcome and message.session != self.session:
            return False  # A new session starts its own count.
        return message.seq <= self._seq

    def _state_after(self, message: m.Message) -> State:
        transition = TRANSITIONS.get(type(message))
        if not transition or self.state not in transition[0]:
            raise ProtocolError("out_of_turn", f"{message.type} while {self.state.name.lower()}")
        return transition[1]
