"""What a conforming agent on its path does with each message, as far as the protocol says."""

from protocol import messages as m
from protocol.conformance.agent.data_cases import relayed
from protocol.conformance.frames import show
from protocol.conformance.results import expect
from protocol.conversation import Conversation
from protocol.errors import ProtocolError

ANSWERED_UNDER: dict[type[m.Message], str] = {
    m.Poll: "A-BEACON",
    m.Advance: "A-ADVANCE",
    m.Locate: "A-FIX",
    m.Window: "A-DATA",
    m.Fetch: "A-FETCH",
    m.Forward: "A-FORWARD",
}
ANSWER_TYPES: dict[type[m.Message], type[m.Message]] = {
    m.Poll: m.Beacon,
    m.Advance: m.Arrived,
    m.Locate: m.Fix,
    m.Window: m.Data,
    m.Fetch: m.Fetched,
    m.Forward: m.Forwarded,
}
STOPPING_S = 6.0  # from the speed limit, however an agent smooths its flight
STEP_M = 0.5  # that its progress may be ahead of its clock


class AgentModel:
    """Starts from a session's welcome, and the beacon for its first slot."""

    def __init__(self, welcome: m.Welcome, beacon: m.Beacon) -> None:
        self.seq = beacon.seq  # the last that was accepted
        self.number = self.forwarded = 0  # of the last background request, and the last forward
        self._uav, self._mission = beacon.uav, welcome.mission
        self._conversation = Conversation()
        for message in (welcome, m.Poll(seq=beacon.seq, order="fly", slot=0), beacon):
            self._conversation.accept(message)
        self._dropped: dict[int, str] = {}  # by `seq` or `number`: the requirement that drops it
        self._sensed_slot, self._due_slots = 0, 0
        self._sensed_bytes, self._dropped_bytes = beacon.sensed_bytes, beacon.dropped_bytes
        self._acknowledged_bytes = self._end - beacon.cached_bytes
        self._own: dict[int, int] = {}  # each byte that it has sent, by its offset
        self._relayed: dict[int, m.Chunk] = {}
        self._order = "fly"
        self._granted: dict[int, bool | None] = {}  # by slot. None is left free.
        self.time_s = self._seen_s = self._stops_s = welcome.time_s
        self._progress_m = beacon.progress_m

    def held(self, origin: int) -> tuple[int, int]:
        """Return the offsets between which it holds an origin's bytes."""
        if origin == self._uav:
            return self._acknowledged_bytes, self._end
        chunk = self._relayed.get(origin)
        return (chunk.start, chunk.end) if chunk else (0, 0)

    def hear(self, message: m.Message) -> bool:
        """Take in a message from the BS, and return whether an answer is due."""
        try:
            if isinstance(message, m.Fetch | m.Forward):
                self._hear_transfer(message)
            elif isinstance(message, m.Numbered):
                self._conversation.accept(message)
                self.seq = message.seq
                self._obey(message)
        except ProtocolError as error:
            if isinstance(message, m.Numbered):
                self._dropped[message.seq] = "A-STALE" if error.kind == "stale" else "A-TURN"
            return False
        return type(message) in ANSWER_TYPES

    def check(self, request: m.Message, answer: m.Message) -> None:
        number, due = (getattr(one, "seq", getattr(one, "number", -1)) for one in (answer, request))
        requirement = ANSWERED_UNDER[type(request)]
        if isinstance(answer, m.Numbered):
            requirement = self._dropped.get(number, requirement)
        elif isinstance(answer, m.Background):
            requirement = "A-FETCH" if isinstance(answer, m.Fetched) else "A-FORWARD"
        is_due = type(answer) is ANSWER_TYPES[type(request)] and number == due
        expect(is_due, f"the answer to {show(request)}", answer, requirement)
        if isinstance(answer, m.Numbered):
            self._conversation.accept(answer)
        match request, answer:
            case _, m.Beacon() as beacon:
                self._check_counters(beacon)
                self._check_relayed(beacon, "A-RELAY")
                self._check_progress(beacon)
            case m.Locate(slot=slot), m.Fix() as fix:
                if (granted := self._granted.get(slot, False)) is not None:
                    expect(
                        fix.granted == granted, f"granted = {str(granted).lower()}", fix, "A-FIX"
                    )
                self._check_progress(fix)
            case m.Window(spans=spans), m.Data(chunks=chunks):
                self._check_chunks(spans, chunks, "A-DATA")
            case m.Fetch(span=span), m.Fetched(chunk=chunk):
                self._check_chunks((span,), (chunk,) if chunk else (), "A-FETCH")
            case _, m.Forwarded() as forwarded:
                self._check_relayed(forwarded, "A-FORWARD")

    @property
    def _end(self) -> int:
        return self._sensed_bytes - self._dropped_bytes

    def _obey(self, message: m.Numbered) -> None:
        is_lockstep = self._mission.clock == "lockstep"
        if isinstance(message, m.Welcome | m.Poll):  # It need not remember earlier grants.
            self._granted = dict.fromkeys(self._granted)
        match message:
            case m.Welcome():
                self.number = self.forwarded = 0
                self._dropped.clear()
                self._acknowledge(m.Span(self._uav, 0, message.delivered_bytes))
            case m.Poll():
                self._order, latest = message.order, max(message.slot or 0, self._sensed_slot)
                self._due_slots, self._sensed_slot = latest - self._sensed_slot, latest
            case m.Grant() if self._order == "fly":
                # In realtime it may have come late.
                self._granted = dict.fromkeys(self._granted) | {message.slot: is_lockstep or None}
                self._stops_s = self.time_s + 2 * self._mission.slot_s + STOPPING_S
            case m.Advance():
                self.time_s = max(self.time_s, message.time_s)
            case m.Relay():
                self._hold(message.chunk)
            case m.Ack():
                for span in message.stored:
                    self._acknowledge(span)

    def _hear_transfer(self, request: m.Fetch | m.Forward) -> None:
        self._conversation.check_background(request)
        if isinstance(request, m.Forward):
            if request.number <= self.forwarded:
                raise ProtocolError("stale", "a repeated forward")
            self.forwarded, piece = request.number, request.chunk
            if piece.start <= max(request.whole.start, self.held(piece.origin)[1]):
                self._hold(piece)
        self.number = request.number

    def _hold(self, chunk: m.Chunk) -> None:
        held = self._relayed.get(chunk.origin)
        if held and held.start <= chunk.start <= held.end:
            kept = held.data[: chunk.start - held.start]
            chunk = m.Chunk(chunk.origin, held.start, kept + chunk.data)
        self._relayed[chunk.origin] = chunk

    def _acknowledge(self, stored: m.Span) -> None:
        if stored.origin == self._uav and stored.end <= self._end:
            self._acknowledged_bytes = max(self._acknowledged_bytes, stored.end)
        elif (held := self._relayed.get(stored.origin)) and stored.end > held.start:
            del self._relayed[held.origin]
            if rest := held.data[stored.end - held.start :]:
                self._relayed[held.origin] = m.Chunk(held.origin, stored.end, rest)

    def _check_counters(self, beacon: m.Beacon) -> None:
        left = beacon.sensed_bytes - beacon.dropped_bytes - beacon.cached_bytes
        expected = f"sensed - cached - dropped = {self._acknowledged_bytes}"
        expect(left == self._acknowledged_bytes, expected, beacon, "A-COUNT")
        size, due = self._mission.sense_bytes, self._due_slots
        slots = (beacon.sensed_bytes - self._sensed_bytes) / size
        # It may leave out the slots whose polls were lost.
        is_right = slots in range(min(due, 1), due + 1)
        expect(is_right, f"sensed_bytes = {self._sensed_bytes + due * size}", beacon, "A-SENSE")
        for _ in range(int(slots)):
            fits = self._end - self._acknowledged_bytes + size <= self._mission.cache_bytes
            self._sensed_bytes += size
            self._dropped_bytes += 0 if fits else size
        dropped = self._dropped_bytes
        expect(beacon.dropped_bytes == dropped, f"dropped_bytes = {dropped}", beacon, "A-FULL")

    def _check_relayed(self, report: m.Beacon | m.Forwarded, requirement: str) -> None:
        spans = {chunk.span for chunk in self._relayed.values()}
        expect(relayed(report) == spans, f"relayed = {sorted(spans, key=str)}", report, requirement)

    def _check_chunks(
        self, spans: tuple[m.Span, ...], chunks: tuple[m.Chunk, ...], requirement: str
    ) -> None:
        by_origin = {chunk.origin: chunk for chunk in chunks if chunk.data}
        for span in spans:
            (start, end), chunk = self.held(span.origin), by_origin.pop(span.origin, None)
            due = m.Span(span.origin, span.start, max(min(span.end, end), span.start))
            if span.origin == self._uav and span.start < start:
                continue  # It may still have what is acknowledged.
            if span.start < start or not due.size_bytes:
                expect(not chunk, f"no chunk for {span}", chunk and chunk.span, requirement)
            elif not chunk or chunk.span != due:
                expect(False, f"a chunk for {due}", chunk and chunk.span, requirement)
            else:
                self._check_bytes(chunk, requirement)
        expect(not by_origin, "no chunk that was not asked for", list(by_origin), requirement)

    def _check_bytes(self, chunk: m.Chunk, requirement: str) -> None:
        if held := self._relayed.get(chunk.origin):
            is_same = held.data[chunk.start - held.start :].startswith(chunk.data)
        else:
            offsets = enumerate(chunk.data, start=chunk.start)
            is_same = all(self._own.setdefault(at, byte) == byte for at, byte in offsets)
        expect(is_same, f"the same bytes as before for {chunk.span}", "other bytes", requirement)

    def _check_progress(self, report: m.Beacon | m.Fix) -> None:
        flown_m, elapsed_s = report.progress_m - self._progress_m, self.time_s - self._seen_s
        expect(flown_m > -0.01, f"progress_m of {self._progress_m:.2f} or more", report, "A-SPEED")
        if self._mission.clock == "lockstep":
            most_m = self._mission.limits.max_speed_mps * elapsed_s + STEP_M
            requirement = "A-LIMIT" if elapsed_s else "A-ADVANCE"
            expect(flown_m <= most_m, f"at most {most_m:g} m flown", report, requirement)
            is_stopped = self._seen_s > self._stops_s
            expect(flown_m < 0.01 or not is_stopped, "no progress", report, "A-LEASE")
        self._progress_m, self._seen_s = report.progress_m, self.time_s
