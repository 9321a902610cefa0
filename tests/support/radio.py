"""Media and transmissions for tests of the radio alone."""

import cmath
import math

import numpy as np

from radio_channel.sinr import DIRECT, Transmissions
from tests.support.scenarios import dotted
from uav2x.scenario.load import load_scenario
from uav2x.scenario.radio import build_medium


def medium(**overrides):
    """`radio__fading` is `radio.fading`."""
    return build_medium(load_scenario(None, dotted(overrides)))


def cells(*places_m, **keys):
    return [{"id": n, "position_m": place_m, **keys} for n, place_m in enumerate(places_m, 1)]


def at_full_power(sending, relays=(DIRECT,)):
    """All to the first cell."""
    ones = np.ones(len(sending))
    return Transmissions(sending, np.array(relays), np.zeros(len(sending), dtype=int), ones, ones)


def save_map(file, loss_db, cell_ids=(1,), **arrays):
    """On a grid of 100 m that runs from -200 m to 200 m, at heights of 50, 100 and 150 m."""
    axis_m = np.arange(-200.0, 201, 100)
    grid = {"up_m": [50, 100, 150], "north_m": axis_m, "east_m": axis_m}
    if callable(loss_db):
        up_m, north_m, east_m = np.meshgrid(*grid.values(), indexing="ij")
        loss_db = [loss_db(east_m, north_m, up_m)]
    arrays = {"format": 1, "cell_ids": cell_ids, "loss_db": loss_db, **grid, **arrays}
    np.savez(file, **{name: array for name, array in arrays.items() if array is not None})
    return str(file)


def summed_gain_dbi(off_axis_deg, elevation_deg, downtilt_deg, elements):
    """TR 38.901's two cuts, and the elements' phasors added one by one."""
    cuts_db = (min(12 * (angle / 65) ** 2, 30) for angle in (off_axis_deg, elevation_deg))
    step = math.pi * (math.sin(math.radians(elevation_deg)) + math.sin(math.radians(downtilt_deg)))
    field = sum(cmath.exp(1j * step * n) for n in range(elements))
    return 8 - min(sum(cuts_db), 30) + 10 * math.log10(abs(field) ** 2 / elements)
