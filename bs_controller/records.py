"""What the BS writes down: a record for each slot, and events. See docs/reference/run-folder.md."""

from dataclasses import dataclass
from typing import Literal, Protocol

from msgspec import Struct

from protocol.fields import Mode, Phase
from protocol.messages import Course
from uav2x_common.geometry.path import Vector

OperatorCommand = Literal["resume", "pause", "recall"]


@dataclass(frozen=True)
class Violation:
    """Why a scheduler's decision was replaced."""

    rule: str
    detail: str
    uav: int | None = None


class Interferer(Struct, omit_defaults=True):
    """A UAV, a CU or a sensor, and its power at the receiver."""

    power_dbm: float
    uav: int | None = None
    cu: int | None = None
    sensor: int | None = None


class LinkRecord(Struct):
    """One subchannel of one transmitter, as its receiver heard it."""

    subchannel: int
    signal_dbm: float
    sinr_db: float | None  # None where the relay was sending, and so heard nothing
    interferers: list[Interferer]  # with many cells, only the strongest


class UavRecord(Struct, kw_only=True):
    """One UAV in one slot. The byte counts are totals so far."""

    id: int
    position_m: Vector | None = None
    planned_position_m: Vector | None = None
    speed_mps: float = 0.0
    mode: Mode = "u2i"
    relay: int | None = None
    subchannels: tuple[int, ...] = ()
    planned_rate: float = 0.0
    rate: float = 0.0
    outage: bool = False
    cache_bytes: int = 0
    sensed_bytes: int = 0
    delivered_bytes: int = 0
    dropped_bytes: int = 0
    progress_m: float = 0.0
    peak_speed_mps: float = 0.0
    snr_db: float | None = None
    phase: Phase | None = None
    finished: bool = False
    missed: bool = False
    link_limited: bool = False
    expired_bytes: int = 0
    cell: int | None = None
    rsrp_dbm: float | None = None
    downlink_sinr_db: float | None = None
    no_coverage: bool = False
    power_dbm: float | None = None
    handover_from: int | None = None
    ping_pong: bool = False
    interrupted_s: float = 0.0
    energy_j: float | None = None
    battery_j: float | None = None
    age_s: float | None = None
    carried_bytes: int = 0
    route: int = 0
    links: tuple[LinkRecord, ...] = ()


class CuRecord(Struct):
    id: int
    subchannels: tuple[int, ...]
    rate: float
    cell: int | None = None
    power_dbm: float | None = None


class SensorRecord(Struct, kw_only=True):
    """One ground sensor in one slot. The byte counts are totals so far."""

    id: int
    collector: int | None = None
    subchannels: tuple[int, ...] = ()
    planned_rate: float = 0.0
    rate: float = 0.0
    sensed_bytes: int = 0
    collected_bytes: int = 0
    delivered_bytes: int = 0
    age_s: float | None = None


class SlotRecord(Struct, kw_only=True):
    """One line of slots.jsonl."""

    slot: int
    decision_ms: float
    planned_sum_rate: float
    sum_rate: float
    budget_exhausted: bool = False
    replaced: Violation | None = None
    uavs: list[UavRecord]
    cus: list[CuRecord]
    sensors: list[SensorRecord] = []

    @property
    def sources(self) -> list[UavRecord | SensorRecord]:
        return [*self.uavs, *self.sensors]


class Event(Struct, omit_defaults=True):
    """One line of events.jsonl. Programs read `kind`, and people read `text`."""

    kind: str
    text: str
    uav: int | None = None
    slot: int | None = None
    unix_s: float = 0.0
    counts: dict[str, int] = {}
    route_m: tuple[Vector, ...] = ()
    course: Course | None = None


class Log(Protocol):
    """Records an event in the current slot."""

    def __call__(self, kind: str, text: str, uav: int | None = None) -> None: ...


class Recorder(Protocol):
    """Where slot records and events go: a run folder, or only a summary."""

    detailed: bool  # whether slot records explain each link

    def add_slot(self, record: SlotRecord) -> None: ...

    def add_event(self, event: Event) -> None: ...
