import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.common.errors import InputError
from protocol.geometry.site import Site
from tests.support.scenarios import scenario
from uav2x.scenario.expand import expand
from uav2x.scenario.load import load_scenario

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


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("missions")

    def load(content, name="mission.txt", **keys):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        swarm = [{"id": 1, "mission": str(folder / name)}]
        expansion = expand(load_scenario(overrides={"uav": swarm, **keys}))
        expanded, warnings = expansion.scenario, expansion.warnings
        return np.round(expanded.uav[0].path, 2).tolist(), warnings

    return load


def test_zeros_mean_here_and_this_height_and_rtl_ends_the_path(load):
    yaw, climb = (115, 3, 90, 0, 0, 0, 0), (16, 3, 0, 0, 0, 0, 35)
    path, warnings = load(wpl(HOME, TAKEOFF, at(50, 0, 0), yaw, climb, RTL, at(9, 9, 9)))
    assert (path, warnings) == ([[0, 0, 20], [50, 0, 20], [50, 0, 35]], [])


@pytest.mark.parametrize(("repeats", "laps"), [(0, 1), (2, 3), (-1, 1)])
def test_do_jump(load, repeats, laps):
    path, warnings = load(wpl(HOME, at(10, 0, 20), at(20, 0, 20), jump(1, repeats)))
    assert path == [[10, 0, 20], [20, 0, 20]] * laps
    assert ["endless" in warning for warning in warnings] == [True] * (repeats < 0)


def test_frames_splines_and_landings(load):
    items = at(1, 0, 530, frame=0), at(2, 0, 25, 82, 10), at(3, 0, 25, 82, 10), at(4, 0, 0, 21)
    path, warnings = load(wpl(HOME, *items))
    assert path == [[1, 0, 30], [2, 0, 25], [3, 0, 25], [4, 0, 25]]
    assert ["spline" in warnings[0], "terrain" in warnings[1], len(warnings)] == [True, True, 2]
    assert load(wpl(HOME, TAKEOFF, (21, 3, 0, 0, 0, 0, 0)))[0] == [[0, 0, 20]]


def test_a_first_row_that_is_not_home_is_kept(load):
    assert load(wpl(at(0, 0, 20), at(30, 0, 20)))[0] == [[0, 0, 20], [30, 0, 20]]


def test_a_plan_with_a_survey_in_both_layouts(load):
    transects = {"Items": [simple(at(10, 0, 50)), simple((206, 2, 25, 0, 0, 0, 0))]}
    survey = {"type": "ComplexItem", "TransectStyleComplexItem": transects}
    path, _ = load(plan(survey, simple(at(20, 5, 40), old_layout=True)), "mission.plan")
    assert path == [[10, 0, 50], [20, 5, 40]]


def test_the_origin_is_the_first_missions_home_and_the_geofence_comes_along(tmp_path):
    fence = {"circles": [{"inclusion": True, "circle": {"center": HOME[4:6], "radius": 100}}]}
    (tmp_path / "a.plan").write_text(plan(simple(at(10, 0, 50)), geoFence=fence))
    (tmp_path / "both.toml").write_text('[[uav]]\nid = 4\nmission = "a.plan"')
    expanded = scenario(tmp_path / "both.toml")
    assert expanded.site.origin == SITE.origin
    assert np.linalg.norm(expanded.uav[0].fence, axis=1) == pytest.approx(100)


NO_FLY = {"inclusion": False, "circle": {"center": at(50, 0, 0)[4:6], "radius": 10}}
NESTED = {"type": "ComplexItem", "Items": [simple(TAKEOFF)]}
for _ in range(20):
    NESTED = {"type": "ComplexItem", "Items": [NESTED]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (wpl(HOME, at(1, 0, 480, frame=0)), r"line 3 \(row 1\): 20 m underground"),
        (wpl(HOME, (16, 3, 0, 0, 36.3, 138.6, 25)), r"\(row 1\): 9\d\d\d km from the origin"),
        (wpl(HOME, TAKEOFF, jump(7, 1)), "DO_JUMP goes to 7, which is no item"),
        (wpl(HOME, TAKEOFF, jump(1, 10**9)), r"\(row 2\): DO_JUMP expands to over the limit"),
        (wpl(HOME), "no waypoints"),
        (wpl(HOME) + "1\t0\t3", "line 3: .* does not have 12 columns"),
        (
            plan({"type": "ComplexItem", "complexItemType": "StructureScan"}),
            r"item 1 \(StructureScan\)",
        ),
        (plan(NESTED), "nested more than 8 deep"),
        ("[" * 100_000, "nested too deeply"),
        (plan(simple(TAKEOFF), simple(at(99, 0, 20)), geoFence={"circles": [NO_FLY]}), "zone 1"),
        ("1,2,3\n4,5,6", "row 1: no header names the columns"),
        ("east,north,up\n1,2,high", "row 2, 'up': 'high' is not a number"),
        ("east,north,up\n1,5,2,5,30", "row 2: 5 cells under 3 headings. Are there decimal commas"),
        (
            "east;north;up\n1.234;0;30",
            "row 2, 'east': '1.234' may be a decimal or a number of thousands",
        ),
        ("lat,lon,alt,height\n47,8,1,2", "'alt' and 'height' give the same thing"),
        ("lat,lon,alt_amsl\n47,8,600", "above sea level, and nothing gives that of the ground"),
        ("east,north,up\n#DIV/0!,2,30\n4,5,30", "row 2, 'east': '#DIV/0!' is not a number"),
        ("x,y,z\n8.5456,47.3977,40\n8.5466,47.3982,40", "row 2: these look like degrees"),
        ("lat,lon,alt\n47.4,8.5,40\n8.5,47.4,40", "row 3: .* latitude and longitude swapped"),
        ("", "the file is empty"),
    ],
    ids=lambda value: value[-40:],
)
def test_a_refusal_names_the_place_and_the_cause(load, content, cause):
    with pytest.raises(InputError, match=r"mission\.txt: .*" + cause):
        load(content)


