"""Sensors at random in a square of 1 km around the BS, and UAVs that start and end over it."""

import hashlib

import numpy as np

from tests.support.scenarios import scenario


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


def sensor_stream(seed, sensor, size_bytes):
    """What the docs say that a sensor holds."""
    texts = (f"{seed}/{sensor}/{block}".encode() for block in range(size_bytes // 2**16 + 1))
    return b"".join(hashlib.shake_128(text).digest(2**16) for text in texts)[:size_bytes]
