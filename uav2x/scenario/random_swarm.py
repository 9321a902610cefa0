"""Draws the paper's swarm from the seed.

Edge UAVs, the others and the CUs each have their own stream. So a swarm with no fewer UAVs of
either kind holds the other swarm of that seed, and a sweep's curves do not differ by their luck.
"""

import numpy as np

from radio_channel.arrays import Floats
from radio_channel.medium import Medium
from uav2x.scenario.schema import LOWEST_DRAWN_M, Cu, Scenario, SwarmSettings, Uav

INNER_STREAM, EDGE_STREAM, CU_STREAM = 10, 11, 12
CU_HEIGHT_M = 1.5
PAPER_EDGE_UAVS = 5
BATCH = 256
MIN_BATCHES, MAX_BATCHES = 20, 200  # Each costs more with more cells.


def edge_uavs(swarm: SwarmSettings) -> int:
    if swarm.edge_uavs is not None:
        return swarm.edge_uavs
    return PAPER_EDGE_UAVS if swarm.uavs > PAPER_EDGE_UAVS else swarm.uavs // 3


def draw_cus(scenario: Scenario) -> list[Cu]:
    random = np.random.default_rng([scenario.seed, CU_STREAM])
    places_m = (random.random((scenario.swarm.cus, 2)) - 0.5) * scenario.swarm.side_m
    return [Cu(position_m=(east, north, CU_HEIGHT_M)) for east, north in places_m.tolist()]


def draw_uavs(scenario: Scenario, medium: Medium, warnings: list[str]) -> list[Uav]:
    """Straight, level paths. The last `edge_uavs` of them start under the SNR threshold."""
    swarm, edge = scenario.swarm, edge_uavs(scenario.swarm)
    if len(medium.channel.cells) > 1 and swarm.edge_uavs is None:  # A network has no one edge.
        random = np.random.default_rng([scenario.seed, INNER_STREAM])
        draws = _anywhere(swarm, swarm.uavs, random).tolist()
    else:
        draws = [
            *_draw(scenario, medium, swarm.uavs - edge, False, warnings),
            *_draw(scenario, medium, edge, True, warnings),
        ]
    uavs = []
    for uav, (east, north, up, heading) in enumerate(draws, start=1):
        reach_m = swarm.path_m * np.array([np.sin(heading), np.cos(heading)])
        end = (east + float(reach_m[0]), north + float(reach_m[1]), up)
        uavs.append(Uav(id=uav, path=((east, north, up), end)))
    return uavs


def _draw(
    scenario: Scenario, medium: Medium, count: int, at_edge: bool, warnings: list[str]
) -> list[list[float]]:
    """Uniform on one side of the threshold."""
    swarm = scenario.swarm
    random = np.random.default_rng([scenario.seed, EDGE_STREAM if at_edge else INNER_STREAM])
    kept: list[list[float]] = []
    for _ in range(max(MAX_BATCHES // len(medium.channel.cells), MIN_BATCHES)):
        if len(kept) >= count:
            return kept[:count]
        batch = _anywhere(swarm, BATCH, random)
        under = medium.beacon_snr_db(batch[:, :3]) < scenario.radio.snr_threshold_db
        kept += batch[under == at_edge].tolist()
    if len(kept) < count:
        side = "under" if at_edge else "over"
        warnings.append(
            f"swarm: almost no place in the cell is {side} the SNR threshold, "
            f"so {count - len(kept)} of the UAVs that should start there start anywhere"
        )
        kept += _anywhere(swarm, count, random).tolist()
    return kept[:count]


def _anywhere(swarm: SwarmSettings, count: int, random: np.random.Generator) -> Floats:
    """Rows of east, north, up and heading."""
    low = np.array([-swarm.side_m / 2, -swarm.side_m / 2, LOWEST_DRAWN_M, 0])
    high = np.array([swarm.side_m / 2, swarm.side_m / 2, swarm.max_height_m, 2 * np.pi])
    return random.uniform(low, high, (count, 4))
