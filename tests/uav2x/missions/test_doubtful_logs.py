"""Logs and maps that could be misread. Each is read rightly, or gets a warning that says why."""

import pytest

from tests.support.mission_files import SITE, place
from uav2x_common.errors import InputError

ON_SITE = {"site.origin": SITE.origin}
GROUND_M = SITE.origin[2]
FROM_A_HOVER = [(0, 20)] * 30 + [(0, 40), (200, 40)]


def log(heading, rows):
    """Each row is a distance east, and then the cells that follow the position."""
    lines = ((t, *place(east_m, 0), *cells) for t, (east_m, *cells) in enumerate(rows))
    return "\n".join([f"time,lat,lon,{heading}", *(",".join(map(str, line)) for line in lines)])


def kml(*shapes):
    return f"<kml>{''.join(f'<Placemark>{shape}</Placemark>' for shape in shapes)}</kml>"


def heights(path):
    return min(point[2] for point in path), max(point[2] for point in path)


@pytest.mark.parametrize("ellipsoid_m", [GROUND_M + 87, 0, "nan"])
def test_a_height_over_the_ellipsoid_is_the_last_choice(load, ellipsoid_m):
    rows = [(east_m, GROUND_M + 40, ellipsoid_m) for east_m in (0, 100)]
    path, _ = load(log("alt,alt_ellipsoid", rows), "log.csv", **ON_SITE)
    assert heights(path) == (40, 40)


@pytest.mark.parametrize(("heading", "word"), [("alt_ellipsoid", "geoid"), ("alt_agl", "terrain")])
def test_heights_over_the_ellipsoid_or_the_terrain_get_a_warning(load, heading, word):
    _, warnings = load(log(heading, [(0, 575), (100, 575)]), "log.csv", **ON_SITE)
    assert any(word in warning for warning in warnings)


def test_a_hover_at_the_start_is_not_taken_for_the_ground(load):
    path, warnings = load(log("altitude", FROM_A_HOVER), "log.csv")
    assert heights(path) == (20, 40)
    assert "altitude_from" in warnings[0]


def test_a_start_far_from_the_sites_altitude_is_named_and_can_be_settled(load):
    text = log("alt_amsl", [(east_m, GROUND_M + up_m) for east_m, up_m in FROM_A_HOVER])
    assert "altitude_from" in load(text, "log.csv", **ON_SITE)[1][0]
    path, warnings = load(text, "log.csv", {"altitude_from": "sea"}, **ON_SITE)
    assert (heights(path), warnings) == ((20, 40), [])


@pytest.mark.parametrize("step", [1, -1])
def test_a_leg_into_a_valley_is_kept(load, step):
    rows = [(0, 20), (100, 20), (200, -10), (500, -30)][::step]
    path, warnings = load(log("alt_rel", rows), "log.csv", **ON_SITE)
    assert max(point[0] for point in path) == pytest.approx(500, abs=0.1)
    assert "-30 m" in warnings[0]


def test_a_long_way_that_is_trimmed_is_named(load):
    rows = [(0, 0), (300, 0), (300, 20), (400, 20)]
    assert "300 m" in load(log("alt_rel", rows), "log.csv", **ON_SITE)[1][0]


def test_whole_altitudes_that_are_too_small_for_millimetres(load):
    rows = "lat,lon,alt\n473977000,85456000,{0}\n473987000,85456000,{0}"
    assert heights(load(rows.format(40), "a.csv")[0]) == (40, 40)
    assert "(cm)" in load(rows.format(4000), "a.csv")[1][0]


def test_a_status_is_a_fix_type_only_in_a_table_of_a_gps(load):
    path, warnings = load(log("alt,status", [(0, 0, 1), (0, 40, 1), (99, 40, 2)]), "log.csv")
    assert (len(path), warnings) == (3, [])


def test_shapes_that_are_left_out_of_a_kml_are_named(load):
    pin = "<Point><coordinates>8.5456,47.3977</coordinates></Point>"
    assert "Polygon" in load(kml(pin, "<Polygon/>"), "a.kml", {"height_m": 30})[1][0]


def test_djis_template_points_to_the_route(load):
    pin = "<Point><coordinates>8.5456,47.3977</coordinates></Point>"
    with pytest.raises(InputError, match="KMZ"):
        load(kml(f"<templateType>waypoint</templateType>{pin}"), "template.kml")


@pytest.mark.parametrize("site", [{}, {"site.origin": (*SITE.origin[:2], 20.0)}])
def test_a_timed_mission_that_starts_high_and_moving_keeps_its_heights(load, site):
    rows = [(0, 130), (100, 140), (200, 150), (300, 140)]
    path, warnings = load(log("alt", rows), "mission.csv", **site)
    assert (path[0][2], heights(path)) == (130, (130, 150))
    assert "altitude_from" in warnings[0]


def test_one_that_starts_at_rest_as_high_is_above_sea_level(load):
    rows = [(0, 130)] * 6 + [(0, 150), (200, 150)]
    assert heights(load(log("alt", rows), "log.csv")[0])[1] == pytest.approx(20)
