"""Builds a scenario's cells, with their path-loss models and maps, and the medium on them."""

import copy
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from radio_channel.arrays import read_only
from radio_channel.cells import Cell
from radio_channel.channel import Channel, Kind, Places
from radio_channel.medium import Medium
from radio_channel.models import PATH_LOSS_MODELS
from radio_channel.models.path_loss import PathLoss
from radio_channel.power_control import PowerControl
from radio_channel.radio_map import RadioMap, read_radio_map
from radio_channel.radios import Radios
from radio_channel.settings import CellSettings
from radio_channel.topology import hexagonal_cells
from uav2x.scenario.plugins import find_class
from uav2x.scenario.schema import Scenario
from uav2x_common.errors import InputError, errors_in
from uav2x_common.geometry.path import Vector

MEDIUM_TABLES = ("site", "radio", "network", "cell")  # all that the loss to a cell depends on


def cells_of(scenario: Scenario) -> list[CellSettings]:
    """Return the cells by ID: those listed, a hexagonal layout, or else the paper's one."""
    if scenario.cell:
        return sorted(scenario.cell, key=lambda cell: cell.id)
    height_m = scenario.site.bs_height_m
    if scenario.network:
        return hexagonal_cells(scenario.network, height_m)
    return [CellSettings(id=1, position_m=(0.0, 0.0, height_m), antenna="isotropic")]


def build_medium(scenario: Scenario) -> Medium:
    settings = cells_of(scenario)
    masts_m = dict.fromkeys(cell.position_m for cell in settings)
    models = {mast_m: _path_loss(scenario, mast_m) for mast_m in masts_m}
    radio_map = _radio_map(scenario, [cell.id for cell in settings])
    cells = tuple(
        Cell(cell, models[cell.position_m], radio_map.of_cell(cell.id) if radio_map else None)
        for cell in settings
    )
    return Medium(Channel(cells, PowerControl(scenario.power_control)), scenario.seed)


def ground_radios(scenario: Scenario, medium: Medium) -> dict[Kind, Radios]:
    """Place the CUs and the sensors of an expanded scenario."""
    tx_power_dbm = scenario.radio.tx_power_dbm
    listed: dict[Kind, list[tuple[int, Vector, float]]] = {
        "cu": [(n, cu.position_m, tx_power_dbm) for n, cu in enumerate(scenario.cu, start=1)],
        "sensor": [(one.id, one.position_m, one.tx_power_dbm) for one in scenario.sensor],
    }
    placed = {}
    for kind, rows in listed.items():
        ids, places_m, powers_dbm = zip(*rows, strict=True) if rows else ((), (), ())
        places = Places(kind, np.array(places_m, dtype=float).reshape(-1, 3))
        loss_db = medium.loss_db(places)
        placed[kind] = Radios(kind, ids, places.positions_m, loss_db, np.array(powers_dbm, float))
    return placed


def _radio_map(scenario: Scenario, cell_ids: Sequence[int]) -> RadioMap | None:
    if scenario.radio.map is None:
        return None
    place = f"{scenario.source}: radio.map"
    with errors_in(place):
        radio_map = read_radio_map(Path(scenario.radio.map))
    if not set(radio_map.cell_ids) & set(cell_ids):
        mapped = ", ".join(map(str, radio_map.cell_ids[:10]))
        raise InputError(f"{place}: the map is of cell {mapped}, and no [[cell]] has such an `id`")
    return radio_map


def _path_loss(scenario: Scenario, mast_m: Vector) -> PathLoss:
    place, name = f"{scenario.source}: radio.model", scenario.radio.model
    try:
        kind = find_class(name, PATH_LOSS_MODELS, "uav2x.path_loss")
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    is_function = callable(kind) and not isinstance(kind, type)
    is_subclass = isinstance(kind, type) and issubclass(kind, PathLoss)
    if not (isinstance(kind, PathLoss) or is_subclass or is_function):
        raise InputError(f"{place}: {name} is not a subclass of uav2x.PathLoss")
    try:
        bs_m = np.array(mast_m, dtype=float)
        if isinstance(kind, PathLoss):
            model = copy.copy(kind)
            model.radio, model.bs_m = scenario.radio, bs_m
        else:
            options = {} if name in PATH_LOSS_MODELS else copy.deepcopy(scenario.radio.options)
            model = kind(scenario.radio, bs_m, **options)
        if not isinstance(model, PathLoss):
            raise TypeError(f"it gives a {type(model).__name__}, and not a uav2x.PathLoss")
        read_only(bs_m)
        if name not in PATH_LOSS_MODELS:
            _try_out(model)
    except Exception as error:
        raise InputError(f"{place}: {name} fails: {type(error).__name__}: {error}") from error
    return model


def _try_out(model: PathLoss) -> None:
    """Find a fault in the user's model now, and not in flight."""
    one_m, other_m = np.full((2, 1, 3), 100.0), np.full((4, 3), 50.0)
    for name, losses, shape in (
        ("uav_to_bs_db", model.uav_to_bs_db(one_m), (2, 1)),
        ("cu_to_bs_db", model.cu_to_bs_db(other_m), (4,)),
        ("uav_to_uav_db", model.uav_to_uav_db(one_m, other_m), (2, 4)),
        ("cu_to_uav_db", model.cu_to_uav_db(one_m, other_m), (2, 4)),
        ("shadowing_db", model.shadowing_db(other_m), (4,)),
    ):
        if np.shape(losses) != shape or not np.isfinite(losses).all():
            raise ValueError(f"{name} must give one finite number for each position")
    if model.radio.los == "drawn" and not np.allclose(
        model.terms(one_m).mean_db, model.uav_to_bs_db(one_m)
    ):
        raise ValueError(
            'its own uav_to_bs_db has no line of sight to draw. Set radio.los = "mean"'
        )
