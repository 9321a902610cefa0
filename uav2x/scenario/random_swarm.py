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
TRIES_FOR_EACH = 4  # UAV, in the first batch
MIN_BATCHES, MAX_BATCHES = 20, 200  # Each costs more with more cells.


def edge_uavs(swarm: SwarmSettings) -> int:
    if swarm.edge_uavs is not None:
        return swarm.edge_uavs
    return PAPER_EDGE_UAVS if swarm.uavs > PAPER_EDGE_UAVS else swarm.uavs // 3


def draw_cus(scenario: Scenario) -> list[Cu]:
    return [
        Cu(position_m=place_m) for place_m in draw_cus_m(scenario.swarm, scenario.seed).tolist()
    ]


def draw_uavs(scenario: Scenario, medium: Medium, warnings: list[str]) -> list[Uav]:
    paths_m = np.stack(draw_paths_m(scenario.swarm, scenario.seed, medium, warnings), axis=1)
    return [Uav(id=uav, path=path_m) for uav, path_m in enumerate(paths_m.tolist(), start=1)]


def draw_cus_m(swarm: SwarmSettings, seed: int) -> Floats:
    places_m = np.full((swarm.cus, 3), CU_HEIGHT_M)
    random = np.random.default_rng([seed, CU_STREAM])
    places_m[:, :2] = (random.random((swarm.cus, 2)) - 0.5) * swarm.side_m
    return places_m


def draw_paths_m(
    swarm: SwarmSettings, seed: int, medium: Medium, warnings: list[str]
) -> tuple[Floats, Floats]:
    """Draw level paths' starts and ends. The last `edge_uavs` start under the SNR threshold."""
    if len(medium.channel.cells) > 1 and swarm.edge_uavs is None:  # A network has no one edge.
        draws = _anywhere(swarm, swarm.uavs, np.random.default_rng([seed, INNER_STREAM]))
    else:
        sides = (_draw(swarm, seed, medium, at_edge, warnings) for at_edge in (False, True))
        draws = np.concatenate(list(sides))
    starts_m, ends_m, headings = draws[:, :3], draws[:, :3].copy(), draws[:, 3]
    ends_m[:, 0] += swarm.path_m * np.sin(headings)
    ends_m[:, 1] += swarm.path_m * np.cos(headings)
    return starts_m, ends_m


def _draw(
    swarm: SwarmSettings, seed: int, medium: Medium, at_edge: bool, warnings: list[str]
) -> Floats:
    """Draw starts and headings uniformly, on one side of the threshold."""
    count = edge_uavs(swarm) if at_edge else swarm.uavs - edge_uavs(swarm)
    random = np.random.default_rng([seed, EDGE_STREAM if at_edge else INNER_STREAM])
    kept = np.zeros((0, 4))
    tries_left = BATCH * max(MAX_BATCHES // len(medium.channel.cells), MIN_BATCHES)
    size = TRIES_FOR_EACH * count
    while len(kept) < count and tries_left:
        batch = _anywhere(swarm, min(size, tries_left), random)
        under = medium.beacon_snr_db(batch[:, :3]) < medium.channel.radio.snr_threshold_db
        kept = np.concatenate([kept, batch[under == at_edge]])
        tries_left, size = tries_left - len(batch), BATCH
    if len(kept) < count:
        side = "under" if at_edge else "over"
        warnings.append(
            f"swarm: almost no place in the cell is {side} the SNR threshold, "
            f"so {count - len(kept)} of the UAVs that should start there start anywhere"
        )
        kept = np.concatenate([kept, _anywhere(swarm, count, random)])
    return kept[:count]


def _anywhere(swarm: SwarmSettings, count: int, random: np.random.Generator) -> Floats:
    """Draw rows of east, north, up and heading."""
    low = np.array([-swarm.side_m / 2, -swarm.side_m / 2, LOWEST_DRAWN_M, 0])
    high = np.array([swarm.side_m / 2, swarm.side_m / 2, swarm.max_height_m, 2 * np.pi])
    draws: Floats = low + (high - low) * random.random((count, 4))
    return draws
