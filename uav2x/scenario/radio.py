"""Builds a scenario's path-loss model, and the medium on it."""

import numpy as np

from protocol.common.errors import InputError
from radio_channel.arrays import read_only
from radio_channel.channel import Channel
from radio_channel.medium import Medium
from radio_channel.models import PATH_LOSS_MODELS
from radio_channel.models.path_loss import PathLoss
from uav2x.scenario.plugins import find_class
from uav2x.scenario.schema import Scenario


def build_medium(scenario: Scenario) -> Medium:
    cus_m = np.array([cu.position_m for cu in scenario.cu], dtype=float).reshape(-1, 3)
    return Medium(Channel(_path_loss(scenario), cus_m), scenario.seed)


def _path_loss(scenario: Scenario) -> PathLoss:
    place, name = f"{scenario.source}: radio.model", scenario.radio.model
    try:
        kind = find_class(name, PATH_LOSS_MODELS, "uav2x.path_loss")
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    if not (isinstance(kind, type) and issubclass(kind, PathLoss)):
        raise InputError(f"{place}: {name} is not a subclass of uav2x.PathLoss")
    try:
        bs_m = np.array([0.0, 0.0, scenario.site.bs_height_m])
        model = kind(scenario.radio, bs_m)
        read_only(bs_m)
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
