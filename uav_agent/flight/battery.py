"""How much charge is left: the lower of the autopilot's figure and the agent's own.

ArduPilot counts the current from its last boot, and takes the pack as full then. The agent starts
from the pack's resting voltage, and takes off the power that it measures.
"""

import math

from protocol.messages import Battery, Charge, Limits
from uav2x_common.endurance import DEEPEST_DIP, Endurance, landing_s
from uav2x_common.energy import PowerTable, Propulsion
from uav2x_common.lipo import COULOMBS_PER_MAH, FULL_CELL_V, charge_at, resting_v
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.flight.findings import Finding
from uav_agent.flight.locator import Locator
from uav_agent.flight_state import FlightState

FULLEST_CELL_V = 4.25
LOW_CHARGE = 0.2
LEAST_CREDIBLE_SHARE = 0.25  # of the model's power. Under it, the current sensor is not working.
DRAIN_MEMORY_S = 20.0
MOST_DRAIN = 100.0
PERCENT_STEP = 0.01


def full_voltage_v(autopilot: Autopilot, resting_voltage_v: float) -> float:
    """Take MOT_BAT_VOLT_MAX, or else guess the fewest cells that could give that voltage."""
    guess_v = FULL_CELL_V * math.ceil(resting_voltage_v / FULLEST_CELL_V)
    return autopilot.parameters.values.get("MOT_BAT_VOLT_MAX") or guess_v


def check_battery(autopilot: Autopilot) -> Finding:
    voltage_v, percent = autopilot.telemetry.battery_v, autopilot.telemetry.battery_percent
    if voltage_v is None:
        return Finding("battery", "note", "the autopilot reports no voltage. Set BATT_MONITOR")
    full_v = full_voltage_v(autopilot, voltage_v)
    charge = charge_at(voltage_v, full_v)
    text = f"{voltage_v:.1f} V of {full_v:.1f} V, which is about {5 * round(20 * charge)}%"
    if autopilot.telemetry.on_ground is False:  # Under load, the voltage says little.
        return Finding("battery", "ok", f"{voltage_v:.0f} V")
    if charge < LOW_CHARGE:
        advice = "Charge the battery, or set MOT_BAT_VOLT_MAX to its voltage when it is full"
        return Finding("battery", "wait", f"{text}. {advice}")
    if percent is not None and percent / 100 - charge > LOW_CHARGE:
        return Finding("battery", "warn", f"{text}, and the autopilot takes it for fuller")
    return Finding("battery", "ok", text)


