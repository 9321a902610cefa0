"""A run in which something unsafe happened is not `complete`, and says why."""

import pytest
import tomli_w

from tests.support.scenarios import listed
from tests.support.swarms import Swarm

LANES = listed([[300, 0, 5], [300, 20, 5]], [[307, 0, 5], [307, 20, 5]])


def summary_of(processes, status, **tables):
    (file := processes.folder / "run.toml").write_text(tomli_w.dumps({"slots": 10} | tables))
    process, record = processes.fly(file, "--scheduler=delivery")
    process.finish(status=status)
    return record.summary()


@pytest.mark.parametrize(("error_m", "status"), [(0.0, "complete"), (-4.0, "failed")])
def test_a_lost_separation_that_only_the_simulator_sees(processes, error_m, status):
    flaws = [{"uav": 1, "position_error_m": [error_m, 0.0]}]
    uavs = [uav | {"home_m": [290 + 9 * uav["id"], -10]} for uav in LANES]
    tables = {"uav": uavs, "imperfection": flaws, "safety": {"separation_m": 5.0}}
    summary = summary_of(processes, int(status == "failed"), **tables)
    assert summary["status"] == status
    assert summary["closest_approach_m"] == pytest.approx(7 + error_m, abs=0.3)
    assert any("UAV 1 and UAV 2 came within" in one for one in summary["problems"]) == bool(error_m)


def test_a_battery_that_ran_out(processes):
    uavs = [LANES[0] | {"battery_wh": 0.2}, LANES[1]]
    summary = summary_of(processes, 1, uav=uavs)
    assert (summary["status"], summary["lowest_charge"]) == ("failed", 0)
    assert any("the battery of UAV 1 ran out" in one for one in summary["problems"])


def test_a_breach_of_the_autopilots_fence():
    def script(swarm):
        if swarm.swarm.slot == 12:
            swarm.fields[1].set_parameters(FENCE_TYPE=2, FENCE_RADIUS=30, FENCE_ENABLE=1)

    swarm = Swarm(listed([[300, 0, 5], [360, 0, 5]]), script, slots=20).fly()
    assert swarm.notebook.summary()["problems"] == ["UAV 1 has breached the autopilot's fence"]
