"""Flight logs and tracks as paths."""

import contextlib
import io
import itertools
import math
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.mission_files import SITE, dataflash, place, tlog, track_gpx
from tests.support.scenarios import SURVEY
from uav2x import read_run
from uav2x.missions.thinning import thinned
from uav2x_common.errors import InputError
from uav2x_common.geometry.path import FlightPath

ON_SITE = {"site.origin": SITE.origin}
CORNERS = [(0, 0, 0), (0, 0, 30), (100, 0, 30), (100, 80, 20), (100, 80, 0)]
FEET = 1 / 0.3048


def flight(step_m=0.5, noise_m=0.0, seed=1):
    """It rests on the ground before and after."""
    path = FlightPath(CORNERS)
    along_m = [0] * 60 + [*np.arange(0, path.length_m, step_m)] + [path.length_m] * 60
    points_m = np.array([path.point_at(at_m) for at_m in along_m])
    return (points_m + np.random.default_rng(seed).normal(0, noise_m, points_m.shape)).tolist()


def furthest_m(points_m, corners_m):
    path = FlightPath(map(tuple, corners_m))
    nearest_m = (path.point_at(path.nearest_m(point, 0, path.length_m)) for point in points_m)
    return max(map(math.dist, points_m, nearest_m))


def assert_is_the_flight(path, within_m=1.5):
    assert max(furthest_m(path, CORNERS), furthest_m(CORNERS[1:-1], path)) < within_m
    assert (path[0][2] < 2, path[-1][2] < 2, len(path) < 10) == (True, True, True)


def table(heading, row):
    rows = (
        row(step, *place(east_m, north_m), up_m)
        for step, (east_m, north_m, up_m) in enumerate(flight())
    )
    return "\n".join([heading, *(",".join(map(str, cells)) for cells in rows)]) + "\n"


