"""The BS's session with one agent: what it has asked, and how well the link answers."""

import contextlib

from bs_controller.network.background import BackgroundTransfers
from bs_controller.network.round_trip import CongestionWindow, RoundTrip
from bs_controller.network.window_limit import WindowLimit
from protocol import messages as m
from protocol.codec import encode
from protocol.conversation import Conversation
from protocol.errors import ProtocolError
from protocol.fields import BACKGROUND


class Session:
    """One agent's link and requests, from its welcome until another is sent to the same UAV."""

    def __init__(self, hello: m.Hello, welcome: m.Welcome, route: bytes, now_s: float) -> None:
        self.instance = hello.instance
        self.welcome_frame = encode(welcome)
        self.route = route
        self.conversation = Conversation()
        self.heard_s = now_s
        self.connected = True
        self.responsive = True  # Nobody waits for an agent that missed its last request.
        self.challenged_s: float | None = None  # when another agent first asked for this ID
        self.answer: m.Message | None = None
        self.took_s: float | None = None  # for that answer
        self.is_link_limited = False

        slot_s, realtime = welcome.mission.slot_s, welcome.mission.clock == "realtime"
        self.round_trip = RoundTrip(slot_s)
        self.window_limit = WindowLimit(realtime)
        # In lockstep the slot waits for its data, so nothing needs to move in the background.
        self.background: BackgroundTransfers | None = None
        if realtime and BACKGROUND in hello.capabilities:
            window = CongestionWindow(self.round_trip)
            self.background = BackgroundTransfers(welcome.session, window)
        self._asked_s = now_s
        self._number_when_asked = 0

    def note_sent(self, message: m.Numbered) -> None:
        with contextlib.suppress(ProtocolError):  # A scripted delay sends stale messages.
            self.conversation.accept(message)
        if self.background and isinstance(message, m.Ack):
            self.background.acknowledge(message.stored)

    def note_asked(self, now_s: float) -> None:
        self.answer, self.took_s, self._asked_s = None, None, now_s
        self._number_when_asked = self.background.next_number if self.background else 0

    def hear(self, message: m.Message, now_s: float) -> None:
        """Take in a message from the agent. Raise ProtocolError for one to be dropped."""
        self.heard_s, self.responsive = now_s, True
        if isinstance(message, m.Fetched | m.Forwarded):
            self.conversation.check_background(message)
            if not self.background:
                raise ProtocolError("out_of_turn", message.type)
            self.background.hear(message, now_s)
            return
        self.conversation.accept(message)
        self.answer, self.took_s = message, now_s - self._asked_s
        if isinstance(message, m.Beacon | m.Fix):
            self.round_trip.add(self.took_s)
            if self.background:
                self.background.give_up_before(self._number_when_asked)
