import math

import numpy as np
import pytest

from tests.support.processes import ROOT
from tests.support.scenarios import fly, scenario
from uav2x.scenario.radio import build_medium

EXAMPLES = ROOT / "examples"


def test_proportional_fair_is_fairer_than_isasoa():
    fair = fly(scenario(scheduler=f"{EXAMPLES}/proportional_fair.py:ProportionalFair")).summary()
    assert fair["replaced_decisions"] == 0
    assert fair["jain_fairness"] > 0.95 > fly(scenario()).summary()["jain_fairness"]


def test_two_ray_falls_with_the_rays_out_of_phase():
    cell = scenario(radio__model=f"{EXAMPLES}/two_ray.py:TwoRay", swarm__edge_uavs=0)
    # The rays differ by 2 h H / d, which is one wavelength here.
    loss_db = build_medium(cell).channel.model.uav_to_bs_db(np.array([5000.0, 0, 30]))
    assert loss_db == pytest.approx(20 * math.log10(4 * math.pi * 5000 / 0.3) + 20, abs=0.1)
    assert fly(cell).summary()["mean_sum_rate"] != fly(scenario()).summary()["mean_sum_rate"]


@pytest.mark.parametrize("name", ["first-hover", "field-day"])
def test_the_field_guides_scenarios_fly_to_the_end(processes, name):
    process, record = processes.fly(EXAMPLES / f"{name}.toml")
    process.finish()
    assert all(uav["finished"] for uav in record.summary()["uavs"])
    assert len(record.events("landed")) == len(record.summary()["uavs"])


def test_the_steering_example_empties_the_sensors():
    summary = fly(
        scenario(EXAMPLES / "sensors.toml", scheduler=f"{EXAMPLES}/steering.py:Chaser")
    ).summary()
    assert (summary["delivered_bytes"], summary["replaced_decisions"]) == (12_000_000, 0)
    assert summary["completion_s"] is not None
