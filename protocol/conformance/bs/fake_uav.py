"""The flight and the data of a UAV that the kit plays. Its agent is `FakeAgent`."""

from protocol import messages as m
from protocol.conformance.bs.transcript import stream_bytes
from protocol.fields import AIRBORNE, Phase
from uav2x_common.geometry.motion import PathProgress, motion_along
from uav2x_common.geometry.path import FlightPath, Vector
from uav2x_common.geometry.routes import joining_m, level_route, to_the_ground

OFF_PATH_MPS = 5.0
LEASE_SLOTS = 2


class FakeFlight:
    """With no home, a point that takes off and lands at once. With one, it flies like a copter."""

    def __init__(self, mission: m.Mission, home_m: Vector | None, speed_share: float) -> None:
        self.motion = motion_along(FlightPath(mission.path), mission.limits)
        self.phase: Phase = "waiting" if home_m else "on_path"
        self.position_m = home_m or mission.path[0]
        self.progress = PathProgress()
        self.way: m.WayDown | None = None
        self._mission, self._home_m, self._speed_share = mission, home_m, speed_share
        self._route = FlightPath([self.position_m])  # what it flies off its path
        self._along_m = self._until_m = 0.0
        self._order = "hold"
        self._cruise_mps, self._leased_slots = 0.0, 0

    @property
    def route_m(self) -> tuple[Vector, ...]:
        is_off_path = self.phase in ("departing", "returning")
        return tuple(self._route.between(self._along_m, self._route.length_m)) * is_off_path

    def way_m(self, way: m.WayDown) -> list[Vector]:
        """List all that it would fly of a way, from where it is now to the ground."""
        back_m = []
        if way.from_m is not None:
            at_m = max(self.progress.distance_m, way.from_m)
            back_m = self.motion.path.between(way.from_m, at_m)[::-1]
        whole = FlightPath(to_the_ground([*back_m, *way.route]))
        return whole.between(joining_m(whole, self.position_m), whole.length_m)

    def obey(self, poll: m.Poll, takes_the_way: bool) -> None:
        if self.phase == "released":
            return
        self._order = poll.order
        if poll.order != "fly":
            self._leased_slots = 0
        if poll.way_down and takes_the_way and (self.phase != "returning" or self.way):
            self.way = poll.way_down
        elif poll.way_down and poll.order == "return":
            return
        if poll.order == "fly" and self.phase == "waiting":
            self._set_out("departing", level_route(self.position_m, self._mission.path[0]))
        elif poll.order in ("return", "land") and not (self._home_m and self.phase in AIRBORNE):
            self.phase = "landed"
        elif poll.order == "return" and self.way:
            self._follow(self.way)
        elif poll.order in ("return", "land") and self.phase != "returning":
            self.way = None
            self._set_out("returning", to_the_ground([self.position_m, *poll.route]))

    def take_up(self, grant: m.Grant) -> bool:
        if is_applied := self._order == "fly":
            self._cruise_mps, self._leased_slots = grant.speed_mps, LEASE_SLOTS
        return is_applied

    def pass_slot(self) -> None:
        slot_s = self._mission.slot_s
        if self.phase == "on_path":
            speed_mps = self._speed_share * self._cruise_mps if self._leased_slots else 0.0
            self._leased_slots = max(self._leased_slots - 1, 0)
            self.progress = self.motion.advance(self.progress, speed_mps, slot_s)
            self.position_m = self.motion.path.point_at(self.progress.distance_m)
        elif self.phase == "returning" or (self.phase == "departing" and self._order == "fly"):
            self._along_m = min(self._along_m + OFF_PATH_MPS * slot_s, self._until_m)
            self.position_m = self._route.point_at(self._along_m)
            if self._along_m >= self._route.length_m:
                self.phase = "on_path" if self.phase == "departing" else "landed"

    def _set_out(self, phase: Phase, route_m: list[Vector]) -> None:
        self.phase, self._route = phase, FlightPath(route_m)
        self._along_m, self._until_m = 0.0, self._route.length_m
        self.progress = PathProgress(self.progress.distance_m)

    def _follow(self, way: m.WayDown) -> None:
        self._set_out("returning", self.way_m(way))
        if way.wait_m is None:
            self.way = None  # It is final.
        else:
            beyond_m = FlightPath(to_the_ground(way.route)).length_m - way.wait_m
            self._until_m = max(self._until_m - beyond_m, 0.0)


class FakeStreams:
    """Counts made-up bytes: its own, and those that it holds for others."""

    def __init__(self, uav: int, sense_bytes: int) -> None:
        self.sensed_bytes = self.dropped_bytes = self.acknowledged_bytes = 0
        self.relayed: dict[int, m.Span] = {}
        self._uav, self._sense_bytes = uav, sense_bytes

    @property
    def end(self) -> int:
        return self.sensed_bytes - self.dropped_bytes

    def sense(self, slot: int, is_full: bool) -> None:
        new_bytes = max((slot + 1) * self._sense_bytes - self.sensed_bytes, 0)
        self.sensed_bytes += new_bytes
        self.dropped_bytes += new_bytes * is_full

    def read(self, span: m.Span) -> m.Chunk | None:
        own = m.Span(self._uav, self.acknowledged_bytes, self.end)
        held = own if span.origin == self._uav else self.relayed.get(span.origin)
        if not (held and held.start <= span.start < (end := min(held.end, span.end))):
            return None
        return m.Chunk(span.origin, span.start, stream_bytes(span.origin, span.start, end))

    def hold(self, span: m.Span) -> None:
        held = self.relayed.get(span.origin)
        start = held.start if held and held.start <= span.start <= held.end else span.start
        self.relayed[span.origin] = m.Span(span.origin, start, span.end)

    def hold_piece(self, piece: m.Span, whole: m.Span) -> None:
        held = self.relayed.get(piece.origin)
        if piece.start <= max(whole.start, held.end if held else 0):
            self.hold(piece)

    def free(self, stored: m.Span) -> None:
        if stored.origin == self._uav and stored.end <= self.end:
            self.acknowledged_bytes = max(self.acknowledged_bytes, stored.end)
        elif (held := self.relayed.pop(stored.origin, None)) and held.end > stored.end:
            self.relayed[held.origin] = m.Span(held.origin, max(held.start, stored.end), held.end)
