"""Fetches the autopilot's fence zones or rally points by MAVLink's mission protocol."""

from typing import NamedTuple

from uav2x_common.mavlink.codec import Packet, mav

RETRY_S = 0.5
REFRESH_S = 5.0
RECOUNT_S = 10.0


class Item(NamedTuple):
    """The fields of a MISSION_ITEM_INT that matter here."""

    command: int
    param1: float
    frame: int
    x: int
    y: int
    z: float


class Download:
    """Fetches one list again and again, because a ground station may replace it at any time."""

    def __init__(self, kind: int) -> None:
        self.items: tuple[Item, ...] | None = None  # from the last download that was completed
        self._kind = kind
        self._count: int | None = None
        self._coming: list[Item] = []
        self._due_s = self._heard_s = -float("inf")

    def hear(self, packet: Packet, now_s: float) -> None:
        if getattr(packet, "mission_type", None) != self._kind:
            return
        if packet.get_type() == "MISSION_COUNT":
            self._count, self._coming = packet.count, []
        elif packet.get_type() == "MISSION_ITEM_INT" and packet.seq == len(self._coming):
            self._coming.append(Item._make(getattr(packet, name) for name in Item._fields))
        elif packet.get_type() == "MISSION_ACK" and packet.type == mav.MAV_MISSION_UNSUPPORTED:
            self._count, self._coming = 0, []  # The firmware was built without them.
        else:
            return
        self._due_s = self._heard_s = now_s
        if len(self._coming) == self._count:
            self.items, self._count, self._coming = tuple(self._coming), None, []
            self._due_s = now_s + REFRESH_S

    def ask(self, link: Packet, address: tuple[int, int], now_s: float) -> None:
        if now_s < self._due_s:
            return
        self._due_s = now_s + RETRY_S
        if now_s - self._heard_s > RECOUNT_S:
            self._count = None  # The list may have shrunk since it was counted.
        if self._count is None:
            link.mission_request_list_send(*address, self._kind)
        else:
            link.mission_request_int_send(*address, len(self._coming), self._kind)
