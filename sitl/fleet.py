"""What the hub needs from a set of vehicles, and the built-in set."""

import os
from typing import Protocol

from sitl.builtin.vehicle import STEP_S, STEPS_PER_TICK, BuiltinVehicle
from sitl.settings import FleetPlan
from sitl.wind import Wind


class Fleet(Protocol):
    pids: dict[int, int]
    tick_period_s: float  # how often to tick it in realtime

    def send(self, uav: int, data: bytes) -> None: ...

    def tick(self) -> dict[int, bytes]:
        """What each autopilot has said since the last tick."""

    def take_failures(self) -> dict[int, str]:
        """The vehicles that were lost since the last call, and why."""

    def close(self) -> None: ...


class BuiltinFleet:
    def __init__(self, plan: FleetPlan) -> None:
        self.pids = dict.fromkeys(plan.homes_m, os.getpid())
        # In realtime a target may come at any instant, and must not be applied a whole tick early.
        self._steps = STEPS_PER_TICK if plan.clock == "lockstep" else 1
        self.tick_period_s = STEP_S
        self.vehicles = {
            uav: BuiltinVehicle(
                system, plan.site, plan.homes_m[uav], Wind(plan.wind, plan.seed, uav)
            )
            for uav, system in plan.system_ids.items()
        }

    def send(self, uav: int, data: bytes) -> None:
        self.vehicles[uav].receive(data)

    def tick(self) -> dict[int, bytes]:
        return {uav: vehicle.tick(self._steps) for uav, vehicle in self.vehicles.items()}

    def take_failures(self) -> dict[int, str]:
        return {}

    def close(self) -> None:
        self.vehicles.clear()
