"""The BS notices an agent whose position jumps."""

import pytest

from tests.support.scenarios import fly, listed, scenario
from uav2x.launch.ideal import InProcessNetwork

CRASH = [{"kind": "crash", "uav": 1, "slot": 10}]


def resuming_at(progress_m):
    class Forgetful(InProcessNetwork):
        def start_agent(self, uav):
            if uav in self.agents and progress_m is not None:
                self.stores[uav].flight_state.progress_m = progress_m
            super().start_agent(uav)

    keys = {"uav": listed([[100, 0, 50], [300, 0, 50]]), "slots": 40, "fault": CRASH}
    return fly(scenario(**keys, scheduling__nominal_speeds=True), Forgetful)


@pytest.mark.parametrize(("progress_m", "jump_m"), [(0.0, 50), (150.0, 100)], ids=["back", "on"])
def test_a_jump_is_warned_of_and_is_not_on_plan(progress_m, jump_m):
    notebook = resuming_at(progress_m)
    summary = notebook.summary()
    assert (
        f"The position of UAV 1 jumped by {jump_m} m, which it cannot fly." in summary["warnings"]
    )
    assert summary["max_tracking_error_m"] == pytest.approx(jump_m)
    assert [slot.slot for slot in notebook.slots if slot.uavs[0].jump_m] == [10]


def test_an_agent_that_resumes_where_it_was_has_not_jumped():
    summary = resuming_at(None).summary()
    assert (summary["max_tracking_error_m"] < 1e-9, "jumped" in str(summary)) == (True, False)
