"""The agent reads all that changes what the autopilot will do, and reads it again."""

import math
from itertools import pairwise

import pytest

from tests.support.copters import POSITIONS
from tests.support.rig import Rig
from uav2x_common.energy import Battery, PowerTable, Propulsion
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.mavlink.codec import mav
from uav_agent.flight.limits import OwnLimits

KEEP_OUT = mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION
CIRCLE, CEILING, ZONES, FLOOR = 2, 1, 4, 8
NEAR = ((0.0, 0.0, 20.0), (50.0, 0.0, 20.0))


def booted(make_field, *arguments, **options):
    rig = Rig(*arguments, field=make_field, **options)
    rig.rounds(30, "hold")
    return rig


def refusal(rig):
    """Return why it does not fly, once it has had the time to read its settings."""
    rig.rounds(10, "hold")
    beacon = rig.rounds(15)
    assert (beacon.phase in ("waiting", "failed"), rig.top_m < 0.1) == (True, True)
    return beacon.status


def reach_m(rig):
    return max(math.hypot(east_m, north_m) for east_m, north_m, _ in rig.track)


@pytest.mark.parametrize("is_in_flight", [False, True])
@pytest.mark.parametrize("goal", ["rally point", "home"])
def test_rtl_is_not_used_if_it_would_end_outside_the_fence(make_field, goal, is_in_flight):
    def mislead():
        if goal == "home":
            rig.field.set_home(120, 0)
        else:
            rig.field.upload_rally_point((75, 0), rig.wait)

    rig = booted(make_field, OwnLimits(fence_radius_m=60), path=NEAR)
    if not is_in_flight:
        mislead()
    rig.reach()
    if is_in_flight:
        mislead()
    rig.fly(10, slots=20)
    rig.field.muted = POSITIONS
    rig.reach("landed", "return")
    assert (reach_m(rig) < 60, rig.field.armed) == (True, False)


def test_the_fences_circle_is_around_the_autopilots_home(make_field):
    rig = booted(make_field, path=NEAR)
    rig.field.set_home(-30, 0)
    rig.field.set_parameters(FENCE_TYPE=CIRCLE, FENCE_RADIUS=60, FENCE_ENABLE=1)
    assert "goes 80 m from the autopilot's home" in refusal(rig)


def test_the_fences_ceiling_is_over_the_autopilots_home(make_field):
    rig = booted(make_field, path=NEAR)
    rig.field.set_home(0, 0, -15)
    rig.field.set_parameters(FENCE_TYPE=CEILING, FENCE_ALT_MAX=30, FENCE_ENABLE=1)
    assert "Raise FENCE_ALT_MAX" in refusal(rig)


@pytest.mark.parametrize("is_returning", [False, True])
def test_the_way_home_goes_round_a_zone_that_was_uploaded_in_flight(make_field, is_returning):
    rig = booted(make_field, path=((0, 0, 20), (300, 0, 20)))
    rig.field.set_parameters(FENCE_TYPE=ZONES, FENCE_ENABLE=1, FENCE_ACTION=0)
    rig.field.upload_fence([(KEEP_OUT, 5, 0, -200)], rig.wait)
    rig.reach().fly(10, slots=40)
    rig.rounds(3, "return" if is_returning else "hold")
    rig.field.upload_fence([(KEEP_OUT, 20, 80, 5)], rig.wait)
    rig.track.clear()
    rig.reach("landed", "return")
    assert min(math.dist(place_m[:2], (80, 5)) for place_m in rig.track) > 20
    assert rig.field.position_m == pytest.approx((0, 0, 0), abs=1.5)


@pytest.mark.parametrize("bit", [4, 5])
def test_guid_options_that_switch_off_the_position_control_are_refused(make_field, bit):
    rig = booted(make_field)
    rig.field.set_parameters(GUID_OPTIONS=1 + 2**bit)
    assert "does not hold its position. Set it to 1" in refusal(rig)


@pytest.mark.parametrize(("north_m", "is_inside"), [(1497.5, False), (1485.0, True)])
def test_the_fences_circle_is_measured_on_ardupilots_sphere(make_field, north_m, is_inside):
    rig = booted(make_field, path=((0, 0, 20), (0, north_m, 20)))
    rig.field.set_parameters(FENCE_TYPE=CIRCLE, FENCE_RADIUS=1500, FENCE_ENABLE=1)
    if is_inside:
        beacon = rig.reach().fly(10, slots=165)
        assert (beacon.phase, beacon.breach) == ("on_path", "")
        assert rig.field.position_m[1] == pytest.approx(north_m, rel=0.005)  # on that sphere
    else:
        assert "Raise FENCE_RADIUS" in refusal(rig)


