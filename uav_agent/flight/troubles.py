"""What can go wrong in the air, in the words that the operator gets."""

from dataclasses import dataclass

from protocol.fields import AIRBORNE
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.flight.battery import LOW_CHARGE, BatteryGauge
from uav_agent.flight.guidance import GIVE_UP_S, Guidance
from uav_agent.flight.limits import Envelope
from uav_agent.flight.locator import Locator
from uav_agent.flight.position_watch import PositionWatch
from uav_agent.flight_state import FlightState

ON_PATH_M = 2.0
NO_POSITION_S = 60.0  # or with one that is in doubt, after which it comes down unasked


@dataclass(eq=False)
class Troubles:
    _autopilot: Autopilot
    _locator: Locator
    _guidance: Guidance
    _envelope: Envelope
    _watch: PositionWatch
    _gauge: BatteryGauge
    _state: FlightState

    def __post_init__(self) -> None:
        self._telemetry = self._autopilot.telemetry

    def explained(self, text: str) -> str:
        """Add the autopilot's own recent words."""
        recent_warnings = self._telemetry.recent_warnings(self._locator.now_s)
        return f"{text} ({recent_warnings})" if text and recent_warnings else text

    def alerts(self) -> list[str]:
        telemetry, charge = self._telemetry, self._gauge.charge
        airborne, connected = (
            self._state.phase in AIRBORNE,
            telemetry.connected(self._locator.now_s),
        )
        conditions = {
            "the autopilot is in failsafe": telemetry.failsafe and telemetry.armed,
            "the battery is low": charge is not None and charge < LOW_CHARGE,
            "no heartbeat from the autopilot": airborne and not connected,
            "no position from the autopilot": airborne and not self._locator.estimate,
            "no GPS fix": airborne and telemetry.has_lost_gps,
            "the vehicle cannot keep up with its path": airborne and self._guidance.is_lagging,
        }
        alerts = [text for text, holds in conditions.items() if holds]
        return alerts + self._watch.alerts if airborne else alerts

    def reason_to_return(self) -> str | None:
        locator, guidance = self._locator, self._guidance
        if locator.now_s - locator.located_s > NO_POSITION_S:
            return f"it has had no position for {NO_POSITION_S:g} s"
        if self._watch.doubted_s > NO_POSITION_S:
            return f"its position has been in doubt for {NO_POSITION_S:g} s"
        if guidance.is_stuck:
            return self.explained(f"the vehicle has not followed its path for {GIVE_UP_S:g} s")
        if guidance.error_m > ON_PATH_M and (reason := self._envelope.breach([locator.here_m])):
            return f"the vehicle {reason}"
        return self._autopilot.parameters.guided_fault

    def has_touched_down(self) -> bool:
        return self._watch.is_on_the_ground or self._guidance.is_held_up

    def breach(self) -> str:
        """Say which limit the vehicle is outside, if it is in the air and outside one."""
        telemetry, locator = self._telemetry, self._locator
        if not telemetry.armed or telemetry.on_ground is not False:
            return ""
        if telemetry.is_fence_breached:
            return "has breached the autopilot's fence"
        return (locator.estimate and self._envelope.overstep(locator.here_m)) or ""

    def mode_change(self) -> str:
        """Say who has taken the vehicle over, and why."""
        telemetry = self._telemetry
        who = "a failsafe" if telemetry.failsafe else "the pilot or the autopilot"
        who = "the autopilot's fence" if telemetry.is_fence_breached else who
        return self.explained(f"{who} selected {telemetry.mode_name}")
