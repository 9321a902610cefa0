"""Sensors at random in a square of 1 km around the BS, and UAVs that start and end over it."""

import hashlib

import numpy as np

from tests.support.scenarios import fly, scenario
from uav2x.launch.ideal import InProcessNetwork
from uav2x.scenario.load import changed


def sensor_field(seed, sensors=8, uavs=1, side_m=1000.0, stored_bytes=2_000_000, **keys):
    places_m = np.random.default_rng(seed).uniform(-side_m / 2, side_m / 2, (sensors, 2)).tolist()
    tables = {
        "uav": [
            {"id": uav + 1, "path": [[10.0 * uav, 0, 50]], "steer": True, "rate_bps": 0.0}
            for uav in range(uavs)
        ],
        "sensor": [
            {"id": 101 + index, "position_m": [*place_m, 0], "stored_bytes": stored_bytes}
            for index, place_m in enumerate(places_m)
        ],
    }
    return scenario(**{"seed": seed, "slots": 500, "scheduler": "mule"} | tables | keys)


def varied_field(seed, **keys):
    """1 to 20 sensors from 0 to 700 m away. The seed also sets the cells and the slot's length."""
    random, slot_s = np.random.default_rng([seed, 23]), (0.5, 1.0, 2.0, 4.0)[seed % 4]
    count = int(random.integers(1, 21))
    ranges_m = 700 * random.random(count) ** random.choice([0.5, 1, 4])
    ranges_m[random.random(count) < 0.1] = random.choice([0, 5, 700])
    bearings = random.uniform(0, 2 * np.pi, count)
    places_m = ranges_m[:, None] * np.column_stack([np.sin(bearings), np.cos(bearings)])
    sensors = [
        {"id": 101 + index, "position_m": [*place_m, 0], "stored_bytes": size_bytes}
        for index, (place_m, size_bytes) in enumerate(
            zip(places_m.tolist(), random.integers(10**5, 2 * 10**6, count).tolist(), strict=True)
        )
    ]
    tables = {"sensor": sensors, "slot_s": slot_s, "slots": int((300 + 60 * count) / slot_s)}
    if seed // 4 % 2:
        cus_m = random.uniform(-750, 750, (81, 2)).tolist()
        tables |= {"network": {"sites": 7}, "cu": [{"position_m": [*at_m, 1.5]} for at_m in cus_m]}
    return sensor_field(seed, **tables | keys)


def fly_until_done(field, network=InProcessNetwork):
    """As `fly`, but the swarm is recalled once all is delivered and every UAV is back."""
    wired = []

    def wire(swarm, sensor):
        wired.append(swarm)
        return network(swarm, sensor)

    def operator():
        (swarm,), stored = wired, wired[0].transfers.sink.stored
        are_empty = all(stored[one.id] == one.stored_bytes for one in field.sensor)
        is_done = are_empty and all(uav.finished for uav in swarm.uavs.values())
        return "recall" if is_done else "resume"

    return fly(field, wire, operator=operator)


def cu_rate_under_delivery(field):
    """In the same field. `delivery` collects nothing, so its UAV is silent."""
    keys = {"scheduler": "delivery", "slots": 40, "vehicle": "ideal"}
    return fly(changed(field, keys)).summary()["mean_cu_rate"]


def sensor_stream(seed, sensor, size_bytes):
    """What the docs say that a sensor holds."""
    texts = (f"{seed}/{sensor}/{block}".encode() for block in range(size_bytes // 2**16 + 1))
    return b"".join(hashlib.shake_128(text).digest(2**16) for text in texts)[:size_bytes]
