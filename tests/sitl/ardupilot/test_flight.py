"""One real ArduCopter under the agent's core. Each test is skipped where there is no binary."""

import math

import numpy as np
import pytest

from tests.support.rig import Rig
from tests.support.stepped import PROFILE, arducopter_rig
from uav2x_common.mavlink.codec import mav
from uav2x_common.mavlink.copter_modes import CopterMode


@pytest.fixture
def rig(arducopter, tmp_path):
    with arducopter_rig(arducopter, tmp_path, bs_lost_action="return") as started:
        yield started


def test_builtin_stays_within_a_metre_rms_of_arducopter(rig):
    tracks = []
    for flown in (rig.reach(), Rig().reach()):
        flown.track.clear()
        for speed_mps, slots in PROFILE:
            flown.fly(speed_mps, slots)
        tracks.append(np.array(flown.track))
    assert np.sqrt(((tracks[0] - tracks[1]) ** 2).sum(axis=1).mean()) < 1


def test_five_second_slots_hold_their_speed_and_stop_and_resume(arducopter, tmp_path):
    with arducopter_rig(arducopter, tmp_path, slot_s=5.0) as rig:
        rig.reach()
        speeds_mps = [rig.fly(granted_mps, 1) and rig.speed_mps for granted_mps in (5, 0, 0, 5)]
    assert speeds_mps == pytest.approx([5, 0, 0, 5], abs=0.3)


def test_faster_than_real_time_each_slot_is_as_long_and_no_failsafe_fires(rig):
    rig.reach().fly(10, slots=10)
    beacons = [rig.fly(10, slots=1) for _ in range(20)]
    assert np.diff([beacon.position_m[0] for beacon in beacons]) == pytest.approx(10, abs=0.2)
    assert {(beacon.phase, beacon.alerts) for beacon in beacons} == {("on_path", ())}


def test_with_the_bs_killed_it_holds_and_then_returns(rig):
    rig.reach().fly(10, slots=8)
    lost_m = rig.field.position_m[0]
    rig.wait(15)
    assert (rig.speed_mps < 0.2, rig.field.mode) == (True, CopterMode.GUIDED)
    assert rig.field.position_m[0] - lost_m < 45
    rig.wait(90)
    assert (rig.field.mode, rig.store.flight_state.phase) == (CopterMode.LAND, "landed")
    assert math.hypot(*rig.field.position_m) < 2


@pytest.mark.parametrize("slots", [5, 8], ids=["speeding up", "cruising"])
def test_with_the_agent_killed_it_stops_and_a_new_agent_resumes(rig, slots):
    rig.reach().fly(10, slots)
    lost_m = rig.field.position_m[0]
    rig.kill_agent()
    assert max(rig.wait(0.1) or rig.speed_mps for _ in range(180)) < 10.5
    assert (rig.speed_mps < 0.2, rig.field.position_m[0] - lost_m < 35) == (True, True)
    rig.start_agent()
    rig.welcome()
    assert rig.fly(10, slots=15).phase == "on_path"
    assert rig.speed_mps == pytest.approx(10, abs=0.3)


def test_after_a_pilots_takeover_the_agent_stays_out(rig):
    rig.reach().fly(10, slots=8)
    rig.field.select(CopterMode.BRAKE)
    assert "selected BRAKE" in rig.fly(10, slots=6).status
    rig.field.select(CopterMode.GUIDED)
    rig.fly(10, slots=5)
    assert rig.rounds(3, "land").phase == "released"
    assert (rig.speed_mps < 0.3, rig.field.mode) == (True, CopterMode.GUIDED)


def test_the_gcs_failsafe_still_fires(arducopter, tmp_path):
    (file := tmp_path / "gcs.parm").write_text("FS_GCS_ENABLE 1\nFS_OPTIONS 0")
    with arducopter_rig(arducopter, tmp_path, (file,)) as rig:
        while rig.rounds(1).phase != "on_path":
            assert rig.now_s < 120
            rig.field.gcs.link.heartbeat_send(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        beacon = rig.fly(2, slots=8)
    assert (beacon.phase, rig.field.mode) == ("released", CopterMode.RTL)
    assert "a failsafe selected RTL" in beacon.status


def test_with_no_gps_it_waits_and_then_gives_the_prearm_text(arducopter, tmp_path):
    (file := tmp_path / "blind.parm").write_text("SIM_GPS_DISABLE 1\nSIM_GPS1_ENABLE 0")
    with arducopter_rig(arducopter, tmp_path, (file,)) as rig:
        assert rig.rounds(100).phase == "waiting"
        beacon = rig.rounds(30)
    assert beacon.phase == "failed"
    assert "PreArm: " in beacon.status


def test_after_each_reboot_telemetry_is_requested_again(rig):
    # A reboot may come after either of the two sensor frames of a loop, so there are several.
    for _ in range(3):
        assert any(rig.rounds(1, "hold").position_m for _ in range(120))
        rig.field.command(mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)
        assert None in [rig.rounds(1, "hold").position_m for _ in range(8)]
    assert rig.reach().field.position_m[2] == pytest.approx(20, abs=1.5)


def test_signing(rig):
    key = bytes(range(32))
    rig.rounds(10, "hold")
    rig.field.autopilot.codec.sign(key, 1.75e9)
    assert rig.rounds(8).status.startswith("no heartbeat from an ArduPilot autopilot")
    rig.field.gcs.link.setup_signing_send(
        1, 1, key, rig.field.autopilot.codec.link.signing.timestamp
    )
    assert rig.reach().field.latest["HEARTBEAT"].get_msgbuf()[2] & mav.MAVLINK_IFLAG_SIGNED
