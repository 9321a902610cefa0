"""From a cold autopilot to one that is armed in GUIDED: by the pilot, or by the agent if told."""

from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.command import MavlinkCommand
from uav_agent.autopilot.modes import FlightMode

PATIENCE_S = 120.0  # A cold SITL needs about 45 s.
RETRY_S = 2.0


class Arming:
    """Each `step` sends the next command that is due."""

    def __init__(self, autopilot: Autopilot, may_arm: bool) -> None:
        self._autopilot = autopilot
        self._may_arm = may_arm
        self._began_s: float | None = None
        self._command: MavlinkCommand | None = None
        self._configured_s = -float("inf")
        self.has_set_guided = False

    def step(self, now_s: float, located: bool) -> str | None:
        """Move things on, and say what is still awaited. None means ready to take off."""
        autopilot, telemetry = self._autopilot, self._autopilot.telemetry
        if self._began_s is None:
            self._began_s = now_s
        if not telemetry.connected(now_s):
            return "no heartbeat from an ArduPilot autopilot"
        if not self._is_configured(now_s):
            return "the autopilot has not confirmed GUID_TIMEOUT"
        guided = telemetry.mode == FlightMode.GUIDED
        if located and guided and telemetry.armed:
            return None
        self.has_set_guided |= self._may_arm and located and guided
        # A vehicle that someone else has armed is theirs until they select GUIDED.
        by_pilot = not self._may_arm or telemetry.armed
        if located and by_pilot:
            return "waiting for the pilot to arm and select GUIDED"

        if self._is_free(now_s):
            # GUIDED comes first, because the pre-arm checks depend on the mode.
            if not guided and not by_pilot:
                self._command = autopilot.set_mode(FlightMode.GUIDED)
            elif located and telemetry.prearm_passed:
                self._command = autopilot.arm()
            else:
                self._command = autopilot.explain_prearm()
        return "the pre-arm checks have not passed" if located else "no position yet"

    def has_timed_out(self, now_s: float) -> bool:
        """Waiting for a pilot never does."""
        if not self._may_arm or self._autopilot.telemetry.armed or self._began_s is None:
            return False
        return now_s - self._began_s > PATIENCE_S

    def _is_configured(self, now_s: float) -> bool:
        if self._autopilot.has_short_timeout:
            return True
        if now_s - self._configured_s >= RETRY_S:
            self._configured_s = now_s
            self._autopilot.shorten_timeout()
        return False

    def _is_free(self, now_s: float) -> bool:
        command = self._command
        return command is None or (not command.pending and now_s - command.sent_s >= RETRY_S)
