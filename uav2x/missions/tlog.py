"""The telemetry log of a ground station: a .tlog file."""

import contextlib
import mmap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from uav2x.missions.track import Track
from uav2x_common.errors import InputError
from uav2x_common.mavlink.codec import (
    HEAD_BYTES,
    PACKET_START,
    Packet,
    mav,
    message_id,
    packet_bytes,
)

STAMP_BYTES = 8  # before each packet of a .tlog: microseconds since 1970
WANTED = (mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)


def is_tlog(head: bytes) -> bool:
    return head[:1] == b"\0" and head[1:2] < b"\x10" and bool(PACKET_START.match(head, STAMP_BYTES))


def read_tlog(file: Path) -> Track:
    """Read the track of the vehicle that sent the most positions, for as long as it was armed."""
    fixes: dict[int, list[tuple[bool, tuple[int, ...]]]] = defaultdict(list)
    is_armed: dict[int, bool] = {}
    for packet in _autopilot_packets(file):
        system = packet.get_srcSystem()
        if packet.get_type() == "HEARTBEAT":
            is_armed[system] = bool(packet.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        else:
            fix = (packet.time_boot_ms, packet.lat, packet.lon, packet.relative_alt)
            fixes[system].append((is_armed.get(system, False), fix))
    if not fixes:
        raise InputError("the log has no GLOBAL_POSITION_INT, which holds the vehicle's position")
    system = max(fixes, key=lambda system: len(fixes[system]))
    track = Track("takeoff", "GLOBAL_POSITION_INT's relative_alt", is_log=True)
    if len(fixes) > 1:
        track.warnings.append(f"the log has {len(fixes)} vehicles, and system {system} is read")
    in_flight = [fix for was_armed, fix in fixes[system] if was_armed]
    for time_ms, latitude, longitude, height_mm in in_flight or [fix for _, fix in fixes[system]]:
        track.add(f"{time_ms / 1000:.1f} s", (latitude / 1e7, longitude / 1e7, height_mm / 1000))
    return track.finished()


def _autopilot_packets(file: Path) -> Iterator[Packet]:
    """Decode only the wanted packets. `mavutil` decodes all, and sets a global MAVLink version."""
    link, start = mav.MAVLink(None), STAMP_BYTES
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as data:
        while match := PACKET_START.search(data, start):
            if len(head := data[match.start() : match.start() + HEAD_BYTES]) < HEAD_BYTES:
                return
            end = match.start() + packet_bytes(head)
            is_whole = end + STAMP_BYTES >= len(data) or PACKET_START.match(data, end + STAMP_BYTES)
            start = end + STAMP_BYTES if is_whole else match.start() + 1
            if message_id(head) in WANTED:
                with contextlib.suppress(mav.MAVError):
                    packet = link.decode(bytearray(data[match.start() : end]))
                    if packet.get_srcComponent() == mav.MAV_COMP_ID_AUTOPILOT1:
                        yield packet
