"""The agent's settings, from flags, the environment or a file, in that order of precedence."""

import argparse
import os
import time
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, get_args, get_type_hints

import msgspec
from msgspec import Meta

from protocol.fields import UavId
from protocol.transport.keys import UavKeys, read_keys, uav_file
from uav2x_common.errors import InputError
from uav2x_common.release import __version__
from uav2x_common.text import read_text
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.connection import FORMS
from uav_agent.flight.limits import OwnLimits

Positive = Annotated[float, Meta(ge=0.01, le=1e6)]
SystemId = Annotated[int, Meta(ge=1, le=255)]
PATHS = ("keys", "signing_key", "state", "payload_dir")


def _help(text: str) -> Meta:
    return Meta(description=text)


class Config(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The settings. Each field is also a flag, an environment variable and a key of the file."""

    id: Annotated[UavId, _help("the UAV's ID in the scenario")]
    mavlink: Annotated[
        str, _help(f"the autopilot: {FORMS}. With `ideal`, it flies a simulated point")
    ]
    bs: Annotated[str, _help("the BS's address (tcp://127.0.0.1:5550)")] = "tcp://127.0.0.1:5550"
    keys: Annotated[str | None, _help("this UAV's key file, or a folder that holds it")] = None
    signing_key: Annotated[str | None, _help("a file with the MAVLink 2 signing key")] = None
    system_id: Annotated[
        SystemId | None, _help("the vehicle's MAVLink system ID, if the link carries others too")
    ] = None
    arm: Annotated[bool, _help("select GUIDED and arm, without waiting for a pilot")] = False
    keep_parameters: Annotated[bool, _help("do not set GUID_TIMEOUT to 0.5 s")] = False
    state: Annotated[str | None, _help("the cache's folder (~/.local/state/uav2x)")] = None
    payload_udp: Annotated[
        str | None, _help("send the UDP datagrams that arrive at [HOST:]PORT")
    ] = None
    payload_dir: Annotated[str | None, _help("send and remove the files under this folder")] = None
    payload_max_age_s: Annotated[Positive | None, _help("drop older datagrams that are unsent")] = (
        None
    )
    max_speed_mps: Annotated[
        Positive | None, _help("the highest speed, whatever the BS grants")
    ] = None
    max_height_m: Annotated[
        Positive | None, _help("the greatest height above the take-off point")
    ] = None
    fence_radius_m: Annotated[
        Positive | None, _help("the greatest distance from the take-off point")
    ] = None

    def __post_init__(self) -> None:
        if self.payload_max_age_s and not self.payload_udp:
            raise ValueError("`payload_max_age_s` is only for the datagrams of `payload_udp`")

    @property
    def limits(self) -> OwnLimits:
        return OwnLimits(self.max_speed_mps, self.max_height_m, self.fence_radius_m)

    @property
    def cache_file(self) -> Path:
        home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "uav2x"
        return Path(self.state or home) / f"uav-{self.id}.sqlite"

    def make_autopilot(self) -> Autopilot:
        autopilot = Autopilot(self.keep_parameters, self.system_id)
        if key := self.read_signing_key():
            autopilot.codec.sign(key, time.time())
        return autopilot

    def read_keys(self) -> UavKeys | None:
        if not self.keys:
            return None
        keys = read_keys(Path(self.keys), UavKeys, uav_file(self.id))
        if keys.uav != self.id:
            raise InputError(f"{self.keys}: the key is for UAV {keys.uav}, not UAV {self.id}")
        return keys

    def read_signing_key(self) -> bytes | None:
        if not self.signing_key:
            return None
        digits = read_text(Path(self.signing_key)).strip().lower()
        if len(digits) != 64 or digits.strip("0123456789abcdef"):
            raise InputError(f"{self.signing_key}: a signing key is 64 hexadecimal digits")
        return bytes.fromhex(digits)


def parse(arguments: Sequence[str], environment: Mapping[str, str]) -> tuple[Config, bool]:
    """Return the settings, and whether only the preflight check was asked for."""
    flags = vars(_parser().parse_args(arguments))
    check, file = flags.pop("check"), flags.pop("config") or environment.get("UAV2X_CONFIG")
    values = _read(Path(file)) if file else {}
    for name in Config.__struct_fields__:
        if given := flags[name] or environment.get(f"UAV2X_{name.upper()}"):
            values[name] = given
    for name in ("id", "mavlink"):
        if name not in values:
            raise InputError(f"give --{name}, or UAV2X_{name.upper()}, or `{name}` in --config")
    try:
        return msgspec.convert(values, Config, strict=False), check
    except msgspec.ValidationError as error:
        raise InputError(f"{file or 'settings'}: {error}".replace("$.", "")) from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="uav2x-agent",
        description="Fly one UAV on the mission that the base station (BS) gives it.",
        epilog="Each setting can also come from the environment (UAV2X_MAX_HEIGHT_M) or from "
        "the file (max_height_m). A flag overrides the environment, which overrides the file.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument("--config", metavar="FILE", help="a TOML file of these settings")
    parser.add_argument("--check", action="store_true", help="run the preflight check, and exit")
    for name, hint in get_type_hints(Config, include_extras=True).items():
        action = "store_true" if get_args(hint)[0] is bool else "store"
        flag = "--" + name.replace("_", "-")
        parser.add_argument(flag, action=action, help=get_args(hint)[-1].description)
    return parser


def _read(file: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(read_text(file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file}: {error}") from None
    if type(values.get("payload_udp")) is int:
        values["payload_udp"] = str(values["payload_udp"])
    for name in PATHS:
        if isinstance(values.get(name), str):
            values[name] = str(file.parent / Path(values[name]).expanduser())
    return values