EXPORTS = {
    "ArduPilot POS": (
        "timestamp,TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt",
        lambda t, lat, lon, up: (t, t, lat, lon, up + 506, up, up + 7),
    ),
    "ArduPilot GPS": (
        "TimeUS,I,Status,NSats,Lat,Lng,Alt,Spd",
        lambda t, lat, lon, up: (
            (t, 0, 3, 12, lat, lon, up + 506, 5) if t > 3 else (t, 0, 1, 0, 9, 9, 0, 0)
        ),
    ),
    "MAVLink": (
        "timestamp,GLOBAL_POSITION_INT.lat,GLOBAL_POSITION_INT.lon,GLOBAL_POSITION_INT.alt,"
        "GLOBAL_POSITION_INT.relative_alt",
        lambda t, lat, lon, up: (
            t,
            *(round(v) for v in (lat * 1e7, lon * 1e7, up * 1e3 + 506e3, up * 1e3)),
        ),
    ),
    "PX4 estimate": (
        "timestamp,lat,lon,alt,alt_ellipsoid,delta_alt,terrain_alt,alt_reset_counter",
        lambda t, lat, lon, up: (t, lat, lon, up + 506, up + 560, 0, "nan", 1),
    ),
    "PX4 GPS": (
        "timestamp,lat,lon,alt,alt_ellipsoid,vel_n_m_s,vel_e_m_s,fix_type",
        lambda t, lat, lon, up: (
            t,
            round(lat * 1e7),
            round(lon * 1e7),
            round(up * 1e3) + 506_000,
            560_000 + round(up * 1e3),
            0,
            0,
            3,
        ),
    ),
    "DJI": (
        "sep=,\nCUSTOM.date [local],HOME.latitude,HOME.longitude,HOME.height [ft],OSD.latitude,"
        "OSD.longitude,OSD.height [ft],OSD.heightMax [ft],OSD.vpsHeight [ft],OSD.altitude [ft],"
        "APPGPS.latitude,APPGPS.longitude",
        lambda t, lat, lon, up: (
            "1/2/2026",
            47,
            8,
            1680,
            lat,
            lon,
            up * FEET,
            99,
            3,
            1680 + up * FEET,
            47,
            8,
        ),
    ),
    "Airdata": (
        "time(millisecond),latitude,longitude,height_above_ground_at_drone_location(feet),"
        "height_above_takeoff(feet),ground_elevation_at_drone_location(feet),"
        "altitude_above_seaLevel(feet),height_sonar(feet),max_ascent(feet),altitude(feet)",
        lambda t, lat, lon, up: (
            t,
            lat,
            lon,
            "Subscribers only",
            up * FEET,
            9,
            1680 + up * FEET,
            3,
            99,
            1680,
        ),
    ),
    "Litchi": (
        "latitude,longitude,altitude(feet),ultrasonicHeight(feet),max_altitude(feet),"
        "time(millisecond),home_latitude,home_longitude",
        lambda t, lat, lon, up: (
            (lat, lon, up * FEET, 3, 99, t, 47, 8) if t > 3 else (0, 0, 0, 0, 0, t, 0, 0)
        ),
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_tools_csv_gives_the_flight_and_no_doubt_about_its_heights(load, name):
    path, warnings = load(table(*EXPORTS[name]), "log.csv", **ON_SITE)
    assert_is_the_flight(path)
    assert [one for one in warnings if "GPS fix" not in one and "is raised to" not in one] == []
    assert any("take-off point" in one or "sea level" in one for one in load.expansion.notes[1])


def kml(points_m, mode="relativeToGround", shape="LineString"):
    triples = [(*place(east_m, north_m)[::-1], up_m) for east_m, north_m, up_m in points_m]
    body = "<coordinates>{}</coordinates>".format(
        "\n ".join("{}, {},{}".format(*one) for one in triples)
    )
    if shape == "gx:Track":
        body = "".join("<gx:coord>{} {} {}</gx:coord>".format(*one) for one in triples)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2" '
        f'xmlns:gx="urn:gx"><Placemark><name>Süd</name><{shape}><altitudeMode>{mode}</altitudeMode>'
        f"{body}</{shape}></Placemark></kml>"
    )


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


LOGS = {
    "tlog": lambda points_m: tlog([(9, 9, 40, False), *((*point, True) for point in points_m)]),
    "bin": dataflash,
    "bin with no POS": lambda points_m: dataflash(points_m, "GPS"),
    "gpx": track_gpx,
    "kml": lambda points_m: kml(
        [(e, n, up + 512) for e, n, up in points_m], "absolute", "gx:Track"
    ),
}


@pytest.mark.parametrize("kind", LOGS)
@settings(max_examples=4)
@given(st.floats(0, 0.7), st.integers(0, 99))
def test_a_jittery_log_is_thinned_until_a_copter_can_fly_it_at_speed(load, kind, noise_m, seed):
    path, _ = load(LOGS[kind](flight(0.5, noise_m, seed)), **ON_SITE)
    assert_is_the_flight(path, within_m=2.5)
    least_slots = load.expansion.least_slots(1)
    load("x,y,z\n" + "\n".join(f"{e},{n},{max(up, 1)}" for e, n, up in CORNERS))
    assert least_slots < 1.15 * load.expansion.least_slots(1)


@given(st.lists(st.tuples(*[st.integers(-9, 9)] * 3), min_size=1, max_size=30), st.floats(0.1, 5))
def test_thinning_keeps_both_ends_and_every_point_within_the_tolerance(points_m, tolerance_m):
    path = thinned(np.array(points_m, dtype=float), tolerance_m).tolist()
    assert (path[0], path[-1]) == (list(points_m[0]), list(points_m[-1]))
    assert furthest_m(points_m, path) <= tolerance_m + 1e-9


def test_a_tlog_with_two_vehicles_and_a_torn_end(load):
    other = tlog([(500, 0, 9, True)] * 20, system=2)
    path, warnings = load(
        other + b"\xfd\xffjunk" + tlog([(*point, True) for point in flight()])[:-9], **ON_SITE
    )
    assert_is_the_flight(path)
    assert "the log has 2 vehicles, and system 1 is read" in warnings[0]


def test_the_tlog_of_a_flight_gives_back_its_path(processes, load):
    process, record = processes.fly(SURVEY, "--scheduler=delivery")
    process.finish()
    assert_log_matches_the_scenario(record, load)


def assert_log_matches_the_scenario(record, load):
    flown = read_run(record.path).scenario
    planned = flown.uav[0].path
    whole = [(*planned[0][:2], 0), *planned, (*planned[-1][:2], 0)]
    path, warnings = load(
        (record.path / "logs/uav-1.tlog").read_bytes(), **{"site.origin": flown.site.origin}
    )
    apart_m = max(furthest_m(path, whole), furthest_m(planned, path))
    print(f"within {apart_m:.2f} m, in {len(path)} points")
    assert apart_m < 2
    assert (len(path) < 2 * len(whole), warnings) == (True, [])


def test_the_logs_of_a_real_arducopter_give_back_its_path(arducopter, processes, load):
    (processes.folder / "log.parm").write_text("LOG_BACKEND_TYPE 1")
    process, record = processes.fly(
        SURVEY, "--vehicle=ardupilot", '--set=ardupilot.parameter_files=["log.parm"]'
    )
    process.finish()
    assert_log_matches_the_scenario(record, load)
    flown = read_run(record.path).scenario
    (log,) = record.path.glob("logs/ardupilot-1/logs/*.BIN")
    path, _ = load(log.read_bytes(), **{"site.origin": flown.site.origin})
    assert furthest_m(flown.uav[0].path, path) < 2


def rows(heading, *altitudes_m):
    return heading + "".join(
        "\n0,{},{},{}".format(*place(50 * k, 0), up) for k, up in enumerate(altitudes_m)
    )


@pytest.mark.parametrize(
    ("content", "keys", "heights_m", "warning"),
    [
        (rows("time,lat,lon,alt", 500, 515, 540), {}, [1, 15, 40], "altitude_from"),
        (rows("time,lat,lon,alt", 530, 560, 530), ON_SITE, [30, 60, 30], "altitude_from"),
        (rows("time,lat,lon,alt", 30, 60, 30), {}, [30, 60, 30], "altitude_from"),
        (
            rows("time,lat,lon,alt", 530, 560, 530),
            {"uav": {"altitude_from": "takeoff"}},
            [530, 560, 530],
            "meant above sea",
        ),
        (
            rows("id,lat,lon,alt", 530, 560, 530),
            {"uav": {"altitude_from": "sea"}} | ON_SITE,
            [30, 60, 30],
            None,
        ),
        (rows("id,lat,lon,alt", 150, 160, 150), {}, [150, 160, 150], "altitude_from"),
        (rows("id,lat,lon,alt", 30, 60, 30), {}, [30, 60, 30], None),
        (rows("id,lat,lon,alt", 30, 60, 30), {"uav": {"height_m": 45.0}}, [45, 45, 45], None),
        (
            rows("time,lat,lon,alt", -0.2, 25, 60),
            {},
            [1, 25, 60],
            "row 2: the log goes down to -0.2 m",
        ),
        (rows("time,lat,lon,alt", 0.4, 25, 60), {"vehicle": "ideal"}, [0.4, 25, 60], None),
        (
            track_gpx([(0, 0, 18), (50, 0, 48), (90, 0, 18)]),
            {},
            [1, 30, 1],
            "site.origin|is raised",
        ),
        (kml([(0, 0, 0), (50, 0, 0)], "clampToGround"), {"uav": {"height_m": 9.0}}, [9, 9], None),
    ],
    ids=itertools.count(),
)
def test_what_the_heights_are_measured_from(load, content, keys, heights_m, warning):
    path, warnings = load(content, **keys)
    assert [up_m for _, _, up_m in path] == heights_m
    assert [bool(re.search(warning, one)) for one in warnings] == [True] * bool(warning)


@given(
    st.lists(
        st.tuples(st.integers(-900, 900), st.integers(-900, 900), st.integers(1, 99)),
        min_size=1,
        max_size=5,
        unique=True,
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "kmz"]),
)
def test_a_line_drawn_on_a_map_is_kept_as_it_is(load, points_m, saved_as):
    text = kml(points_m)
    content = zipped(files_icon="", doc_kml=text) if saved_as == "kmz" else text.encode(saved_as)
    path, warnings = load(content, **ON_SITE)
    assert np.array(path) == pytest.approx(np.array(points_m), abs=0.011)
    assert ["terrain" in one for one in warnings] == [True]


