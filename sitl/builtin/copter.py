"""The built-in copter's flight logic: modes, arming, take-off and the guided timeout."""

import math

from sitl.builtin.airframe import CORRECTION_MPS2, Airframe, closing_velocity
from sitl.builtin.battery import BuiltinBattery
from sitl.builtin.estimator import Estimator
from sitl.builtin.parameters import DEFAULTS
from sitl.pack import Pack
from uav2x_common.geometry.path import ZERO, Vector, difference, moved, scaled
from uav2x_common.mavlink.copter_modes import CopterMode

GPS_LOCK_S = 2.0
READY_S = 3.0  # ArduCopter takes about 42 s, which nobody would miss.
DISARM_DELAY_S = 10.0
CORRECTION_MPS, TOUCHDOWN_MPS = 10.0, 0.5
DEAD_RECKONING_S = 7.0  # without GPS, until the EKF gives up its position
RALLY_LIMIT_M = 300.0


class Copter:
    """Decides which point the airframe chases, as ArduCopter's modes would.

    Its places are in the frame of its own estimate, whose origin is where it was powered up.
    """

    def __init__(self, pack: Pack | None = None) -> None:
        self.frame, self.estimator = Airframe(), Estimator()
        self.time_s = 0.0
        self.mode = CopterMode.STABILIZE
        self.armed = self.airborne = self.failsafe = False
        self.parameters: dict[str, float] = dict(DEFAULTS)
        self.battery = BuiltinBattery(self.parameters, pack)
        self.home_m = ZERO
        self.is_home_locked = False  # by a ground station. Otherwise, arming moves it.
        self.rally_points_m: list[Vector] = []
        self.rangefinder_error_m = 0.0  # One that reads high ends the take-off that much too low.
        self._idle_s = 0.0
        self._gps_s = -math.inf  # when it last had a fix
        # The point that the controller chases. A streamed target keeps moving between messages.
        self._aim_m = self._aim_mps = self._aim_mps2 = ZERO
        self._streamed_s: float | None = None
        self._wanted_mps: Vector | None = None
        self._goal_m: Vector | None = None
        self._return_to_m = ZERO

    @property
    def position_m(self) -> Vector:
        return moved(self.frame.position_m, self.estimator.error_m, 1)

    @property
    def has_gps(self) -> bool:
        return not self.parameters["SIM_GPS_DISABLE"]

    @property
    def located(self) -> bool:
        return self.time_s >= GPS_LOCK_S and 0 <= self.time_s - self._gps_s < DEAD_RECKONING_S

    def prearm_failure(self) -> str | None:
        if not (self.located and self.has_gps) or self.time_s < READY_S:
            return "Need Position Estimate" if self.has_gps else "GPS 1: Bad fix"
        return "Battery failsafe" if self.failsafe else None

    def arm(self) -> str | None:
        """Arm and return None, or say why it will not."""
        if self.mode in (CopterMode.RTL, CopterMode.LAND):
            return f"{self.mode.name} mode not armable"
        if not self.armed and (failure := self.prearm_failure()):
            return failure
        if not (self.armed or self.is_home_locked):
            self.home_m = self.position_m
        self.armed, self._idle_s = True, 0.0
        return None

    def disarm(self) -> bool:
        self.armed &= self.airborne
        return not self.armed

    def set_mode(self, mode: CopterMode) -> None:
        """Change the mode. With no sticks, all but GUIDED, RTL and LAND hold their position."""
        if mode != self.mode:
            self.mode = mode
            self._aim_m, self._aim_mps = self.position_m, self.frame.velocity_mps
            self._return_to_m = self._nearest_home_m()
            self._streamed_s = self._wanted_mps = self._goal_m = None

    def take_off(self, height_m: float) -> bool:
        height_m += self.home_m[2]
        is_upward = height_m - self.position_m[2] > max(self.rangefinder_error_m, 0.0)
        if not self.armed or self.airborne or self.mode != CopterMode.GUIDED or not is_upward:
            return False
        self.airborne = True
        self._aim_m, self._aim_mps = self.position_m, ZERO
        self._goal_m = (self._aim_m[0], self._aim_m[1], height_m - self.rangefinder_error_m)
        return True

    def guide(self, position_m: Vector | None, mps: Vector | None, mps2: Vector | None) -> None:
        if not (self.airborne and self.mode == CopterMode.GUIDED):
            return
        self._goal_m = position_m if mps is None else None
        self._wanted_mps = mps if position_m is None else None
        self._streamed_s = None if mps is None else self.time_s
        if position_m is not None and mps is not None:
            self._aim_m, self._aim_mps, self._aim_mps2 = position_m, mps, mps2 or ZERO

    def step(self, step_s: float, wind_mps: Vector) -> None:
        self.time_s += step_s
        if self.has_gps:
            self._gps_s = self.time_s
        self.battery.drain(self.frame.velocity_mps if self.airborne else None, step_s)
        self._follow_sensors(step_s)
        if not self.airborne:
            self._idle_s += step_s
            self.armed &= self._idle_s < DISARM_DELAY_S
            return
        timeout_s = max(self.parameters["GUID_TIMEOUT"], 0.1)
        if self._streamed_s is not None and self.time_s - self._streamed_s > timeout_s:
            # A position target freezes, so the copter overshoots it and then comes back.
            self._goal_m = self._aim_m if self._wanted_mps is None else None
            self._streamed_s = self._wanted_mps = None
        if self._streamed_s is None or self._wanted_mps is not None:
            self._shape_aim(self._wanted_mps or self._own_velocity(), step_s)
        correction = closing_velocity(difference(self._aim_m, self.position_m), CORRECTION_MPS)
        self.frame.step(moved(self._aim_mps, correction, 1), self._aim_mps2, wind_mps, step_s)
        midway_mps = moved(self._aim_mps, self._aim_mps2, step_s / 2)
        self._aim_m = moved(self._aim_m, midway_mps, step_s)
        self._aim_mps = moved(self._aim_mps, self._aim_mps2, step_s)
        if self.frame.position_m[2] <= 0:
            self.frame.rest()
            # ArduCopter does not see a touchdown while it is guided to a position.
            is_held = self._streamed_s is not None and self._wanted_mps is None
            if self._aim_m[2] < self.position_m[2] and not is_held:
                self.airborne, self._idle_s = False, 0.0
                self.armed = self.mode not in (CopterMode.RTL, CopterMode.LAND)

    def _follow_sensors(self, step_s: float) -> None:
        reset_m = self.estimator.step(step_s, self.parameters["SIM_BARO_DRIFT"] * self.time_s)
        if reset_m != ZERO:  # The controller moves its own aim too, so that the copter stays put.
            self._aim_m = moved(self._aim_m, reset_m, 1)
            self._goal_m = self._goal_m and moved(self._goal_m, reset_m, 1)

    def _nearest_home_m(self) -> Vector:
        def range_m(place_m: Vector) -> float:
            return math.dist(place_m[:2], self.position_m[:2])

        rally_m = (place_m for place_m in self.rally_points_m if range_m(place_m) <= RALLY_LIMIT_M)
        return min([self.home_m, *rally_m], key=range_m)

    def _shape_aim(self, wanted_mps: Vector, step_s: float) -> None:
        change_mps = difference(wanted_mps, self._aim_mps)
        change_s = max(math.hypot(*change_mps) / CORRECTION_MPS2, 4 * step_s)
        self._aim_mps2 = scaled(change_mps, 1 / change_s)

    def _own_velocity(self) -> Vector:
        east_m, north_m, up_m = self._aim_m
        returning = self.mode == CopterMode.RTL
        rtl_height_m, rtl_mps, cruise_mps, climb_mps, descent_mps = (
            self.parameters[name] / 100
            for name in ("RTL_ALT", "RTL_SPEED", "WPNAV_SPEED", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN")
        )
        if returning and math.dist((east_m, north_m), to_m := self._return_to_m[:2]) > 0.5:
            rtl_height_m += self.home_m[2]
            is_high_enough, cruise_mps = up_m > rtl_height_m - 0.5, rtl_mps or cruise_mps
            self._goal_m = (*to_m, up_m) if is_high_enough else (east_m, north_m, rtl_height_m)
        elif returning or self.mode == CopterMode.LAND:
            slow_below_m = self.home_m[2] + self.parameters["LAND_ALT_LOW"] / 100
            slowing_mps = math.sqrt(max(up_m - slow_below_m, 0) * CORRECTION_MPS2)
            return 0.0, 0.0, -min(max(slowing_mps, TOUCHDOWN_MPS), descent_mps)
        if self._goal_m is None:
            return ZERO
        east, north, up = closing_velocity(difference(self._goal_m, self._aim_m), cruise_mps)
        return east, north, min(max(up, -descent_mps), climb_mps)