def test_csv_comments_and_cells_of_several_lines(load):
    assert load('# x,y,z,note\n1,2,3,"two\nlines"\n# a remark\n4,5,6,')[0] == [[1, 2, 3], [4, 5, 6]]


def test_csv_units_and_sea_level(load):
    assert load("x (km),y (m),Alt [ft]\n1,2,100")[0] == [[1000, 2, 30.48]]
    assert load("Lat,Lng,Altitude AMSL\n47.4,8.5,540", **{"site.origin": SITE.origin})[0] == [
        [0, 0, 40]
    ]


hundredths = st.integers(-99_999, 99_999).map(lambda number: number / 100)
points = st.lists(
    st.tuples(hundredths, hundredths, hundredths.map(lambda m: abs(m) + 1)),
    min_size=1,
    max_size=5,
    unique=True,
)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
line_ends = st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\n \n"])
titles = st.sampled_from(["", "Flug über den Süden\n"])


@given(
    points,
    encodings,
    line_ends,
    titles,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("  ", ".")]),
    st.sampled_from([("east", "north", "up"), ("X", "Y", "Z"), ("East_m", "NORTH(m)", "Height")]),
    st.permutations(range(3)),
)
def test_a_csv_as_people_save_it(load, path, encoding, line_end, title, marks, names, order):
    rows = [names, *([f"{metres:.2f}".replace(".", marks[1]) for metres in p] for p in path)]
    text = title + "".join(marks[0].join(row[column] for column in order) + "\n" for row in rows)
    assert load(text.replace("\n", line_end).encode(encoding))[0] == np.round(path, 2).tolist()


@given(points, encodings, line_ends, titles, st.sampled_from(["\t", " ", "   ", ",", ";"]))
def test_a_waypoint_list_and_a_plan_as_people_save_them(load, path, encoding, line_end, title, gap):
    items = [at(*point) for point in path]
    listing = title + wpl(HOME, *items).replace("\t", gap)
    listing = listing.replace(".", ",") if gap == ";" else listing
    for text in (listing, plan(*map(simple, items)) + "\n"):
        found, _ = load(text.replace("\n", line_end).encode(encoding))
        assert np.array(found) == pytest.approx(np.array(path), abs=0.011)


@settings(max_examples=400)
@given(
    st.sampled_from(
        [
            wpl(HOME, TAKEOFF, at(9, 9, 9), jump(1, 1)),
            plan(simple(TAKEOFF)),
            "lat;lon;alt\n47,4;8,5;20",
        ]
    ),
    st.integers(0, 200),
    st.integers(0, 6),
    st.sampled_from(["", "-", "1e999", "nan", "[", '"', "\0", ",", "null", "9" * 400, "{}", "\n"]),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(load, text, place, cut, damage):
    with contextlib.suppress(InputError):
        path, _ = load(text[:place] + damage + text[place + cut :])
        assert np.isfinite(path).all()


def test_check_measures_a_lone_mission_from_its_own_home(processes):
    (processes.folder / "a.waypoints").write_text(wpl(HOME, TAKEOFF, at(895, 0, 20)))
    (uav,) = json.loads(processes.uav2x("check", "a.waypoints", "--json").stdout)["uavs"]
    assert (uav["id"], uav["length_m"], uav["least_slots"]) == (1, pytest.approx(895), 96)
    assert uav["snr_db"][0] < 10 < uav["snr_db"][1]
