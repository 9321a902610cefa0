"""Flights that end on a low battery, and seeded variations of them."""

import math
import random

from tests.support.copters import Airfield
from tests.support.swarms import Swarm


def queue(seed=None, make_field=Airfield):
    """UAVs whose ways home cross are sent home at once, under a ceiling that allows one level."""
    draw = random.Random(f"queue/{seed}")
    count, range_m, battery_wh, ceiling_m, slot_s = 3, 400, 12.0, 20.0, 1.0
    if seed is not None:
        count, range_m = draw.randint(2, 6), draw.uniform(150, 700)
        battery_wh, ceiling_m = draw.uniform(10, 18), draw.choice([17.0, 20.0, 40.0])
        slot_s = draw.choice([0.5, 1.0, 1.0, 2.0])
    uavs = []
    for k in range(count):
        side = (count - 1 - 2 * k) / (count - 1)
        end_m = [range_m * math.sin(0.65 * side), range_m * math.cos(0.65 * side), 15]
        start_m = [3 * count - 13 * (count - 1) * side, 40 - 10 * abs(side), 15]
        uavs.append({"id": k + 1, "home_m": [6 * k, 0], "path": [start_m, end_m]})
    keys = {
        "energy__battery_wh": battery_wh,
        "energy__power_table": [[0.0, 168.0], [20.0, 168.0]],
        "safety__separation_m": 5.0,
        "safety__max_height_m": ceiling_m,
    }
    slots = round(24 * battery_wh / slot_s)
    return Swarm(uavs, make_field=make_field, slots=slots, slot_s=slot_s, **keys)


def late(seed=None, make_field=Airfield):
    """A UAV that could land at its path's end is held up, or recalled, just short of that."""
    draw = random.Random(f"late/{seed}")
    length_m, battery_wh, is_recalled, separation_m = 2000, 15.0, False, 0.0
    if seed is not None:
        length_m = draw.uniform(300, 2000)
        battery_wh = (length_m / 10 + 80) * 170 / 3600 * draw.uniform(1.0, 2.0)
        is_recalled, separation_m = draw.random() < 0.5, draw.choice([0.0, 5.0])
    slots = round(length_m / 10) + 12
    from_slot = slots - (17 if seed is None else draw.randint(10, 30))

    def script(swarm):
        if is_recalled and swarm.swarm.slot >= from_slot:
            swarm.command = "recall"
        swarm.cut = {1} if not is_recalled and 0 <= swarm.swarm.slot - from_slot < 12 else set()
        swarm.cut = swarm.cut if swarm.swarm.slot < slots else set()

    uavs = [{"id": 1, "path": [[0, 0, 30], [length_m, 0, 30]], "battery_wh": battery_wh}]
    return Swarm(uavs, script, make_field, slots=slots, safety__separation_m=separation_m)


def shortfalls(swarm):
    """List the UAVs that are not down with two thirds of their reserve."""
    least = 2 / 3 * swarm.config.energy.reserve
    return [
        f"UAV {uav} {'flies' if field.armed else 'landed'} with {field.charge:.1%}"
        for uav, field in swarm.fields.items()
        if field.armed or field.charge < least
    ]