@pytest.mark.parametrize("bearing_deg", [90.0, 92.8125])
def test_a_large_exclusion_circle_is_not_shrunk(make_field, bearing_deg):
    way = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
    rig = booted(make_field, path=((0, 0, 20), (28 * way[0], 28 * way[1], 20)))
    rig.field.upload_fence([(KEEP_OUT, 5000, 5030 * way[0], 5030 * way[1])], rig.wait)
    rig.field.set_parameters(FENCE_TYPE=ZONES, FENCE_ENABLE=1)
    assert "enters an exclusion zone" in refusal(rig)


def test_a_slow_take_off_passes_the_fences_floor(make_field):
    rig = booted(make_field, OwnLimits(max_speed_mps=2), path=NEAR)
    rig.field.set_parameters(FENCE_TYPE=FLOOR, FENCE_ALT_MIN=5, FENCE_ENABLE=1)
    rig.rounds(10, "hold")
    beacon = rig.rounds(50)
    if beacon.phase == "on_path":
        assert rig.field.position_m[2] == pytest.approx(20, abs=1)
        assert (rig.reach("landed", "land").field.armed, rig.peak_speed_mps < 2.7) == (False, True)
    else:
        assert (rig.top_m < 0.1, "FENCE_ALT_MIN" in beacon.status) == (True, True)


@pytest.mark.parametrize(("over_ground_m", "is_under"), [(30, True), (5, False)])
def test_a_floor_over_the_sea_is_not_taken_for_a_height(over_ground_m, is_under):
    rig = Rig(path=NEAR)
    floor_m = rig.mission.origin[2] + over_ground_m
    rig.copter.parameters |= {"FENCE_ALT_MIN_TP": 0, "FENCE_ALT_MIN": floor_m}
    rig.copter.parameters |= {"FENCE_TYPE": FLOOR, "FENCE_ENABLE": 1}
    if is_under:
        assert "Lower FENCE_ALT_MIN" in refusal(rig)
    else:
        assert rig.reach().field.position_m[2] == pytest.approx(20, abs=1)


def test_the_operator_is_told_that_the_fence_changed_the_mode(make_field):
    rig = booted(make_field, path=NEAR).reach()
    rig.fly(10, slots=15)
    rig.field.set_parameters(FENCE_TYPE=CIRCLE, FENCE_RADIUS=30, FENCE_ACTION=1, FENCE_ENABLE=1)
    beacon = rig.rounds(4)
    assert (beacon.phase, beacon.breach) == ("released", "has breached the autopilot's fence")
    assert beacon.status.startswith("the autopilot's fence selected RTL")


def test_a_pack_that_is_nearly_flat_keeps_it_on_the_ground(make_field):
    battery = Battery(36_000, Propulsion(PowerTable(((0.0, 168.0),)), 20.0))
    rig = booted(make_field, vehicle={"battery": battery, "charge": 0.04})
    assert "10.6 V of 12.6 V" in refusal(rig)


@pytest.mark.parametrize("landing_s", [0, 8], ids=["before", "in LAND"])
def test_a_home_under_the_ground_does_not_make_the_landing_hard(make_field, landing_s):
    rig = booted(make_field, path=NEAR).reach()
    rig.rounds(landing_s, "land" if landing_s else "fly")
    rig.field.set_home(0, 0, -30)
    rig.rounds(3)
    rig.reach("landed", "land")
    heights_m = [
        up_m for _, _, up_m in rig.track[rig.track.index(max(rig.track, key=lambda at: at[2])) :]
    ]
    assert max(high - low for high, low in pairwise(heights_m) if high < 3) < 1.0 * TICK_S


def test_a_gps_jump_while_positions_have_stopped_does_not_drag_it_away(make_field):
    jump = {"gps_jump_m": (20, 0), "gps_jump_at_s": 30.0}
    rig = Rig(field=make_field, path=((0, 0, 20),), vehicle=jump).reach()
    rig.field.muted = POSITIONS
    rig.rounds(45)
    rig.field.muted = set()
    beacon = rig.rounds(10)
    assert (reach_m(rig) < 3, math.hypot(*beacon.position_m[:2]) < 3) == (True, True)
