"""Schedulers that steer."""

import math

import numpy as np


class Scripted:
    """`routes` has a route for UAV row 0, by slot."""

    def __init__(self, routes):
        self.routes, self.views = routes, []

    def decide(self, view):
        decision = view.idle()
        self.views.append(view)
        decision.speeds_mps = view.max_speeds_mps
        if view.slot in self.routes and view.uav_ids:
            decision.routes[0] = self.routes[view.slot]
        return decision


class Erratic:
    """Routes anywhere in and around a box, legal or not, and often."""

    def __init__(self, seed=1, low_m=(-20, -20, -3), high_m=(120, 120, 28)):
        self.random, self.box_m = np.random.default_rng(seed), (low_m, high_m)

    def decide(self, view):
        decision = view.idle()
        decision.speeds_mps = view.max_speeds_mps
        self.add_routes(view, decision)
        return decision

    def add_routes(self, view, decision):
        for row in np.flatnonzero(self.random.random(len(view.uav_ids)) < 0.7).tolist():
            decision.routes[row] = self.random.uniform(*self.box_m, (self.random.integers(3), 3))


class Circling:
    """A new route in every slot of the first half, towards a point that goes round and jumps."""

    def decide(self, view):
        decision, angle = view.idle(), 0.15 * view.slot * view.slot_s + math.pi * (view.slot // 25)
        decision.speeds_mps = view.max_speeds_mps
        for row in range(len(view.uav_ids)) if view.slot < view.slots / 2 else ():
            decision.routes[row] = [[80 * math.sin(angle), 80 * math.cos(angle), 12]]
        return decision
