"""Every message on the wire. docs/protocol.md gives the meaning of each field."""

from typing import Annotated, get_args

from msgspec import Meta, Struct

from protocol.fields import (
    MAX_FENCE_POINTS,
    MAX_PATH_POINTS,
    MAX_SUBCHANNELS,
    MAX_UAVS,
    MAX_WINDOW_BYTES,
    Clock,
    Coordinate,
    Count,
    Distance,
    Limit,
    LostAction,
    Mode,
    Order,
    Origin,
    Phase,
    Position,
    Seconds,
    Slot,
    Speed,
    Subchannel,
    Text,
    Token,
    UavId,
)


class Limits(Struct, frozen=True, kw_only=True):
    """What a UAV may do. Without an acceleration limit it changes speed at once."""

    max_speed_mps: Limit
    max_accel_mps2: Limit | None = None
    max_climb_mps: Limit | None = None
    max_descent_mps: Limit | None = None
    max_height_m: Distance | None = None
    fence: Annotated[
        tuple[tuple[Coordinate, Coordinate], ...], Meta(max_length=MAX_FENCE_POINTS)
    ] = ()


class Mission(Struct, frozen=True, kw_only=True):
    """All that one agent needs to know about a run."""

    run: Token
    seed: Count
    clock: Clock
    slots: Slot
    slot_s: Annotated[float, Meta(ge=0.001, le=3600)]
    origin: Origin
    path: Annotated[tuple[Position, ...], Meta(min_length=1, max_length=MAX_PATH_POINTS)]
    limits: Limits
    subchannels: Annotated[int, Meta(ge=1, le=MAX_SUBCHANNELS)]
    max_subchannels: Annotated[int, Meta(ge=1, le=MAX_SUBCHANNELS)]
    sense_bytes: Annotated[int, Meta(ge=0, le=MAX_WINDOW_BYTES)]
    cache_bytes: Count
    bs_lost_s: Seconds
    bs_lost_action: LostAction


class Span(Struct, frozen=True):
    """Bytes `start` up to `end` of one UAV's stream."""

    origin: UavId
    start: Count
    end: Count

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise ValueError("a span ends before it starts")


class Chunk(Struct, frozen=True):
    """A piece of one UAV's stream. Its sequence number is the offset of its first byte."""

    origin: UavId
    start: Count
    data: Annotated[bytes, Meta(max_length=MAX_WINDOW_BYTES)]

    @property
    def end(self) -> int:
        return self.start + len(self.data)


Spans = Annotated[tuple[Span, ...], Meta(max_length=MAX_UAVS)]


class Message(Struct, frozen=True, kw_only=True, tag_field="type", tag=str.lower):
    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class Numbered(Message, frozen=True, kw_only=True):
    """The BS numbers what it sends, and an answer repeats the number of its request."""

    seq: Count


class Hello(Message, frozen=True, kw_only=True):
    uav: UavId
    versions: Annotated[tuple[Count, ...], Meta(min_length=1, max_length=16)]
    instance: Token
    session: Token | None = None
    run: Token | None = None
    time_s: Seconds = 0.0
    payloads: bool = False


class Welcome(Numbered, frozen=True, kw_only=True):
    version: Count
    session: Token
    mission: Mission
    time_s: Seconds
    delivered_bytes: Count


class Reject(Message, frozen=True, kw_only=True):
    code: Token
    reason: Text


class Poll(Numbered, frozen=True, kw_only=True):
    order: Order
    slot: Slot | None = None


class Beacon(Numbered, frozen=True, kw_only=True):
    uav: UavId
    phase: Phase
    position_m: Position | None = None
    progress_m: Distance
    speed_mps: Speed
    sensed_bytes: Count
    dropped_bytes: Count
    cached_bytes: Count
    relayed: Spans = ()
    status: Text = ""
    alerts: Annotated[tuple[Text, ...], Meta(max_length=16)] = ()

    def __post_init__(self) -> None:
        if self.dropped_bytes + self.cached_bytes > self.sensed_bytes:
            raise ValueError("more bytes are dropped and cached than were sensed")


class Grant(Numbered, frozen=True, kw_only=True):
    slot: Slot
    mode: Mode
    relay: UavId | None = None
    subchannels: Annotated[tuple[Subchannel, ...], Meta(max_length=MAX_SUBCHANNELS)]
    speed_mps: Speed


class Advance(Numbered, frozen=True, kw_only=True):
    time_s: Seconds


class Arrived(Numbered, frozen=True, kw_only=True):
    pass


class Locate(Numbered, frozen=True, kw_only=True):
    slot: Slot


class Fix(Numbered, frozen=True, kw_only=True):
    position_m: Position | None = None
    progress_m: Distance
    peak_speed_mps: Speed
    granted: bool


class Window(Numbered, frozen=True, kw_only=True):
    spans: Spans

    def __post_init__(self) -> None:
        if sum(span.end - span.start for span in self.spans) > MAX_WINDOW_BYTES:
            raise ValueError(f"a window holds at most {MAX_WINDOW_BYTES} bytes")


class Data(Numbered, frozen=True, kw_only=True):
    chunks: Annotated[tuple[Chunk, ...], Meta(max_length=MAX_UAVS)]


class Relay(Numbered, frozen=True, kw_only=True):
    chunk: Chunk


class Ack(Numbered, frozen=True, kw_only=True):
    stored: Spans


class End(Numbered, frozen=True, kw_only=True):
    reason: Text = ""


class Bye(Message, frozen=True, kw_only=True):
    reason: Text = ""


FromAgent = Hello | Beacon | Arrived | Fix | Data | Bye
FromBs = Welcome | Reject | Poll | Grant | Advance | Locate | Window | Relay | Ack | End
MESSAGE_TYPES: dict[str, type[Message]] = {
    kind.__name__.lower(): kind for kind in get_args(FromAgent | FromBs)
}
