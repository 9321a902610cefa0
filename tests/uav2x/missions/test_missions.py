import contextlib
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.mission_files import HOME, RTL, SITE, TAKEOFF, at, jump, plan, simple, wpl
from tests.support.scenarios import scenario
from uav2x_common.errors import InputError


def test_zeros_mean_here_and_this_height_and_rtl_ends_the_path(load):
    yaw, climb = (115, 3, 90, 0, 0, 0, 0), (16, 3, 0, 0, 0, 0, 35)
    path, warnings = load(wpl(HOME, TAKEOFF, at(50, 0, 0), yaw, climb, RTL))
    assert (path, warnings) == ([[0, 0, 20], [50, 0, 20], [50, 0, 35]], [])


@pytest.mark.parametrize(("repeats", "laps"), [(0, 1), (2, 3), (-1, 1)])
def test_do_jump(load, repeats, laps):
    path, warnings = load(wpl(HOME, at(10, 0, 20), at(20, 0, 20), jump(1, repeats)))
    assert path == [[10, 0, 20], [20, 0, 20]] * laps + [[10, 0, 20]] * (repeats < 0)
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
        ("x,y,alt,height\n47,8,1,2", "'alt' and 'height' give the same thing"),
        ("lat,lon\n47,8", "no column gives the altitude. Set `height_m`"),
        (wpl(HOME, *[at(0, 0, 0, 5001)] * 4), "a geofence of 4 corners, and not a mission"),
        (wpl(HOME, at(0, 0, 30, 5100)), "a list of 1 rally point,"),
        (plan(geoFence={"circles": [NO_FLY]}), "a geofence of 1 circle,"),
        ('{"fileType": "RallyPoints", "points": [[47, 8, 9], [47, 8, 9]]}', "2 rally points"),
        (b"ULog\x01\x12\x35", "a PX4 ULog"),
        (bytes(range(256)) * 4 + bytes([1, 2, 3]) * 99, "a binary file"),
        ("lat,lon,alt_amsl\n47,8,600", "above sea level, and nothing gives that of the ground"),
        ("east,north,up\n#DIV/0!,2,30\n4,5,30", "row 2, 'east': '#DIV/0!' is not a number"),
        ("x,y,z\n8.5456,47.3977,40\n8.5466,47.3982,40", "row 2: these look like degrees"),
        ("lat,lon,alt\n47.4,8.5,40\n8.5,47.4,40", "row 3: .* latitude and longitude swapped"),
        ("", "the file is empty"),
    ],
    ids=lambda value: str(value)[-40:],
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


LAND = at(50, 0, 0, 21)


@pytest.mark.parametrize(
    ("items", "path", "warning"),
    [
        ((LAND, TAKEOFF, at(90, 0, 20)), [(50, 0), (90, 0)], r"\(row 2\): .*does not land"),
        ((at(50, 0, 20), RTL, TAKEOFF, at(0, 9, 20)), [(50, 0), (0, 0), (0, 9)], "does not land"),
        ((LAND, jump(1, 1), at(0, 9, 20)), [(50, 0)], "does not land|1 item is never"),
        (
            (LAND, at(9, 9, 20), at(8, 8, 20)),
            [(50, 0)],
            r"\(row 3\), .*\(row 4\): 2 items are never",
        ),
        ((RTL, at(9, 9, 20)), [], r"\(row 3\): 1 item is never reached"),
        ((jump(4, 1), at(9, 9, 20), at(0, 9, 20)), [(0, 9)], r"\(row 3\): 1 item is never"),
        ((jump(2, -1), at(9, 9, 20)), [], r"\(row 3\): 1 item is never reached"),
        ((at(70, 0, 20, 94),), [(70, 0)], "payload placement"),
        ((at(70, 0, 20, 192),), [], r"\(row 2\): DO_REPOSITION may move the vehicle"),
        ((at(70, 0, 20, 54_321),), [], "the unknown command 54321 may move"),
        (
            (at(9, 0, 20), at(9, 9, 20), at(0, 9, 20), jump(2, -1)),
            [(9, 0), (9, 9), (0, 9), (9, 0)],
            "one lap",
        ),
        (
            (at(9, 0, 20), at(9, 9, 20), at(9, 0, 20), jump(3, -1)),
            [(9, 0), (9, 9), (9, 0)],
            "one lap",
        ),
        (
            (at(9, 0, 20), at(9, 9, 20), jump(2, 1), jump(2, 1)),
            [(9, 0), (9, 9)] * 4,
            "inside a loop",
        ),
    ],
)
def test_an_item_that_moves_the_vehicle_is_in_the_path_or_in_a_warning(load, items, path, warning):
    found, warnings = load(wpl(HOME, TAKEOFF, *items))
    assert found == [[*place_m, 20] for place_m in [(0, 0), *path]]
    assert warnings
    assert all(re.search(warning, one) for one in warnings), warnings


