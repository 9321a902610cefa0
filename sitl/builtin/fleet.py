"""All the built-in copters of a run, in one process."""

import os

from sitl.builtin.vehicle import STEP_S, STEPS_PER_TICK, BuiltinVehicle
from sitl.fleet import FleetConfig
from sitl.wind import Wind


class BuiltinFleet:
    def __init__(self, config: FleetConfig) -> None:
        self.pids = dict.fromkeys(config.homes_m, os.getpid())
        # In realtime a target may come at any instant, and must not be applied a whole tick early.
        self._steps = STEPS_PER_TICK if config.clock == "lockstep" else 1
        self.tick_period_s = STEP_S
        self.vehicles: dict[int, BuiltinVehicle] = {}
        for uav, system in config.system_ids.items():
            wind = Wind(config.wind, config.seed, uav)
            vehicle = BuiltinVehicle(system, config.site, config.believed_home_m(uav), wind)
            vehicle.copter.battery_model = config.batteries.get(uav)
            self.vehicles[uav] = vehicle

    def send(self, uav: int, data: bytes) -> None:
        self.vehicles[uav].receive(data)

    def tick(self) -> dict[int, bytes]:
        return {uav: vehicle.tick(self._steps) for uav, vehicle in self.vehicles.items()}

    def take_failures(self) -> dict[int, str]:
        return {}

    def close(self) -> None:
        self.vehicles.clear()
