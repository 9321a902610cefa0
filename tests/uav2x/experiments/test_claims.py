import pytest

from uav2x.experiments.claims import judge_claims
from uav2x.experiments.journal import InstanceResult
from uav2x.experiments.paper import PaperResults, figure_points


@pytest.mark.parametrize(
    ("gain", "spread", "instances", "verdict"),
    [
        (0.11, 0.01, 20, "yes"),
        (0.4, 0.01, 20, "no"),
        (0.4, 0.9, 20, "too few instances"),
        (0.11, 0.01, 4, "too few instances"),
    ],
)
def test_the_verdict_on_isasoas_ten_percent_over_greedy(gain, spread, instances, verdict):
    def result(point, seed):
        rate = 1.0 if point.scheduler == "greedy" else 1 + gain + spread * (-1) ** seed
        return InstanceResult({"mean_sum_rate": rate})

    seeds = range(instances)
    results = {point: [result(point, seed) for seed in seeds] for point in figure_points()}
    _, paper, _, found = next(judge_claims(PaperResults(results))).row(instances)
    assert (paper, found) == ("+10%", verdict)