@given(
    st.lists(
        st.tuples(
            st.sampled_from([16, 16, 20, 21, 22, 34, 82, 94, 177, 206, 999]), st.integers(-1, 6)
        ),
        max_size=6,
    )
)
def test_no_item_of_any_mission_is_dropped_in_silence(load, drawn):
    items = [
        jump(max(number, 1) % (len(drawn) + 1) + 1, min(number, 2))
        if command == 177
        else at(row * 10, 5, 20, command)
        for row, (command, number) in enumerate(drawn, start=2)
    ]
    path, warnings = load(wpl(HOME, TAKEOFF, *items))
    for row, (command, _) in enumerate(drawn, start=2):
        is_named = any(f"(row {row})" in one or " more: " in one for one in warnings)
        assert command in (20, 22, 177, 206) or [row * 10, 5, 20] in path or is_named


def test_a_jump_to_a_tag(load):
    items = (600, 2, 7, 0, 0, 0, 0), at(9, 0, 20), at(9, 9, 20), (601, 2, 7, 1, 0, 0, 0)
    assert load(wpl(HOME, *items)) == ([[9, 0, 20], [9, 9, 20]] * 2, [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (wpl((16, 3, *HOME[2:]), TAKEOFF, at(9, 0, 20)), None),
        (wpl((*HOME[:6], 50_000), TAKEOFF, at(9, 0, 20)), "home cannot be at 50000 m"),
        (wpl(at(0, 0, 20, 22), at(9, 0, 20)).replace("110", "120", 1), None),
        (wpl((*HOME[:6], 0), at(0, 0, 20, 22, 0), at(9, 0, 20)), "set site.origin"),
        (plan(simple(at(0, 0, 20, 22, frame=2)), simple(at(9, 0, 20))), None),
    ],
    ids=["home in frame 3", "home in cm", "version 120", "home at 0 m", "take-off with no frame"],
)
def test_odd_homes_and_take_offs(load, text, warning):
    path, warnings = load(text)
    assert path == [[0, 0, 20], [9, 0, 20]]
    assert [warning in one for one in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("firmware", "points"), [(3, [0, 90]), (12, [0, 40, 90])])
def test_only_px4_flies_to_the_place_of_its_take_off(load, firmware, points):
    content = json.loads(plan(simple(at(40, 0, 20, 22)), simple(at(90, 0, 20))))
    content["mission"]["firmwareType"] = firmware
    assert load(json.dumps(content))[0] == [[east_m, 0, 20] for east_m in points]


def test_heights_that_follow_the_terrain_are_read_and_not_their_altitudes(load):
    uphill = simple(at(0, 0, 700, frame=0)) | {"AltitudeMode": 3, "Altitude": 50}
    camera = {"DistanceMode": 3, "DistanceToSurface": 40}
    transects = {"CameraCalc": camera, "Items": [simple(at(9, 0, 450, frame=0))]}
    path, warnings = load(
        plan(uphill, {"type": "ComplexItem", "TransectStyleComplexItem": transects})
    )
    assert (path, ["terrain" in one for one in warnings]) == ([[0, 0, 50], [9, 0, 40]], [True])
