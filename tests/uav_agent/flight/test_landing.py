"""The way home and the way down."""

import math

import pytest
from msgspec.structs import replace

from tests.support.copters import POSITIONS
from tests.support.rig import LIMITS, Rig
from uav2x_common.mavlink.codec import mav
from uav2x_common.mavlink.copter_modes import CopterMode
from uav_agent.flight.limits import OwnLimits

# An L, whose inner corner at (10, 50) lies across the straight way home.
L_FENCE = ((-10, -10), (10, -10), (10, 50), (80, 50), (80, 70), (-10, 70))
L_PATH = ((0.0, 0.0, 6.0), (0.0, 60.0, 6.0), (70.0, 60.0, 6.0))


def is_down(rig, at_m=None):
    east_m, north_m, up_m = rig.field.position_m
    is_there = at_m is None or math.dist((east_m, north_m), at_m) < 1.5
    return is_there and up_m < 0.1 and not rig.field.armed


def test_a_recall_keeps_the_agents_own_limits(make_field):
    own = OwnLimits(max_speed_mps=3, max_height_m=8)
    rig = Rig(own, field=make_field, path=((0, 0, 6), (200, 0, 6))).reach()
    rig.fly(10, slots=20)
    assert is_down(rig.reach("landed", "return"), (0, 0))
    assert (rig.peak_speed_mps < 3.3, rig.top_m < 8) == (True, True)


def test_the_speed_limit_holds_in_the_take_off_and_the_landing(make_field):
    rig = Rig(OwnLimits(max_speed_mps=2), field=make_field, path=((0, 0, 30),)).reach()
    assert is_down(rig.reach("landed", "land"), (0, 0))
    assert (rig.peak_speed_mps < 2.3, rig.top_m > 29) == (True, True)


@pytest.mark.parametrize("restart_s", [None, 9])
def test_the_way_home_stays_inside_a_fence_that_is_not_convex(make_field, restart_s):
    rig = Rig(field=make_field, path=L_PATH, limits=replace(LIMITS, fence=L_FENCE)).reach()
    rig.fly(10, slots=30)
    if restart_s:
        rig.rounds(restart_s, "return")
        rig.start_agent()
        rig.welcome()
    assert is_down(rig.reach("landed", "return"), (0, 0))
    assert not [(east_m, north_m) for east_m, north_m, _ in rig.track if east_m > 10 > north_m - 40]


def test_it_returns_at_the_autopilots_return_height():
    rig = Rig(path=((0, 0, 5), (100, 0, 5))).reach()
    rig.fly(10, slots=20)
    assert rig.reach("landed", "return").top_m == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize("order", ["land", "return"])
def test_it_lands_though_positions_have_stopped(make_field, order):
    rig = Rig(field=make_field).reach()
    rig.fly(5, slots=8)
    rig.field.muted = POSITIONS
    assert "no position from the autopilot" in rig.fly(5, slots=4).alerts
    assert is_down(rig.reach("landed", order), (0, 0) if order == "return" else None)


def test_without_positions_it_lands_in_place_if_rtl_would_break_a_limit():
    rig = Rig(OwnLimits(max_height_m=8), path=((0, 0, 6), (200, 0, 6))).reach()
    rig.fly(5, slots=8)
    rig.field.muted = POSITIONS
    assert is_down(rig.reach("landed", "return"))
    assert (rig.field.position_m[0] > 30, rig.top_m < 8) == (True, True)


def test_without_positions_it_stops_along_its_path_and_in_the_end_comes_down_unasked():
    rig = Rig(path=((0, 0, 20), (90, 0, 20), (90, 200, 20))).reach()
    rig.fly(10, slots=7)
    rig.field.muted = POSITIONS
    rig.fly(10, slots=20)
    assert max(east_m for east_m, _, _ in rig.track) < 91
    assert is_down(rig.reach("landed"), (0, 0))


@pytest.mark.parametrize("is_announced", [True, False])
def test_a_fence_that_is_switched_on_in_flight_ends_in_a_return(make_field, is_announced):
    rig = Rig(field=make_field).reach()
    if not is_announced:
        rig.field.muted = {mav.MAVLINK_MSG_ID_PARAM_VALUE, mav.MAVLINK_MSG_ID_SYS_STATUS}
    rig.field.set_parameters(FENCE_RADIUS=60, FENCE_ACTION=0, FENCE_ENABLE=1)
    beacons = [rig.fly(5, slots=1) for _ in range(60)]
    status = next(beacon.status for beacon in beacons if beacon.phase == "returning")
    assert ("FENCE_RADIUS" if is_announced else "has not followed its path") in status
    assert is_down(rig.reach("landed"), (0, 0))