class BatteryGauge:
    """Follows the mission's battery. With none, the UAV's endurance has no end."""

    def __init__(
        self,
        battery: Battery | None,
        limits: Limits,
        autopilot: Autopilot,
        locator: Locator,
        state: FlightState,
    ) -> None:
        self._battery, self._limits, self._state = battery, limits, state
        self._autopilot, self._telemetry, self._locator = autopilot, autopilot.telemetry, locator
        rows = tuple(sorted(dict(battery.power_table).items())) if battery else ((0.0, 1.0),)
        self._propulsion = Propulsion(PowerTable(rows), battery.weight_n if battery else 0.0)
        self._drawn_w = self._expected_w = self._propulsion.power_w(0.0)  # both smoothed
        self._updated_s: float | None = None
        self._has_resumed = state.phase == "waiting"

    @property
    def charge(self) -> float | None:
        """The share that is left, if either figure is known."""
        percent = self._telemetry.battery_percent
        shares = self._state.charge, None if percent is None else percent / 100
        return min((share for share in shares if share is not None), default=None)

    @property
    def endurance(self) -> Endurance:
        report, battery = self.report(), self._battery
        if not (report and battery):
            return Endurance(self._propulsion, self._limits, math.inf, 0.0, 0.0)
        reserves_j = report.reserve_j, battery.reserve * battery.capacity_j
        return Endurance(self._propulsion, self._limits, report.left_j, *reserves_j, report.drain)

    def report(self) -> Charge | None:
        if not (battery := self._battery) or (charge := self.charge) is None:
            return None
        drain = min(max(self._drawn_w / self._expected_w, 1.0), MOST_DRAIN)
        reserve = max(battery.reserve, self._failsafe_share() + DEEPEST_DIP * battery.reserve)
        slow_landing_j = drain * self._propulsion.power_w(0.0) * self._extra_landing_s()
        reserve_j = min(reserve * battery.capacity_j + slow_landing_j, battery.capacity_j)
        return Charge(left_j=charge * battery.capacity_j, reserve_j=reserve_j, drain=drain)

    def update(self) -> None:
        state, telemetry, now_s = self._state, self._telemetry, self._locator.now_s
        elapsed_s = 0.0 if self._updated_s is None else now_s - self._updated_s
        self._updated_s = now_s
        if not self._battery:
            return
        if state.phase == "waiting" and not telemetry.armed:
            self._read_resting_voltage()
        elif telemetry.armed and telemetry.on_ground is False:
            used = self._measure_power_w(self._battery, elapsed_s) * elapsed_s
            state.charge = max(_or_full(state.charge) - used / self._battery.capacity_j, 0.0)
        if (percent := telemetry.battery_percent) is not None:
            if not self._has_resumed and state.battery_percent is not None:
                # What was used while no agent ran.
                unseen = max(state.battery_percent - percent, 0) / 100
                state.charge = max(_or_full(state.charge) - unseen, 0.0)
            state.battery_percent, self._has_resumed = percent, True

    def _read_resting_voltage(self) -> None:
        voltage_v, state = self._telemetry.battery_v, self._state
        state.full_v = voltage_v and full_voltage_v(self._autopilot, voltage_v)
        state.charge = charge_at(voltage_v, state.full_v) if voltage_v and state.full_v else 1.0

    def _measure_power_w(self, battery: Battery, elapsed_s: float) -> float:
        """Return the power now, and compare it with the model's."""
        estimate, telemetry = self._locator.estimate, self._telemetry
        east_mps, north_mps, up_mps = estimate.velocity_mps if estimate else (0.0, 0.0, 0.0)
        model_w = self._propulsion.power_w(math.hypot(east_mps, north_mps), up_mps)
        current_a = telemetry.battery_a or 0.0
        power_w = current_a * (telemetry.battery_v or 0.0)
        if power_w < LEAST_CREDIBLE_SHARE * model_w:
            power_w = model_w
        # With too small a BATT_CAPACITY, the autopilot's figure falls faster than the charge.
        capacity_mah = self._autopilot.parameters.values.get("BATT_CAPACITY") or math.inf
        counted_w = current_a / (capacity_mah * COULOMBS_PER_MAH) * battery.capacity_j
        share = min(elapsed_s / DRAIN_MEMORY_S, 1.0)
        self._drawn_w += share * (max(power_w, counted_w) - self._drawn_w)
        self._expected_w += share * (model_w - self._expected_w)
        return power_w

    def _failsafe_share(self) -> float:
        """Find the charge at which the autopilot would take the vehicle over."""
        values, shares = self._autopilot.parameters.values, [-PERCENT_STEP]
        for stage in ("LOW", "CRT"):
            if not values.get(f"BATT_FS_{stage}_ACT"):
                continue
            if (mah := values.get(f"BATT_{stage}_MAH")) and values.get("BATT_CAPACITY"):
                shares.append(mah / values["BATT_CAPACITY"])
            if (limit_v := values.get(f"BATT_{stage}_VOLT")) and (full_v := self._state.full_v):
                rest_v = resting_v(_or_full(self._state.charge), full_v)
                sag_v = max(rest_v - (self._telemetry.battery_v or rest_v), 0.0)
                shares.append(charge_at(limit_v + sag_v, full_v))
        return max(shares) + PERCENT_STEP

    def _extra_landing_s(self) -> float:
        """Work out how much longer this autopilot takes to land from here than the usual one."""
        parameters, height_m = self._autopilot.parameters, self._locator.here_m[2]
        if not (parameters.landing_mps and parameters.touchdown_mps):
            return 0.0
        slow_m = min(max(height_m, 0.0), parameters.slow_below_m)
        own_s = (height_m - slow_m) / parameters.landing_mps + slow_m / parameters.touchdown_mps
        return max(own_s - landing_s(height_m, self._limits), 0.0)


def _or_full(charge: float | None) -> float:
    return 1.0 if charge is None else charge
