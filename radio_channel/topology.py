"""3GPP's hexagonal layout: a site at the origin, and up to two rings of sites around it."""

import math

from radio_channel.settings import AntennaSettings, CellSettings, NetworkSettings

FIRST_NEIGHBOUR_DEG = 30.0  # so that each sector of the default azimuth faces a neighbouring site


def hexagonal_cells(network: NetworkSettings, height_m: float) -> list[CellSettings]:
    """Lay out the cells, numbered from 1: sites from the centre out, and sectors clockwise."""
    antenna = network.model_dump(include=set(AntennaSettings.model_fields))
    antenna["antenna"] = network.antenna or ("sector" if network.sectors > 1 else "isotropic")
    cells: list[CellSettings] = []
    for east_m, north_m in _sites_m(network.spacing_m)[: network.sites]:
        for sector in range(network.sectors):
            azimuth_deg = (network.azimuth_deg + 360 * sector / network.sectors) % 360
            own = {"id": len(cells) + 1, "position_m": (east_m, north_m, height_m)}
            cells.append(CellSettings.model_validate(antenna | own | {"azimuth_deg": azimuth_deg}))
    return cells


def _sites_m(spacing_m: float) -> list[tuple[float, float]]:
    first_ring = [(spacing_m, 60 * step) for step in range(6)]
    # The second ring's corners are two spacings out, and the sites between them are nearer.
    second_ring = [(spacing_m * (math.sqrt(3) if step % 2 else 2), 30 * step) for step in range(12)]
    sites_m = [(0.0, 0.0)]
    for range_m, turn_deg in first_ring + second_ring:
        azimuth = math.radians(FIRST_NEIGHBOUR_DEG + turn_deg)
        sites_m.append(
            (round(range_m * math.sin(azimuth), 6), round(range_m * math.cos(azimuth), 6))
        )
    return sites_m
