import itertools
import math

import numpy as np
import pytest
from matplotlib.path import Path as Polygon
from msgspec.structs import replace

from bs_controller.scheduling.runner import SchedulerRunner
from protocol.messages import Grant
from tests.support.routes import Circling, Erratic, Scripted
from tests.support.scenarios import fly, scenario
from tests.support.swarms import Swarm
from uav2x.launch.ideal import InProcessNetwork
from uav_agent.flight.ideal import IdealFlight
from uav_agent.flight.limits import OwnLimits

STEERED = [{"id": 1, "path": [[0, 0, 10]], "steer": True}]
ELL = [[0, 0], [100, 0], [100, 50], [50, 50], [50, 100], [0, 100]]
LIMITS = {"safety__fence": ELL, "safety__max_height_m": 20.0, "safety__separation_m": 6.0}
CROWD = [
    {"id": 1, "path": [[10, 10, 10]], "steer": True},
    {"id": 2, "path": [[40, 10, 10], [80, 30, 10]], "steer": True},
    {"id": 3, "path": [[15, 85, 10], [30, 35, 10]]},
]


def steer(routes, network=InProcessNetwork, **keys):
    expanded = scenario(**{"uav": STEERED, "slots": 20} | keys)
    notebook = fly(expanded, network, SchedulerRunner(scheduler := Scripted(routes), None))
    notebook.views, notebook.track_m = (
        scheduler.views,
        [s.uavs[0].position_m for s in notebook.slots],
    )
    return notebook


def test_a_point_turns_at_once_and_comes_back_to_its_last_point():
    notebook = steer({0: [[50, 0, 10]], 3: [[30, 40, 10]]})
    assert np.allclose(notebook.track_m[2:8:4], [(30, 0, 10), (30, 40, 10)])
    assert notebook.summary()["completion_s"] == 12
    assert notebook.summary()["max_tracking_error_m"] < 1e-9
    assert [slot.uavs[0].route for slot in notebook.slots[2:5]] == [1, 2, 2]
    asked = [event.route_m for event in notebook.events if event.kind == "route"]
    assert asked == [((50, 0, 10),), ((30, 40, 10),)]


@pytest.mark.parametrize(
    ("route_m", "keys", "reason"),
    [
        ([[101, 0, 10]], {}, "takes 20.2 s to the last point, and 20.0 s are left"),
        ([[0, 0, 31]], {"safety__max_height_m": 30.0}, "over the height limit"),
        ([[0, 0, -1]], {}, "goes under 0 m"),
        ([[50, 0, 10]], {"safety__fence": [[-9, -9], [40, 0], [-9, 9]]}, "crosses the geofence"),
        ([[900, 0, 10]], {"energy__battery_wh": 6.0, "slots": 200}, "battery would not last"),
        (
            [[50, 0, 10]],
            {"uav": [*STEERED, {"id": 2, "path": [[30, 0, 10]]}], "safety__separation_m": 5.0},
            "never get past UAV 2",
        ),
    ],
)
def test_a_route_that_cannot_be_flown_is_refused_and_the_scheduler_is_told(route_m, keys, reason):
    notebook = steer({0: route_m}, **keys)
    assert set(notebook.track_m) == {(0, 0, 10)}
    assert reason in notebook.views[1].steering.refusals[0]
    assert notebook.slots[0].replaced is None
    assert any(reason in warning for warning in notebook.summary()["warnings"])


@pytest.mark.parametrize(
    "route_m", [[[1, 2]], "north", [[np.nan, 0, 10]], [[10**400, 0, 10]], np.ones((1001, 3))]
)
def test_what_is_no_polyline_breaks_a_rule(route_m):
    assert steer({0: route_m}).slots[0].replaced.rule == "route"


@pytest.mark.parametrize(("rows", "rule"), [([True], "route"), ([np.uint64(0), 1], None)])
def test_a_route_is_keyed_by_any_integer_but_not_by_a_bool(rows, rule):
    class Keyed:
        def decide(self, view):
            decision = view.idle()
            decision.routes.update({row: [] for row in rows})
            return decision

    notebook = fly(scenario(uav=CROWD[:2], slots=20), runner=SchedulerRunner(Keyed(), None))
    replaced = notebook.slots[0].replaced
    assert (replaced and replaced.rule) == rule


def test_the_agent_keeps_its_own_limits_and_says_so():
    class Strict(InProcessNetwork):
        def flight_factory(self, _uav):
            return lambda mission, state: IdealFlight(mission, state, OwnLimits(fence_radius_m=40))

    notebook = steer({0: [[50, 0, 10]], 2: [[30, 0, 10]]}, Strict)
    assert "the agent's `fence_radius_m`" in notebook.views[1].steering.refusals[0]
    assert (notebook.track_m[1], notebook.track_m[4]) == ((0, 0, 10), (30, 0, 10))


