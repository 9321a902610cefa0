"""Gets a cold autopilot armed in GUIDED: by the pilot, or by the agent if it is told to."""

from collections.abc import Sequence

from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.command import MavlinkCommand
from uav_agent.autopilot.modes import FlightMode
from uav_agent.autopilot.telemetry import FRESH_S
from uav_agent.flight.findings import Finding

PATIENCE_S = 120.0  # A cold SITL needs about 45 s.
RETRY_S = 2.0


class Arming:
    """Arms the vehicle. Each `step` sends the next command that is due."""

    def __init__(self, autopilot: Autopilot, may_arm: bool) -> None:
        self._autopilot = autopilot
        self._telemetry = autopilot.telemetry
        self._may_arm = may_arm
        self._tried_s = 0.0  # how long it has been allowed to fly
        self._stepped_s = float("inf")
        self._guided_s: float | None = None  # when it last saw the GUIDED that it had selected
        self._mode_change: MavlinkCommand | None = None
        self._try: MavlinkCommand | None = None  # to arm, or to learn why it cannot
        self._is_connected = False
        self._configured_s = -float("inf")

    def step(self, now_s: float, findings: Sequence[Finding], may_fly: bool) -> str | None:
        """Say what is still awaited. None means ready to take off, if it may."""
        telemetry = self._telemetry
        awaited = {one.subject: one.detail for one in findings if one.level in ("wait", "fail")}
        self._tried_s += max(now_s - self._stepped_s, 0.0) if may_fly else 0.0
        self._stepped_s = now_s
        may_command = may_fly and "vehicle" not in awaited
        if may_command and not self._is_configured(now_s):
            awaited["timeout"] = "the autopilot has not confirmed GUID_TIMEOUT"
        # A vehicle that someone else has armed is theirs until they select GUIDED.
        is_ours_to_arm = may_command and self._may_arm and not telemetry.armed
        is_guided = telemetry.mode == FlightMode.GUIDED
        if "GPS" in awaited or "vehicle" in awaited:
            self._guided_s = None
        elif is_guided and (is_ours_to_arm or self._guided_s is not None):
            self._guided_s = now_s

        # GUIDED comes first, because the pre-arm checks depend on the mode.
        if is_ours_to_arm and not is_guided:
            if self._guided_s is None:
                self._select_guided(now_s)
        elif self._is_time_to_try(now_s):
            if is_ours_to_arm and not awaited:
                self._try = self._autopilot.arm()
            elif not (telemetry.prearm_passed or telemetry.armed):
                self._try = self._autopilot.explain_prearm()

        if awaited or not may_fly:
            return next(iter(awaited.values()), "")
        if is_guided and telemetry.armed:
            return None
        return "arming" if is_ours_to_arm else "waiting for the pilot to arm and select GUIDED"

    def is_overruled(self, now_s: float) -> bool:
        """Return whether someone changed the mode. A reboot does too, but loses the position."""
        if self._guided_s is None or self._telemetry.mode == FlightMode.GUIDED:
            return False
        return self._telemetry.armed or now_s - self._guided_s > FRESH_S + RETRY_S

    @property
    def has_timed_out(self) -> bool:
        """Whether arming has taken too long. Waiting for a pilot never does."""
        return self._may_arm and not self._telemetry.armed and self._tried_s > PATIENCE_S

    def _is_configured(self, now_s: float) -> bool:
        if self._autopilot.has_short_timeout:
            return True
        if now_s - self._configured_s >= RETRY_S:
            self._configured_s = now_s
            self._autopilot.shorten_timeout()
        return False

    def _select_guided(self, now_s: float) -> None:
        change = self._mode_change
        if not change or now_s - change.sent_s >= RETRY_S:
            self._mode_change = self._autopilot.set_mode(FlightMode.GUIDED)

    def _is_time_to_try(self, now_s: float) -> bool:
        """Return whether a try is due. At the first heartbeat, the stream requests go first."""
        was_connected, self._is_connected = self._is_connected, self._telemetry.connected(now_s)
        return was_connected and (not self._try or now_s - self._try.sent_s >= RETRY_S)
