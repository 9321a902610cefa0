"""Media and transmissions for tests of the radio alone."""

import cmath
import math

import numpy as np

from radio_channel.channel import Places
from radio_channel.links import Links
from radio_channel.radios import Radios, RadioTable
from radio_channel.sinr import DIRECT
from tests.support.scenarios import dotted
from uav2x.scenario.load import load_scenario
from uav2x.scenario.radio import build_medium


def medium(**overrides):
    """`radio__fading` is `radio.fading`."""
    return build_medium(load_scenario(None, dotted(overrides)))


def cells(*places_m, **keys):
    return [{"id": n, "position_m": place_m, **keys} for n, place_m in enumerate(places_m, 1)]


def uav_loss_db(medium, uavs_m):
    return medium.loss_db(Places("uav", uavs_m))


def carry(medium, slot, uavs_m, sending, relays=(DIRECT,), cus_m=()):
    """What is heard when the UAVs and then the CUs send at full power, all in the first cell."""
    power_dbm, users = medium.channel.radio.tx_power_dbm, []
    for places in (Places("uav", uavs_m), Places("cu", np.reshape(cus_m, (-1, 3)))):
        kind, at_m = places
        ids, powers_dbm = tuple(range(1, len(at_m) + 1)), np.full(len(at_m), power_dbm)
        users.append(Radios(kind, ids, at_m.copy(), medium.loss_db(places), powers_dbm))
    rows, relays = np.arange(len(sending)), np.array([*relays, *[DIRECT] * len(cus_m)])
    receivers, ones = np.where(relays == DIRECT, len(rows), relays), np.ones(len(rows))
    links = Links(rows, receivers, sending, power_dbm * ones, np.zeros_like(rows), ones)
    return medium.carry(slot, RadioTable(medium.channel, *users), links, uavs_m)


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
