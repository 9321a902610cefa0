"""A list of fence or rally items, which MAVLink's mission protocol uploads and downloads."""

from collections.abc import Callable

from uav2x_common.mavlink.codec import MavlinkCodec, Packet, mav


class ItemList:
    def __init__(
        self, kind: int, codec: MavlinkCodec, on_upload: Callable[[list[Packet]], None]
    ) -> None:
        self._kind, self._link, self._on_upload = kind, codec.link, on_upload
        self._items: list[Packet] = []
        self._upload: list[Packet] = []
        self._upload_count = 0

    def serve(self, request: Packet) -> None:
        peer = request.get_srcSystem(), request.get_srcComponent()
        if getattr(request, "mission_type", None) != self._kind:
            return
        match request.get_type():
            case "MISSION_REQUEST_LIST":
                self._link.mission_count_send(*peer, len(self._items), self._kind)
            case "MISSION_REQUEST_INT" if request.seq < len(self._items):
                item = self._items[request.seq]
                item.target_system, item.target_component = peer
                self._link.send(item)
            case "MISSION_COUNT":
                self._upload, self._upload_count = [], request.count
                self._continue_upload(peer)
            case "MISSION_ITEM_INT" if request.seq == len(self._upload) < self._upload_count:
                self._upload.append(request)
                self._continue_upload(peer)

    def _continue_upload(self, peer: tuple[int, int]) -> None:
        if len(self._upload) < self._upload_count:
            self._link.mission_request_int_send(*peer, len(self._upload), self._kind)
            return
        self._items = self._upload
        self._on_upload(self._items)
        self._link.mission_ack_send(*peer, mav.MAV_MISSION_ACCEPTED, self._kind)
