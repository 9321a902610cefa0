"""All the built-in copters of a run, in one process."""

import os

from sitl.builtin.vehicle import STEP_S, STEPS_PER_TICK, BuiltinVehicle
from sitl.fleet import FleetConfig, TrueState
from sitl.wind import Wind
from uav2x_common.geometry.path import moved


class BuiltinFleet:
    def __init__(self, config: FleetConfig) -> None:
        self.pids = dict.fromkeys(config.homes_m, os.getpid())
        # In realtime a target may come at any instant, and must not be applied a whole tick early.
        self._steps = STEPS_PER_TICK if config.clock == "lockstep" else 1
        self.tick_period_s = STEP_S
        self.vehicles: dict[int, BuiltinVehicle] = {}
        for uav, system in config.system_ids.items():
            home_m, wind = config.believed_home_m(uav), Wind(config.wind, config.seed, uav)
            pack = config.new_pack(uav)
            self.vehicles[uav] = BuiltinVehicle(system, config.site, home_m, wind, pack)
        self._homes_m = config.homes_m

    def send(self, uav: int, data: bytes) -> None:
        self.vehicles[uav].receive(data)

    def tick(self) -> dict[int, bytes]:
        return {uav: vehicle.tick(self._steps) for uav, vehicle in self.vehicles.items()}

    def true_states(self) -> dict[int, TrueState]:
        states = {}
        for uav, vehicle in self.vehicles.items():
            frame, pack = vehicle.copter.frame, vehicle.copter.battery.pack
            position_m = moved(self._homes_m[uav], frame.position_m, 1)
            states[uav] = TrueState(position_m, pack.charge if pack else None)
        return states

    def take_failures(self) -> dict[int, str]:
        return {}

    def close(self) -> None:
        self.vehicles.clear()