def test_a_lost_gps_is_reported_and_the_autopilots_failsafe_lands_it(make_field):
    rig = Rig(field=make_field, vehicle={"gps_loss_at_s": 20}).reach()
    alerts = {alert for _ in range(40) for alert in rig.fly(3, slots=1).alerts}
    assert "no GPS fix" in alerts
    assert (rig.poll().phase, rig.field.mode) == ("released", CopterMode.LAND)
    rig.wait(60)
    assert rig.field.position_m[2] < 0.1


def test_a_short_loss_of_gps_is_ridden_out(make_field):
    rig = Rig(field=make_field, vehicle={"gps_loss_at_s": 20, "gps_loss_for_s": 3}).reach()
    assert "no GPS fix" in {alert for _ in range(30) for alert in rig.fly(3, slots=1).alerts}
    assert (rig.poll().alerts, rig.speed_mps) == ((), pytest.approx(3, abs=0.3))


def test_a_hold_stops_the_take_off_and_it_then_goes_on(make_field):
    rig = Rig(field=make_field, path=((0, 0, 60),)).reach("departing")
    rig.rounds(6)
    assert (rig.rounds(15, "hold").phase, rig.top_m < 45, rig.speed_mps < 0.3) == (
        "departing",
        True,
        True,
    )
    assert rig.reach().field.position_m[2] == pytest.approx(60, abs=1)


def test_a_take_off_whose_acknowledgement_is_lost_goes_on(make_field):
    rig = Rig(field=make_field).reach("departing")
    rig.field.muted = {mav.MAVLINK_MSG_ID_COMMAND_ACK}
    assert rig.reach().field.position_m[2] == pytest.approx(20, abs=1)


def test_a_take_off_that_never_lifts_ends_disarmed_and_failed():
    rig = Rig()
    rig.copter.take_off = lambda _height_m: setattr(rig.copter, "_idle_s", -math.inf) or True
    assert "did not leave the ground" in rig.reach("failed").poll().status
    rig.wait(2)
    assert is_down(rig)


def test_a_refused_landing_is_an_alert_and_is_asked_for_again():
    rig = Rig().reach()
    obeying, rig.copter.set_mode = rig.copter.set_mode, lambda _mode: None
    assert any("LAND" in alert for alert in rig.rounds(20, "land").alerts)
    rig.copter.set_mode = obeying
    assert is_down(rig.reach("landed", "land"))


def outside_the_l_m(rig):
    return max(min(east_m - 10, 50 - north_m) for east_m, north_m, _ in rig.track)


def test_a_gap_in_the_heartbeats_does_not_move_the_target_on(make_field):
    rig = Rig(field=make_field, path=L_PATH, limits=replace(LIMITS, fence=L_FENCE)).reach()
    rig.field.muted = {mav.MAVLINK_MSG_ID_HEARTBEAT}
    assert "no heartbeat from the autopilot" in rig.fly(3, slots=40).alerts
    rig.field.muted = set()
    rig.fly(3, slots=50)
    assert outside_the_l_m(rig) < 0
    assert rig.field.position_m == pytest.approx(L_PATH[-1], abs=1)


def test_an_agent_that_has_never_had_a_position_does_not_trust_rtl():
    rig = Rig(path=L_PATH, limits=replace(LIMITS, fence=L_FENCE)).reach()
    rig.fly(10, slots=30)
    rig.field.muted = POSITIONS
    rig.start_agent()
    rig.welcome()
    assert is_down(rig.reach("landed", "return"), L_PATH[-1][:2])


def test_a_stall_in_a_blind_descent_does_not_begin_it_again():
    rig = Rig(OwnLimits(max_speed_mps=1.2), path=((0, 0, 40),)).reach()
    rig.field.muted = POSITIONS
    rig.wait(3)
    rig.rounds(20, "land")
    rig.wait(0.7, stalled=True)
    while rig.field.mode == CopterMode.GUIDED and rig.now_s < 200:
        rig.rounds(1, "land")
    assert (rig.field.mode, rig.field.position_m[2] > 7) == (CopterMode.LAND, True)
