"""A seeded conversation in any order, in which each answer is held against a model of an agent."""

import random
from collections.abc import Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from protocol import messages as m
from protocol.conformance.agent.data_cases import one_slot_of_data
from protocol.conformance.agent.fake_bs import NEVER_S, SENSE_BYTES, FakeBs
from protocol.conformance.agent.model import ANSWERED_UNDER, AgentModel
from protocol.conformance.frames import JUNK, show
from protocol.conformance.results import MismatchError, brief
from protocol.fields import BACKGROUND

MISSION: dict[str, Any] = {"bs_lost_s": NEVER_S, "cache_bytes": 5 * SENSE_BYTES + 300}
STEPS = 1000
# What may follow each kind of message in a slot. Any other follows now and then.
USUAL_ORDER = {"poll": "grant", "grant": "advance", "advance": "locate", "locate": "window"}
OTHERS = ("poll", "poll", "poll", "ack", "ack", "relay", "relay", "fetch", "forward", "forward")
RARE = ("welcome", "junk", "grant", "window", "locate", "advance")
STALE_SHARE = 0.06


class Step(NamedTuple):
    """One message. Its fields are drawn when it is sent, so it fits whichever steps came before."""

    kind: str
    seed: int


def draw_steps(seed: int) -> list[Step]:
    draw, steps = random.Random(f"conversation/{seed}"), [Step("poll", seed)]
    while len(steps) < STEPS:
        usual = USUAL_ORDER.get(steps[-1].kind) if draw.random() < 0.8 else None
        kind = usual or draw.choice(RARE if draw.random() < 0.15 else OTHERS)
        steps.append(Step(kind, draw.getrandbits(32)))
    return steps


class RandomConversation:
    def __init__(self, bs: FakeBs, answer_s: float) -> None:
        self.played: list[int] = []  # the numbers of the steps so far
        self.exchange: list[str] = []
        self._bs, self._answer_s = bs, answer_s

    def play(self, steps: Mapping[int, Step]) -> None:
        bs = self._bs
        one_slot_of_data(bs)
        bs.send(welcome := bs.welcome())
        self._model = AgentModel(welcome, bs.poll())
        for number, step in steps.items():
            self.played.append(number)
            if message := self._message(step.kind, random.Random(step.seed)):
                self._say(message)
        self._say(m.Poll(seq=bs.next_seq(), order="fly"))  # Any stray answer comes before this one.

    def _say(self, message: m.Message | bytes) -> None:
        bs, model = self._bs, self._model
        self.exchange.append(f"> {brief(show(message), 160)}")
        bs.send(message)
        if isinstance(message, bytes) or not model.hear(message):
            return
        try:
            answer = bs.receive(m.Message, f"an answer to {show(message)}", self._answer_s)
            while isinstance(answer, m.Hello):
                answer = bs.receive(m.Message, f"an answer to {show(message)}", self._answer_s)
        except MismatchError as error:
            error.requirement = error.requirement or ANSWERED_UNDER[type(message)]
            raise
        self.exchange.append(f"< {brief(show(answer), 160)}")
        model.check(message, answer)
        bs.time_s = model.time_s  # A stale advance has not moved it.

    def _message(self, kind: str, draw: random.Random) -> m.Message | bytes | None:
        bs = self._bs
        if kind == "junk":
            frames: list[bytes] = list(JUNK.values())
            return draw.choice(frames)
        if kind in ("fetch", "forward"):
            return (
                self._transfer(kind, draw)
                if bs.hello and BACKGROUND in bs.hello.capabilities
                else None
            )
        if kind == "welcome":
            bs.seq, bs.delivered_bytes = draw.randrange(5), draw.randint(*self._model.held(bs.uav))
            return bs.welcome()
        if kind == "advance" and bs.mission.clock == "realtime":
            return None
        message: m.Numbered = self._numbered(kind, draw)
        if draw.random() < STALE_SHARE:
            message = replace(message, seq=max(self._model.seq - draw.randrange(3), 0))
        return message

    def _numbered(self, kind: str, draw: random.Random) -> m.Numbered:
        bs = self._bs
        bs.seq += draw.choice([0, 0, 0, 7])
        seq, slot = bs.next_seq(), max(bs.slot + draw.choice([0] * 8 + [-1, 1]), 0)
        origins = draw.sample(self._origins(), draw.randint(1, 3))
        match kind:
            case "poll":
                bs.slot += draw.choice([1, 1, 1, 1, 0, 3])
                polled = draw.choice([bs.slot] * 8 + [max(bs.slot - 2, 0), None])
                return m.Poll(seq=seq, order="hold" if draw.random() < 0.1 else "fly", slot=polled)
            case "grant":
                return bs.grant(draw.choice([0.0, 1.0, 3.0, 9.0]), seq=seq, slot=slot)
            case "advance":
                time_s = round(max(bs.time_s + draw.choice([0.5] * 5 + [0.0, 2.0, -1.0]), 0.0), 1)
                return m.Advance(seq=seq, time_s=time_s)
            case "locate":
                return m.Locate(seq=seq, slot=slot)
            case "window":
                return m.Window(seq=seq, spans=tuple(self._span(one, draw) for one in origins))
            case "relay":
                return m.Relay(seq=seq, chunk=self._chunk(draw))
        stored = (m.Span(one, 0, self._span(one, draw).end) for one in origins)
        return m.Ack(seq=seq, stored=tuple(stored))

    def _transfer(self, kind: str, draw: random.Random) -> m.Fetch | m.Forward:
        session = "another" if draw.random() < STALE_SHARE else self._bs.session or ""
        number = self._model.number + 1
        if kind == "fetch":
            span = self._span(draw.choice(self._origins()), draw)
            return m.Fetch(session=session, number=number, span=span)
        piece = self._chunk(draw)
        # The protocol leaves open what becomes of a later piece if nothing of its origin is held.
        before = draw.choice([0, 200]) if any(self._model.held(piece.origin)) else 0
        whole = m.Span(piece.origin, max(piece.start - before, 0), piece.end + 99)
        if draw.random() < STALE_SHARE:
            number = self._model.forwarded or number
        return m.Forward(session=session, number=number, chunk=piece, whole=whole)

    def _origins(self) -> list[int]:
        return [self._bs.uav, self._bs.other_uav(1), self._bs.other_uav(2)]

    def _offset(self, origin: int, draw: random.Random) -> int:
        """Draw an offset in what it holds, most often at an edge, and now and then outside."""
        start, end = self._model.held(origin)
        edges = start, start, end, draw.randint(start, end), draw.randint(start, end)
        return max(draw.choice(edges) + draw.choice([0] * 6 + [-1, 1, 300]), 0)

    def _span(self, origin: int, draw: random.Random) -> m.Span:
        start = self._offset(origin, draw)
        return m.Span(origin, start, start + draw.choice([0, 1, 250, 1000, 2500]))

    def _chunk(self, draw: random.Random) -> m.Chunk:
        origin = draw.choice(self._origins()[1:])
        return m.Chunk(origin, self._offset(origin, draw), draw.randbytes(draw.randint(1, 900)))
