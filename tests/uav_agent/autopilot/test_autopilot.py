"""Faults that users of MAVLink tools report."""

import math

import pytest

from protocol import messages as m
from tests.support.rig import Rig
from uav2x_common.mavlink.codec import MavlinkCodec, mav
from uav2x_common.mavlink.copter_modes import CopterMode


def test_five_second_slots_hold_their_speed_and_stop_and_resume():
    rig, speeds_mps = Rig(slot_s=5.0).reach(), []
    for granted_mps in (5, 0, 0, 5):
        rig.fly(granted_mps, slots=1)
        speeds_mps.append(rig.speed_mps)
    assert speeds_mps == pytest.approx([5, 0, 0, 5], abs=0.2)


def test_after_a_stall_the_position_is_the_newest_and_the_flight_goes_on():
    rig = Rig().reach()
    rig.fly(10, slots=8)
    rig.wait(3.0, stalled=True)
    rig.wait(0.1)
    assert math.dist(rig.poll().position_m, rig.field.position_m) < 0.5
    assert rig.fly(10, slots=8).alerts == ()
    assert rig.speed_mps == pytest.approx(10, abs=0.2)


def test_a_grant_that_waited_in_the_queue_is_not_replayed():
    rig = Rig().reach()
    rig.tell(m.Poll, order="fly", slot=0)
    rig.wait(3.0, stalled=True)
    rig.wait(0.1)
    rig.grant(10)
    rig.wait(1.5)
    assert rig.speed_mps < 0.2


@pytest.mark.parametrize(
    ("system", "component", "kind", "autopilot"),
    [
        (1, mav.MAV_COMP_ID_GIMBAL, mav.MAV_TYPE_GIMBAL, mav.MAV_AUTOPILOT_ARDUPILOTMEGA),
        (255, 190, mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID),
        (9, 1, mav.MAV_TYPE_ADSB, mav.MAV_AUTOPILOT_INVALID),
    ],
    ids=["gimbal", "GCS", "ADS-B"],
)
def test_other_heartbeats_are_ignored(system, component, kind, autopilot):
    rig, other = Rig(), MavlinkCodec(system, component)
    for _ in range(30):
        other.link.heartbeat_send(kind, autopilot, 0, CopterMode.LOITER, mav.MAV_STATE_CRITICAL)
        rig.field.autopilot.receive(other.take())
        beacon = rig.rounds(1)
    assert (beacon.phase, beacon.alerts) == ("on_path", ())


def test_telemetry_is_requested_again_after_a_reboot():
    rig, gcs = Rig(), MavlinkCodec(255, 190)
    assert rig.rounds(5, "hold").position_m
    gcs.link.command_long_send(1, 1, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 0, 1, *[0] * 6)
    rig.field.vehicle.receive(gcs.take())
    assert None in [rig.rounds(1, "hold").position_m for _ in range(5)]
    assert rig.reach().poll().position_m


def test_the_agent_never_poses_as_a_ground_station():
    rig = Rig()
    rig.wait(0.5)
    sent, listener = [], MavlinkCodec(0, 0)
    rig.field.vehicle.receive = lambda data: sent.extend(listener.parse(data))
    rig.rounds(3)
    assert {(p.get_srcSystem(), p.get_srcComponent()) for p in sent} == {(1, 191)}
    kinds = {packet.type for packet in sent if packet.get_type() == "HEARTBEAT"}
    assert kinds == {mav.MAV_TYPE_ONBOARD_CONTROLLER}


@pytest.mark.parametrize(("key", "phase"), [(b"k" * 32, "on_path"), (b"x" * 32, "waiting")])
def test_signing_needs_the_same_key_at_both_ends(key, phase):
    rig = Rig()
    rig.field.vehicle.codec.sign(b"k" * 32, 1.8e9)
    rig.field.autopilot.codec.sign(key, 1.8e9)
    assert rig.rounds(30).phase == phase
