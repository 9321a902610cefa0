import math

import pytest
from msgspec.structs import replace

from protocol.errors import ProtocolError
from sitl.settings import WindSettings
from sitl.wind import Wind
from tests.support.rig import LIMITS, Rig
from uav2x_common.mavlink.copter_modes import CopterMode
from uav_agent.flight.limits import OwnLimits


def test_started_by_hand_it_waits_for_the_pilot():
    rig = Rig(may_arm=False)
    assert rig.rounds(200).status == "waiting for the pilot to arm and select GUIDED"
    assert (rig.copter.mode, rig.copter.armed) == (CopterMode.STABILIZE, False)
    rig.copter.arm()
    assert rig.rounds(2).phase == "waiting"
    rig.copter.set_mode(CopterMode.GUIDED)
    assert rig.reach().field.position_m[2] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(("own", "limit_mps"), [(None, 10), (OwnLimits(max_speed_mps=4), 4)])
def test_the_speed_limit_holds_whatever_is_granted(own, limit_mps):
    rig = Rig(own).reach()
    rig.fly(500, slots=15)
    assert rig.speed_mps == pytest.approx(limit_mps, rel=0.02)


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"own": OwnLimits(max_height_m=15)}, "over the height limit of 15 m"),
        ({"own": OwnLimits(fence_radius_m=500)}, "`fence_radius_m` of 500 m"),
        ({"limits": replace(LIMITS, fence=((-9, -9), (9, -9), (0, 9)))}, "crosses the geofence"),
        ({"path": ((0, 0, -5),)}, "the ground is at"),
    ],
)
def test_a_path_beyond_the_limits_is_refused_before_arming(limits, reason):
    rig = Rig(**limits)
    beacon = rig.rounds(20)
    assert (beacon.phase, max(up_m for _, _, up_m in rig.track)) == ("failed", 0)
    assert reason in beacon.status


def test_a_refusal_on_the_ground_ends_with_a_restart_under_wider_limits():
    rig = Rig(OwnLimits(max_height_m=15)).reach("failed")
    rig.own = OwnLimits(max_height_m=25)
    rig.start_agent()
    rig.welcome()
    assert rig.reach().copter.airborne


def test_a_mission_on_another_continent_is_refused():
    rig = Rig()
    rig.mission = replace(rig.mission, run="elsewhere", origin=(47.4, 8.5, 584.0))
    rig.welcome()
    beacon = rig.rounds(20)
    assert (beacon.phase, beacon.position_m) == ("failed", None)
    assert "km from the vehicle. Is site.origin right?" in beacon.status


def test_an_agent_that_dies_while_speeding_up_leaves_the_vehicle_within_the_limit():
    rig = Rig().reach()
    rig.fly(10, slots=5)
    rig.kill_agent()
    speeds_mps = [rig.wait(0.1) or rig.speed_mps for _ in range(200)]
    assert (max(speeds_mps) < 10.5, speeds_mps[-1] < 0.2) == (True, True)


def test_blown_out_of_the_fence_it_returns():
    rig = Rig(OwnLimits(fence_radius_m=3), path=((0, 0, 20),)).reach()
    rig.field.vehicle._wind = Wind(WindSettings.model_construct(speed_mps=45), 1, 1)
    beacon = rig.rounds(8)
    assert (beacon.phase, "`fence_radius_m`" in beacon.status) == ("returning", True)
    rig.field.vehicle._wind = Wind(WindSettings(), 1, 1)
    assert math.hypot(*rig.reach("landed").field.position_m) < 1.5


@pytest.mark.parametrize(
    ("action", "mode"),
    [("return", CopterMode.LAND), ("land", CopterMode.LAND), ("hold", CopterMode.GUIDED)],
)
def test_without_the_bs_it_holds_and_later_does_as_configured(action, mode):
    rig = Rig(bs_lost_action=action).reach()
    rig.fly(10, slots=8)
    rig.wait(25)
    assert (rig.speed_mps < 0.05, rig.copter.mode) == (True, CopterMode.GUIDED)
    rig.wait(120)
    assert (rig.copter.mode, rig.copter.armed) == (mode, action == "hold")
    assert (abs(rig.field.position_m[0]) < 1) == (action == "return")


def test_a_short_loss_of_the_bs_only_pauses_the_flight():
    rig = Rig().reach()
    rig.wait(20)
    assert rig.fly(10, slots=8).phase == "on_path"
    assert rig.speed_mps > 9


def test_a_pilots_mode_change_ends_its_control_for_good():
    rig = Rig().reach()
    rig.fly(10, slots=5)
    rig.copter.set_mode(CopterMode.LOITER)
    assert rig.fly(10, slots=1).status == "the pilot or the autopilot selected LOITER"
    rig.copter.set_mode(CopterMode.GUIDED)
    rig.start_agent()
    rig.welcome()
    rig.fly(10, slots=10)
    assert rig.rounds(5, "land").phase == "released"
    assert (rig.speed_mps < 0.2, rig.copter.mode) == (True, CopterMode.GUIDED)


def test_a_low_battery_is_reported_and_a_failsafe_is_never_overridden():
    rig = Rig().reach()
    rig.copter.battery.consumed_mah = 0.85 * 3300
    assert rig.fly(5, slots=3).alerts == ("the battery is low",)
    rig.copter.battery.consumed_mah = 0.99 * 3300
    beacon = rig.rounds(3, "return")
    assert (beacon.phase, rig.copter.mode) == ("released", CopterMode.LAND)
    assert "a failsafe selected LAND (Battery Failsafe)" in beacon.status
    assert "the autopilot is in failsafe" in beacon.alerts


@pytest.mark.parametrize("dead_s", [0.5, 2, 15])
@pytest.mark.parametrize("corner_m", [1000, 80])
def test_a_new_agent_resumes_from_where_the_vehicle_is(dead_s, corner_m):
    rig = Rig(path=((0, 0, 20), (corner_m, 0, 20), (corner_m, 100, 20))).reach()
    rig.fly(10, slots=8)
    rig.kill_agent()
    rig.wait(dead_s)
    rig.start_agent()
    rig.welcome()
    resumed = len(rig.track)
    assert rig.fly(10, slots=140).alerts == ()
    assert math.dist(rig.field.position_m, (corner_m, 100, 20)) < 0.5
    least_east_m = min(east_m for east_m, _, _ in rig.track[resumed:])
    assert least_east_m > min(rig.track[resumed - 1][0], corner_m) - 1


def test_restarted_with_no_bs_it_still_comes_home_and_takes_no_new_run_meanwhile():
    rig = Rig(bs_lost_action="return").reach()
    rig.fly(10, slots=8)
    rig.start_agent()
    rig.mission = replace(rig.mission, run="another")
    with pytest.raises(ProtocolError, match="still flies"):
        rig.welcome()
    rig.wait(150)
    assert math.hypot(*rig.field.position_m) < 1
    rig.welcome()
    assert rig.reach().copter.airborne
