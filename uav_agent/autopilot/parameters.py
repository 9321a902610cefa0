"""The autopilot's parameters that bear on a safe flight, under the names of either version."""

from collections import deque
from collections.abc import Iterator

from uav2x_common.mavlink.copter_parameters import RENAMED

FAILSAFES = ("FS_THR_ENABLE", "FS_GCS_ENABLE", "FS_EKF_ACTION", "BATT_MONITOR", "BATT_FS_LOW_ACT")
FENCE = (
    *("FENCE_ENABLE", "FENCE_TYPE", "FENCE_RADIUS"),
    *("FENCE_ALT_MAX", "FENCE_ALT_MIN", "FENCE_MARGIN"),
)
SPEEDS = ("RTL_SPEED", "WPNAV_SPEED", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN", "LAND_SPEED_HIGH")
BATTERY = (
    *("BATT_CAPACITY", "BATT_LOW_MAH", "BATT_LOW_VOLT", "MOT_BAT_VOLT_MAX"),
    *("BATT_FS_CRT_ACT", "BATT_CRT_MAH", "BATT_CRT_VOLT"),
)
GUIDED = ("GUID_TIMEOUT", "GUID_OPTIONS")
LANDING = ("LAND_SPEED", "LAND_ALT_LOW")
NEEDED = (*GUIDED, *FENCE, "RTL_ALT", *LANDING, *SPEEDS, *FAILSAFES, *BATTERY)
# ArduCopter 4.5 does not answer for these.
NEWER_ONLY = ("FENCE_AUTOENABLE", "FENCE_ALT_MAX_TP", "FENCE_ALT_MIN_TP", "FENCE_MARGIN_XY")
UNSTABILISED = 0b110000  # the bits of GUID_OPTIONS that switch off position or velocity control
MAX_ROUNDS = 6  # with nothing new, after which a parameter is taken not to exist
FAST_S, SLOW_S = 0.09, 0.19  # between requests: until all have come, and afterwards
FAST_BATCH = 2


class Parameters:
    """Reads the parameters again and again, because a reboot or an operator may change one."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        self.missing = list(NEEDED)
        self._round: deque[str] = deque()
        self._rounds = 0
        self._asked_s = -float("inf")

    @property
    def is_read(self) -> bool:
        return not self.missing or self._rounds > MAX_ROUNDS

    def hear(self, name: str, value: float) -> None:
        if not (name in self.values or self.is_read):
            self._rounds = 0
        self.values[name] = value
        self.missing = [one for one in self.missing if self._known_as(one) not in self.values]

    def due(self, now_s: float) -> Iterator[str]:
        """Yield the names to ask for now."""
        is_read = self.is_read
        if now_s - self._asked_s < (SLOW_S if is_read else FAST_S):
            return
        self._asked_s = now_s
        for _ in range(1 if is_read else FAST_BATCH):
            if not self._round:
                self._begin_round()
            yield self._round.popleft()

    def metres(self, name: str) -> float | None:
        """Return in m or m/s a parameter that 4.5 has in cm or cm/s."""
        known_as = self._known_as(name)
        if known_as not in self.values:
            return None
        return self.values[known_as] / (100 if known_as == name else 1)

    def setting(self, name: str, metres: float) -> str:
        """Word a change, such as `RTL_ALT to 800`, in this autopilot's own name and unit."""
        known_as = self._known_as(name)
        return f"{known_as} to {metres * (100 if known_as == name else 1):g}"

    @property
    def rtl_height_m(self) -> float | None:
        return self.metres("RTL_ALT")

    @property
    def rtl_mps(self) -> float | None:
        return self.metres("RTL_SPEED") or self.metres("WPNAV_SPEED")

    @property
    def take_off_mps(self) -> float | None:
        return self.metres("WPNAV_SPEED_UP")

    @property
    def landing_mps(self) -> float | None:
        """The speed of a landing down to its last few metres, which are slower."""
        return self.metres("LAND_SPEED_HIGH") or self.metres("WPNAV_SPEED_DN")

    @property
    def touchdown_mps(self) -> float | None:
        return self.metres("LAND_SPEED")

    @property
    def slow_below_m(self) -> float:
        """The height over home from which a landing is at `touchdown_mps`."""
        return self.metres("LAND_ALT_LOW") or 10.0

    @property
    def guided_fault(self) -> str | None:
        if (options := int(self.values.get("GUID_OPTIONS", 0))) & UNSTABILISED:
            text = f"with GUID_OPTIONS {options}, the vehicle does not hold its position"
            return f"{text}. Set it to {options & ~UNSTABILISED}"
        return None

    def _known_as(self, name: str) -> str:
        newer = RENAMED[name][0] if name in RENAMED else name
        return newer if newer in self.values else name

    def _begin_round(self) -> None:
        self._rounds += 1
        self._round.extend(NEWER_ONLY)
        for name in NEEDED if self.is_read else self.missing:
            self._round.append(known_as := self._known_as(name))
            if name in RENAMED and known_as not in self.values:
                self._round.append(RENAMED[name][0])
