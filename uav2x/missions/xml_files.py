"""Reads a track from KML, KMZ or GPX."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from uav2x.missions.track import Datum, Track
from uav2x_common.errors import InputError
from uav2x_common.geometry.path import Vector
from uav2x_common.text import MAX_FILE_BYTES

MAX_KMZ_ENTRIES = 1000
DATUMS: dict[str, Datum] = {
    "absolute": "sea",
    "relativeToGround": "terrain",
    "relativeToSeaFloor": "terrain",
    "relativeToStartPoint": "takeoff",  # DJI's
    "WGS84": "ellipsoid",
}
CLAMPED = "the path is clamped to the ground, so it has no heights"


def read_kmz(file: Path) -> Track:
    if file.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    try:
        with zipfile.ZipFile(file) as archive:
            if len(names := archive.namelist()) > MAX_KMZ_ENTRIES:
                raise InputError(f"more than the limit of {MAX_KMZ_ENTRIES} files in the archive")
            # DJI keeps the route that it flies in a .wpml file, and only its template in the KML.
            found = [n for kind in (".wpml", ".kml") for n in names if n.lower().endswith(kind)]
            if not found:
                raise InputError("the archive holds no KML. Save a spreadsheet as CSV")
            with archive.open(found[0]) as stream:
                content = stream.read(MAX_FILE_BYTES + 1)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"the archive cannot be read: {error}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"it unpacks to over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return parse_xml(content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace"))


def parse_xml(text: str) -> Track:
    try:
        root = fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))  # It is decoded already.
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not allowed") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag == "gpx":
        return _read_gpx(root).finished()
    if root.tag in ("kml", "Document", "Folder", "Placemark"):
        return _read_kml(root).finished()
    raise InputError(f"this XML is <{root.tag[:40]}>, and neither KML nor GPX")


def _read_gpx(root: Element) -> Track:
    """Read a recorded track if the file has one, and else a route, and else its waypoints."""
    tag = next((tag for tag in ("trkpt", "rtept") if root.find(f".//{tag}") is not None), "wpt")
    points = list(root.iter(tag))
    has_heights = any(point.find("ele") is not None for point in points)
    track = Track("sea", "<ele>", is_log=tag == "trkpt")
    if not has_heights:
        track.datum, track.source = "none", "its points have no <ele>"
    for number, point in enumerate(points, start=1):
        place, height = f"point {number}", point.findtext("ele") if has_heights else "0"
        if height is None or point.findtext("fix") in ("none", "2d"):
            track.skipped.append(place)
        else:
            track.add(place, _numbers([point.get("lat", ""), point.get("lon", ""), height], place))
    # Planners write heights over the ground here too, and a flight cannot start at sea level 0.
    if track.datum == "sea" and track.points and abs(track.points[0][2]) < 1:
        track.datum = "unknown"
    _warn_of_joins(track, len(root.findall("trk" if track.is_log else "rte")))
    return track


def _read_kml(root: Element) -> Track:
    """Read the recorded tracks if there are any, and else the lines, and else the placemarks."""
    tag = next(
        (t for t in ("Track", "LineString", "Point") if root.find(f".//{t}") is not None), ""
    )
    if not tag:
        kind = "an area" if root.find(".//Polygon") is not None else "nothing"
        raise InputError(f"this KML holds {kind}, and no path")
    if tag == "Point" and (mode := root.findtext(".//executeHeightMode")):
        return _read_dji_route(root, DATUMS.get(mode.strip(), "terrain"))
    if root.find(".//templateType") is not None:
        raise InputError("this is DJI's template. Give the whole KMZ, or its waylines.wpml")
    shapes = [(_datum(shape, root), shape) for shape in root.iter(tag)]
    datum: Datum = next((one for one, _ in shapes if one != "none"), "none")
    track = Track(datum, CLAMPED if datum == "none" else "the altitude", is_log=tag == "Track")
    flown = [shape for its_datum, shape in shapes if its_datum == datum]
    for number, cells in enumerate((cells for one in flown for cells in _coordinates(one)), 1):
        longitude, latitude, altitude_m = _numbers([*cells, "0"][:3], f"point {number}")
        track.add(f"point {number}", (latitude, longitude, altitude_m))
    if len(flown) < len(shapes):
        left_out = len(shapes) - len(flown)
        track.warnings.append(
            f"{left_out} of its {tag}s have another altitudeMode, and are left out"
        )
    for other in ("LineString", "Polygon"):
        if other != tag and root.find(f".//{other}") is not None:
            track.warnings.append(f"its {tag}s are read, and any {other} is left out")
    _warn_of_joins(track, 0 if tag == "Point" else len(flown))
    return track


def _read_dji_route(root: Element, datum: Datum) -> Track:
    track = Track(datum, "<executeHeight>")
    for number, placemark in enumerate(root.iter("Placemark"), start=1):
        cells = [*next(_coordinates(placemark), [])[:2], placemark.findtext("executeHeight", "")]
        longitude, latitude, altitude_m = _numbers(cells, f"point {number}")
        track.add(f"point {number}", (latitude, longitude, altitude_m))
    return track


def _datum(shape: Element, root: Element) -> Datum:
    """Find a shape's datum. No mode means clamped, but some exporters omit it and give heights."""
    mode = shape.findtext("altitudeMode")
    if mode is None and shape.tag == "Track":
        mode = root.findtext(".//MultiTrack/altitudeMode")
    if mode is not None:
        return DATUMS.get(mode.strip(), "none")
    has_heights = any(cells[2].strip("0.") for cells in _coordinates(shape) if len(cells) > 2)
    return "unknown" if has_heights else "none"


def _coordinates(shape: Element) -> Iterator[list[str]]:
    for coord in shape.findall("coord"):
        yield (coord.text or "").split()
    text = ",".join(part.strip() for part in shape.findtext(".//coordinates", "").split(","))
    for triple in text.split():
        yield triple.split(",")


def _numbers(cells: list[str], place: str) -> Vector:
    try:
        first, second, third = map(float, cells)
    except ValueError:
        raise InputError(f"{place}: {', '.join(cells)[:60]!r} is not a position") from None
    return first, second, third


def _warn_of_joins(track: Track, lines: int) -> None:
    if lines > 1:
        track.warnings.append(f"its {lines} lines are joined into one path, in the file's order")
