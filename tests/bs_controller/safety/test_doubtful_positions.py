"""Sloping ground, a GPS that jumps and a barometer that drifts, judged by the true state."""

import math

import pytest

from tests.support.scenarios import listed
from tests.support.swarms import Swarm

APART = {"safety__separation_m": 5.0}
LANES = [
    {"id": uav, "home_m": [east_m, 0], "path": [[east_m, 20, 15], [east_m, 420, 15]]}
    for uav, east_m in ((1, 300), (2, 308))
]


def test_paths_that_cross_at_one_altitude_get_a_warning_and_are_kept_apart(make_field):
    gaps_m = []

    def script(swarm):
        (*low_m, low_up_m), high_m = (field.position_m for field in swarm.fields.values())
        gaps_m.append(math.dist((*low_m, low_up_m + 6), high_m))

    uavs = [
        {"id": 1, "home_m": [300, 0], "path": [[300, 20, 10], [360, 80, 10]]},
        {"id": 2, "home_m": [360, 0], "path": [[360, 20, 16], [300, 80, 16]]},
    ]
    keys = {"imperfection": [{"uav": 1, "altitude_error_m": 6.0}], "slots": 35} | APART
    swarm = Swarm(uavs, script, make_field, **keys).fly()
    kinds = [event.kind for event in swarm.notebook.events]
    assert "UAV 2 stands 6 m below UAV 1" in swarm.notebook.texts("warning")[0]
    assert kinds.index("warning") < kinds.index("departing")
    assert min(gaps_m) > 4
    assert [uav.finished for uav in swarm.notebook.slots[-1].uavs] == [True, True]


@pytest.mark.parametrize("jump_m", [(20, 0), (-20, 0)], ids=["away", "towards"])
def test_the_others_keep_clear_of_a_uav_whose_gps_has_jumped(make_field, jump_m):
    jump = {"uav": 1, "gps_jump_m": jump_m, "gps_jump_at_s": 30.0, "gps_jump_for_s": 25.0}
    swarm = Swarm(LANES, make_field=make_field, imperfection=[jump], slots=130, **APART).fly()
    assert any("GPS glitch" in alert for alert in swarm.notebook.texts("alert"))
    assert any("was in doubt" in warning for warning in swarm.notebook.summary()["warnings"])
    assert swarm.closest_m > 4
    assert all(swarm.is_down(uav["id"], uav["path"][-1]) for uav in LANES)


def test_a_gps_that_never_comes_right_ends_on_the_ground(make_field):
    jump = {"uav": 1, "gps_jump_m": (-20, 0), "gps_jump_at_s": 30.0}
    swarm = Swarm(LANES, make_field=make_field, imperfection=[jump], slots=130, **APART).fly()
    assert (swarm.closest_m > 4, swarm.fields[1].armed, swarm.fields[2].armed) == (
        True,
        False,
        False,
    )


def test_one_that_a_drifting_barometer_puts_on_the_ground_stays_there(make_field):
    heights_m = []

    def script(swarm):
        if swarm.swarm.slot:
            heights_m.append((swarm.fields[1].position_m[2], swarm.fields[1].armed))

    uavs = listed([[300, 0, 4], [302, 0, 4]])
    drift = [{"baro_drift_mps": 0.03}]
    swarm = Swarm(uavs, script, make_field, imperfection=drift, slots=220).fly()
    (alert,) = [event for event in swarm.notebook.events if "have parted" in event.text][:1]
    assert heights_m[10 * alert.slot][0] > 1
    touched = next(tick for tick, (up_m, _) in enumerate(heights_m) if up_m < 0.05)
    assert max(up_m for up_m, _ in heights_m[touched:]) < 0.2
    assert not heights_m[touched + 300][1]
    assert "it has touched the ground" in swarm.notebook.summary()["warnings"][-1]
