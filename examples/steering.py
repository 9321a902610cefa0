"""Steers one UAV from sensor to sensor. See docs/guides/writing-a-scheduler.md.

uav2x run examples/sensors.toml --scheduler examples/steering.py:Chaser
"""

import numpy as np

from uav2x import Decision, View

NEAR_RATE = 3.0  # bit/s/Hz


class Chaser:
    """It chooses the nearest sensor that is not empty, anew in every slot."""

    def decide(self, view: View) -> Decision:
        decision = view.idle()
        if not view.uav_ids:
            return decision
        sensors, here_m = view.sensors, view.positions_m[0]
        decision.speeds_mps[0] = view.max_speeds_mps[0]
        decision.uav_subchannels[0, :2] = True

        rates = sensors.rates(here_m[None])[:, 0] * (sensors.waiting_bytes > 0)
        if not rates.any():
            decision.routes[0] = []  # straight to the last point
            return decision
        best = np.argmax(rates)
        decision.collectors[best] = 0
        decision.sensor_subchannels[best, 2:4] = True
        decision.routes[0] = [[*sensors.positions_m[best, :2], here_m[2].round()]]
        if rates[best] > NEAR_RATE:
            decision.speeds_mps[0] = 3.0
        return decision