def test_an_agent_without_the_capability_is_never_steered_and_the_run_says_so():
    class Old(InProcessNetwork):
        def join(self, uav):
            self.tell(
                uav, self.swarm.welcome(replace(self.agents[uav].hello(), capabilities=()), "s")
            )

        def tell(self, uav, message):
            assert not (isinstance(message, Grant) and message.course)
            super().tell(uav, message)

    notebook = steer({0: [[50, 0, 10]]}, Old)
    assert (set(notebook.track_m), notebook.views[0].steering.can_steer[0]) == ({(0, 0, 10)}, False)
    assert any("cannot be steered, so it flies" in text for text in notebook.summary()["warnings"])


@pytest.mark.parametrize("restarted", ["bs", "agent", "agent with a stale disk"])
def test_a_route_survives_a_restart(make_field, restarted):
    def script(swarm):
        nearest_m.append(math.dist(swarm.fields[1].position_m, (60, 60, 10)))
        if swarm.swarm.slot == 6 and not done:
            done.append(True)
            if restarted == "bs":
                swarm.kill_bs()
            if "stale" in restarted:
                swarm.stores[1].flight_state.course = None
            swarm.start_agent(1)

    done, nearest_m, routes = [], [], Scripted({0: [[60, 0, 10], [60, 60, 10]]})
    swarm = Swarm(STEERED, script, make_field, routes, slots=70).fly()
    assert (done, min(nearest_m) < 1.5, swarm.is_down(1)) == ([True], True, True)
    assert swarm.notebook.slots[-1].uavs[0].finished


def assert_within_limits(tracks_m):
    """`tracks_m` has the shape (times, UAVs, 3)."""
    assert (
        Polygon([*ELL, ELL[0]], closed=True).contains_points(tracks_m[..., :2].reshape(-1, 2)).all()
    )
    assert tracks_m[..., 2].max() <= 20
    for one_m, other_m in itertools.combinations(tracks_m.swapaxes(0, 1), 2):
        assert np.linalg.norm(one_m - other_m, axis=1).min() >= 6


@pytest.mark.parametrize("seed", range(6))
def test_no_routes_take_a_point_past_a_limit(seed):
    loss = [{"kind": "loss", "probability": 0.05 * (seed % 2)}]
    expanded = scenario(uav=CROWD, slots=50, seed=seed, fault=loss, **LIMITS)
    notebook = fly(expanded, runner=SchedulerRunner(Erratic(seed), None))
    flying = [slot for slot in notebook.slots if all(uav.phase == "on_path" for uav in slot.uavs)]
    assert_within_limits(np.array([[uav.position_m for uav in slot.uavs] for slot in flying]))
    assert min(len(notebook.texts(kind)) for kind in ("route_taken", "route_refused")) > 5


@pytest.mark.parametrize("seed", range(2))
def test_no_routes_take_a_copter_past_a_limit(seed):
    def script(swarm):
        tracks_m.append([field.position_m for field in swarm.fields.values()])
        swarm.cut = {1} if swarm.swarm.slot % 11 == 7 else set()
        if swarm.swarm.slot == 20 + seed and not swarm.restarts:
            swarm.kill_bs()

    tracks_m = []
    swarm = Swarm(CROWD, script, decider=Erratic(seed), slots=50, **LIMITS).fly()
    assert_within_limits(np.array(tracks_m))
    assert len(swarm.notebook.texts("route_taken")) > 5


@pytest.mark.parametrize("slot_s", [1.0, 0.2])
def test_a_copter_follows_a_new_route_in_every_slot_within_its_limits(make_field, slot_s):
    def script(swarm):
        if swarm.swarm.flying_slots:
            velocities_mps.append(swarm.fields[1].velocity_mps)

    velocities_mps, slots = [], round(100 / slot_s)
    swarm = Swarm(STEERED, script, make_field, Circling(), slots=slots, slot_s=slot_s).fly()
    summary, velocities_mps = swarm.notebook.summary(), np.array(velocities_mps)
    speeds_mps = np.linalg.norm(velocities_mps, axis=1)
    accel_mps2 = np.linalg.norm(velocities_mps[10:] - velocities_mps[:-10], axis=1)
    assert len(swarm.notebook.texts("route_taken")) == slots / 2
    assert 8 < speeds_mps.max() < 10.5
    assert accel_mps2.max() < 2.1, accel_mps2.max()
    assert (summary["max_tracking_error_m"] < 2, summary["uavs"][0]["finished"]) == (True, True)
