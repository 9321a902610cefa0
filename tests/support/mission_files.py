"""Writes mission files and flight logs, as the tools that make them do."""

import json
import struct

from uav2x_common.geometry.site import Site
from uav2x_common.mavlink.codec import MavlinkCodec

SITE = Site((47.4, 8.5, 500.0))
HOME = (16, 0, 0, 0, 47.4, 8.5, 500)
TAKEOFF, RTL = (22, 3, 0, 0, 0, 0, 20), (20, 3, 0, 0, 0, 0, 0)


def at(east_m, north_m, altitude_m, command=16, frame=3):
    return (command, frame, 0, 0, *SITE.to_geodetic((east_m, north_m, 0))[:2], altitude_m)


def jump(target, repeats):
    return (177, 0, target, repeats, 0, 0, 0)


def wpl(*items):
    rows = [
        (index, 0, frame, command, first, second, 0, 0, *place, 1)
        for index, (command, frame, first, second, *place) in enumerate(items)
    ]
    return "QGC WPL 110\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


def simple(item, old_layout=False):
    command, frame, first, second, *place = item
    params = [first, second, 0, None]
    layout = {"params": params, "coordinate": place} if old_layout else {"params": params + place}
    return {"type": "SimpleItem", "command": command, "frame": frame, **layout}


def plan(*items, **rest):
    return json.dumps({"mission": {"plannedHomePosition": HOME[4:], "items": items}, **rest})


def place(east_m, north_m):
    return SITE.to_geodetic((east_m, north_m, 0))[:2]


def tlog(fixes, system=1):
    """Each fix is east, north, height and whether it is armed. They come at 10 Hz."""
    codec, data = MavlinkCodec(system, 1), []
    for step, (east_m, north_m, up_m, is_armed) in enumerate(fixes):
        latitude, longitude = (round(1e7 * degrees) for degrees in place(east_m, north_m))
        altitudes_mm = round(1000 * (up_m + 512)), round(1000 * up_m)
        for send, fields in (
            (codec.link.heartbeat_send, (2, 3, 128 * is_armed, 4, 4)),
            (codec.link.vfr_hud_send, (0, 0, 0, 0, 0, 0)),
            (
                codec.link.global_position_int_send,
                (100 * step, latitude, longitude, *altitudes_mm, 0, 0, 0, 0),
            ),
        ):
            send(*fields)
            data.append(struct.pack(">Q", 1_750_000_000_000_000 + 100_000 * step) + codec.take())
    return b"".join(data)


def dataflash(points_m, name="POS"):
    """A .bin log with POS messages, or with those of two GPS receivers that disagree."""
    letters, layout, columns = {
        "POS": ("QLLff", "<Qiiff", "TimeUS,Lat,Lng,Alt,RelHomeAlt"),
        "GPS": ("QBBLLf", "<QBBiif", "TimeUS,I,Status,Lat,Lng,Alt"),
    }[name]

    def describe(kind, size, *texts):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", kind, size, *map(str.encode, texts))

    data = [
        describe(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"),
        describe(70, 3 + struct.calcsize(layout), name, letters, columns),
    ]
    for step, (east_m, north_m, up_m) in enumerate(points_m):
        latitude, longitude = (round(1e7 * degrees) for degrees in place(east_m, north_m))
        rows = [(latitude, longitude, up_m + 512, up_m)]
        if name == "GPS":
            rows = [(0, 3, latitude, longitude, up_m + 512), (1, 3, latitude + 999, longitude, 0)]
        data += [b"\xa3\x95\x46" + struct.pack(layout, 100_000 * step, *row) for row in rows]
    return b"".join(data)


def track_gpx(points_m):
    points = "".join(
        '<trkpt lat="{}" lon="{}"><ele>{}</ele></trkpt>'.format(*place(e, n), up + 512)
        for e, n, up in points_m
    )
    start = '<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/>'
    return f"{start}<trk><trkseg>{points}</trkseg></trk></gpx>"
