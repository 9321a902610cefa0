"""The built-in copter's own fence. It drops targets outside it, and has no breach action."""

import math

from uav2x_common.geometry.path import Vector, moved
from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import MavlinkCodec, Packet, mav
from uav2x_common.mavlink.copter_fence import FenceType, FenceZones, read_zones


class BuiltinFence:
    """A fence whose zones are uploaded and downloaded by MAVLink's mission protocol."""

    def __init__(
        self, parameters: dict[str, float], codec: MavlinkCodec, site: Site, home_m: Vector
    ) -> None:
        self._parameters = parameters
        self._link = codec.link
        self._site = site
        self._home_m = home_m
        self._items: list[Packet] = []
        self._zones = FenceZones()
        self._upload: list[Packet] = []
        self._upload_count = 0

    def allows(self, target_m: Vector) -> bool:
        """Return whether a target, measured from home, is inside the fence."""
        values = self._parameters
        if not values["FENCE_ENABLE"]:
            return True
        breaches = {
            FenceType.CEILING: target_m[2] > values["FENCE_ALT_MAX"],
            FenceType.CIRCLE: math.hypot(*target_m[:2]) > values["FENCE_RADIUS"],
            FenceType.ZONES: bool(self._zones.breach([moved(self._home_m, target_m, 1)])),
        }
        return not any(breaches[kind] for kind in breaches if int(values["FENCE_TYPE"]) & kind)

    def serve(self, request: Packet) -> None:
        kind = mav.MAV_MISSION_TYPE_FENCE
        peer = request.get_srcSystem(), request.get_srcComponent()
        if getattr(request, "mission_type", None) != kind:
            return
        match request.get_type():
            case "MISSION_REQUEST_LIST":
                self._link.mission_count_send(*peer, len(self._items), kind)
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
        kind = mav.MAV_MISSION_TYPE_FENCE
        if len(self._upload) < self._upload_count:
            self._link.mission_request_int_send(*peer, len(self._upload), kind)
            return
        self._items, self._zones = self._upload, read_zones(self._upload, self._site)
        self._link.mission_ack_send(*peer, mav.MAV_MISSION_ACCEPTED, kind)
