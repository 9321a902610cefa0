"""Heights are flown over the take-off ground, whatever altitude the autopilot gives that ground."""

import pytest

from tests.support.rig import Rig
from uav2x_common.mavlink.codec import mav
from uav2x_common.mavlink.copter_modes import CopterMode
from uav_agent.flight.limits import OwnLimits

DOWNHILL = ((0.0, 0.0, 30.0), (150.0, 0.0, 10.0))


def height_error_m(position_m):
    east_m, _, up_m = position_m
    return abs(up_m - (30 - 20 * east_m / 150))


@pytest.mark.parametrize("error_m", [12, 100, -100])
def test_an_altitude_error_changes_no_height(make_field, error_m):
    vehicle = {"altitude_error_m": error_m}
    rig = Rig(OwnLimits(max_height_m=32), field=make_field, vehicle=vehicle, path=DOWNHILL)
    alerts = rig.reach("departing").poll().alerts
    on_path = len(rig.reach().track)
    rig.fly(10, slots=10)
    rig.start_agent()  # A new agent must not measure the ground again in the air.
    rig.welcome()
    beacon = rig.fly(10, slots=25)
    assert max(map(height_error_m, rig.track[on_path:])) < 2
    assert rig.field.position_m == pytest.approx(DOWNHILL[-1], abs=1)
    assert beacon.position_m == pytest.approx(rig.field.position_m, abs=1)
    assert rig.reach("landed", "return").top_m < 32
    assert "site.origin" in alerts[0]


def test_a_path_over_the_limit_is_refused_though_the_altitude_reads_high(make_field):
    vehicle = {"altitude_error_m": 12}
    rig = Rig(OwnLimits(max_height_m=25), field=make_field, vehicle=vehicle, path=DOWNHILL)
    assert "over the height limit of 25 m" in rig.reach("failed").poll().status
    assert rig.top_m < 0.1


def test_the_ground_is_known_when_the_pilot_hands_over_in_the_air(make_field):
    rig = Rig(may_arm=False, field=make_field, vehicle={"altitude_error_m": -40})
    rig.rounds(60, "hold")
    rig.kill_agent()
    rig.field.select(CopterMode.GUIDED)
    rig.field.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
    rig.wait(1)
    rig.field.command(mav.MAV_CMD_NAV_TAKEOFF, *[0] * 6, 8)
    rig.wait(15)
    assert rig.field.position_m[2] == pytest.approx(8, abs=1)
    rig.start_agent()
    rig.welcome()
    assert rig.reach().field.position_m[2] == pytest.approx(20, abs=1)


def test_a_take_off_that_a_rangefinder_ends_low_goes_on_to_the_path(make_field):
    rig = Rig(field=make_field, vehicle={"rangefinder_error_m": 2.5})
    assert rig.reach().field.position_m[2] == pytest.approx(20, abs=1)
    paused_low = [position_m for position_m in rig.track if 17 < position_m[2] < 18]
    assert len(paused_low) > 15
