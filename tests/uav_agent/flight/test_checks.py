"""What the agent makes sure of before it arms."""

import pytest

from tests.support.rig import Rig
from uav2x_common.mavlink.codec import MavlinkCodec, mav
from uav2x_common.mavlink.copter_modes import CopterMode

INCLUSION = mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION
KEEP_OUT = mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION
SHORT_PATH = ((0.0, 0.0, 20.0), (100.0, 0.0, 20.0))


def booted(make_field, **options):
    rig = Rig(field=make_field, **options)
    rig.rounds(10, "hold")
    return rig


def box(east_m):
    return [
        (INCLUSION, 4, *corner) for corner in ((-20, -20), (east_m, -20), (east_m, 20), (-20, 20))
    ]


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [({}, "FENCE_RADIUS"), ({"FENCE_RADIUS": 2000, "FENCE_ALT_MAX": 15}, "FENCE_ALT_MAX")],
)
def test_a_path_outside_the_autopilots_fence_is_refused(make_field, parameters, advice):
    rig = booted(make_field)
    rig.field.set_parameters(FENCE_ENABLE=1, **parameters)
    rig.rounds(10, "hold")
    assert advice in rig.reach("failed").poll().status
    assert rig.top_m < 0.1


@pytest.mark.parametrize(
    ("items", "phase"),
    [(box(60), "failed"), ([*box(150), (KEEP_OUT, 8, 50, 0)], "failed"), (box(150), "on_path")],
    ids=["too small", "keep-out", "large enough"],
)
def test_the_autopilots_polygons_and_circles_count_too(make_field, items, phase):
    rig = booted(make_field, path=SHORT_PATH)
    rig.field.upload_fence(items, rig.wait)
    rig.field.set_parameters(FENCE_ENABLE=1)
    rig.rounds(10, "hold")
    beacon = rig.reach(phase).fly(10, slots=20)
    assert ("zone" in beacon.status) == (phase == "failed")
    assert rig.field.position_m == pytest.approx(
        (100, 0, 20) if phase == "on_path" else (0, 0, 0), abs=1
    )


def test_with_the_arming_checks_off_it_flies_with_a_warning(make_field):
    rig = booted(make_field)
    rig.field.set_parameters(ARMING_CHECK=0, ARMING_SKIPCHK=-1)
    rig.rounds(3, "hold")
    (alert,) = rig.reach("departing").poll().alerts
    assert "ARMING_CHECK" in alert
    assert rig.reach().field.position_m[2] == pytest.approx(20, abs=1.5)


def assert_it_stops_promptly_when_its_agent_dies(rig):
    rig.reach().fly(10, slots=5)
    rig.kill_agent()
    rig.wait(15)
    assert 8 < rig.peak_speed_mps < 10.5


def test_a_port_that_forwards_nothing_still_gets_its_guided_timeout(make_field):
    rig = Rig(field=make_field, vehicle={"forwards_mavlink": False})
    assert_it_stops_promptly_when_its_agent_dies(rig)


@pytest.mark.parametrize("at_s", [3.5, 30])
def test_it_flies_after_a_reboot_on_the_ground(make_field, at_s):
    rig = Rig(field=make_field, vehicle={"reboot_at_s": at_s})
    assert_it_stops_promptly_when_its_agent_dies(rig)


def test_a_mode_change_on_the_ground_is_not_undone():
    rig = Rig()
    rig.copter.failsafe = True  # so that it cannot arm
    assert (rig.rounds(10).phase, rig.field.mode.name) == ("waiting", "GUIDED")
    rig.field.select(CopterMode.LOITER)
    assert (rig.rounds(10).phase, rig.field.mode.name) == ("released", "LOITER")


def test_positions_that_come_too_slowly_keep_it_on_the_ground(make_field):
    rig = Rig(field=make_field, vehicle={"serial_baud": 2400})
    beacons = [rig.rounds(1) for _ in range(130)]
    assert (beacons[-1].phase, rig.top_m < 0.1) == ("failed", True)
    assert any("baud rate" in beacon.status for beacon in beacons)


@pytest.mark.parametrize(
    ("kind", "autopilot", "name"),
    [
        (mav.MAV_TYPE_FIXED_WING, mav.MAV_AUTOPILOT_ARDUPILOTMEGA, "fixed wing"),
        (mav.MAV_TYPE_GROUND_ROVER, mav.MAV_AUTOPILOT_ARDUPILOTMEGA, "ground rover"),
        (mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_PX4, "PX4"),
    ],
)
def test_any_vehicle_but_an_arducopter_is_refused_by_name(kind, autopilot, name):
    rig, listener, sent = Rig(), MavlinkCodec(0, 0), set()
    link, receive = rig.field.vehicle.codec.link, rig.field.vehicle.receive
    beat = link.heartbeat_send
    link.heartbeat_send = lambda _kind, _autopilot, *rest: beat(kind, autopilot, *rest)

    def overhear(data):
        sent.update(packet.get_type() for packet in listener.parse(data))
        receive(data)

    rig.field.vehicle.receive = overhear
    beacon = rig.rounds(20)
    assert (beacon.phase, name in beacon.status, sent) == ("failed", True, {"HEARTBEAT"})


def share_the_link(rig, other):
    """Both vehicles hear all that the agent sends, and it hears the other one first."""
    exchange = rig.field.exchange
    rig.field.exchange = lambda data: other.exchange(data) + exchange(data)


@pytest.mark.parametrize("system_id", [None, 1])
def test_on_a_shared_link_it_flies_only_the_vehicle_that_it_is_told(make_field, system_id):
    rig = Rig(field=make_field)
    share_the_link(rig, other := make_field(rig.mission, 2, (0.0, 30.0, 0.0)))
    if system_id:
        rig.start_agent(system_id=system_id)
        rig.welcome()
    beacon = rig.rounds(80)
    assert (other.armed, other.mode.name) == (False, "STABILIZE")
    assert rig.field.armed == bool(system_id), beacon.status
    assert ("systems 1, 2" in beacon.status) == (not system_id)


def test_a_vehicle_that_appears_in_flight_changes_nothing_even_after_a_restart(make_field):
    rig = Rig(field=make_field).reach()
    share_the_link(rig, other := make_field(rig.mission, 2, (0.0, 30.0, 0.0)))
    rig.fly(5, slots=10)
    rig.start_agent()
    rig.welcome()
    rig.fly(5, slots=15)
    assert (rig.speed_mps, other.armed) == (pytest.approx(5, abs=0.3), False)


def test_two_vehicles_with_one_system_id_are_refused():
    rig = Rig()
    other = type(rig.field)(rig.mission, 1, (0.0, 30.0, 0.0))
    for _ in range(100):
        other.tick()
    share_the_link(rig, other)
    assert "share the system ID 1" in rig.rounds(20).status
    assert (rig.field.armed, other.armed) == (False, False)


def test_a_pause_does_not_use_up_the_time_to_arm():
    rig = Rig()
    rig.rounds(3)
    rig.rounds(130, "hold")
    assert rig.reach().field.armed


def test_many_reboots_are_not_taken_for_two_autopilots():
    rig = Rig()
    for _ in range(6):
        rig.rounds(8, "hold")
        rig.field.command(mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)
    assert rig.reach().field.armed