def test_a_dji_route_is_read_from_what_the_drone_flies(load):
    marks = "".join(
        "<Placemark><Point><coordinates>{1},{0}</coordinates></Point>".format(*place(east_m, 0))
        + "<wpml:executeHeight>35</wpml:executeHeight></Placemark>"
        for east_m in (0, 60)
    )
    mode = "<wpml:executeHeightMode>relativeToStartPoint</wpml:executeHeightMode>"
    route = f'<kml xmlns:wpml="urn:dji"><Folder>{mode}{marks}</Folder></kml>'
    assert load(zipped(template_kml="<kml/>", waylines_wpml=route)) == (
        [[0, 0, 35], [60, 0, 35]],
        [],
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE kml [<!ENTITY a "aa">]><kml>&a;</kml>', "declares XML entities"),
        ('<!DOCTYPE gpx [<!ENTITY a SYSTEM "other.gpx">]><gpx>&a;</gpx>', "declares XML entities"),
        (zipped(doc_kml=b" " * 33 * 2**20), "unpacks to over the limit of 32 MiB"),
        (zipped(**{f"f{number}": "" for number in range(1001)}), "limit of 1000 files"),
        (zipped(sheet_xml=""), "holds no KML"),
        (kml([(0, 0, 0), (9, 0, 0)], "clampToGround"), "clamped to the ground.*`height_m`"),
        ("<kml><Polygon/></kml>", "holds an area, and no path"),
        ("<html></html>", "neither KML nor GPX"),
        ("time,lat,lon,alt\n1,0,0,0\n2,,,", "no row has a GPS fix"),
        ("timestamp,x,y,z,xy_valid\n1,0,0,-5,1", "PX4's local position"),
    ],
    ids=itertools.count(),
)
def test_a_refusal_names_the_cause(load, content, cause):
    with pytest.raises(InputError, match=r"mission\.txt: .*" + cause):
        load(content)


SHORT = [(0, 0, 0), (9, 0, 9), (9, 9, 9)]
SAMPLES = [
    *(make(SHORT) for make in LOGS.values()),
    zipped(doc_kml=kml(SHORT)),
    "\n".join(table(*EXPORTS["PX4 GPS"]).split("\n")[:4]),
]


@settings(max_examples=600)
@given(
    st.sampled_from(SAMPLES),
    st.integers(0, 400),
    st.integers(0, 9),
    st.sampled_from(
        [b"", b"\0", b"\xff" * 4, b"\xfd", b"nan", b"1e999", b"<", b",", b"9" * 400, b"\n"]
    ),
)
def test_a_damaged_log_is_read_or_refused_and_never_crashes(load, sample, at, cut, damage):
    content = sample if isinstance(sample, bytes) else sample.encode()
    with contextlib.suppress(InputError):
        path, _ = load(content[:at] + damage + content[at + cut :])
        assert np.isfinite(path).all()
