"""A proportional-fair scheduler. See docs/guides/writing-a-scheduler.md.

uav2x run --scheduler examples/proportional_fair.py:ProportionalFair
"""

import numpy as np

from uav2x import Decision, View


class ProportionalFair:
    """Each subchannel goes to the UAV whose rate is highest relative to its recent mean."""

    def __init__(self, memory: float = 0.9) -> None:
        self.memory = memory  # how much of a UAV's mean rate carries over to the next slot
        self.mean_rates: dict[int, float] = {}  # by ID, because a UAV's row can change

    def decide(self, view: View) -> Decision:
        decision = view.idle()
        decision.speeds_mps = view.best_speeds_mps()
        rates = view.uplink_rates(decision.speeds_mps)

        served = self.memory * np.array([self.mean_rates.get(uav, 0.01) for uav in view.uav_ids])
        waiting = view.backlog_bytes / view.bytes_per_rate
        for subchannel in range(view.radio.subchannels):
            has_room = decision.uav_subchannels.sum(axis=1) < view.radio.max_subchannels
            useful = np.minimum(rates, waiting) * has_room
            if not useful.any():
                break
            row = np.argmax(useful / (served + 1e-9))
            decision.uav_subchannels[row, subchannel] = True
            served[row] += (1 - self.memory) * useful[row]
            waiting[row] -= useful[row]

        self.mean_rates.update(zip(view.uav_ids, served, strict=True))
        return decision
