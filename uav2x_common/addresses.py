"""Network addresses as people type them."""

import ipaddress
import re

from uav2x_common.errors import InputError

MAX_PORT = 65_535


def parse_endpoint(text: str) -> str:
    """Turn `HOST:PORT` or `tcp://HOST:PORT` into the latter."""
    match = re.fullmatch(r"(?:tcp://)?(\[[0-9a-fA-F:]+\]|[\w.-]+|\*):(\d{1,5}|\*)", text.strip())
    if not match or (match[2] != "*" and int(match[2]) > MAX_PORT):
        raise InputError(f"{text!r} is not an address like tcp://127.0.0.1:5550")
    return f"tcp://{match[1].replace('localhost', '127.0.0.1')}:{match[2]}"


def parse_host_port(text: str, scheme: str) -> tuple[str, int]:
    """Split `[SCHEME:][HOST:]PORT` into its host, which defaults to loopback, and its port."""
    match = re.fullmatch(rf"(?:{scheme}:)?(?:([\w.-]+):)?(\d{{1,5}})", text.strip())
    if not match or int(match[2]) > MAX_PORT:
        raise InputError(f"{text!r} is not an address like {scheme}:127.0.0.1:14550")
    return match[1] or "127.0.0.1", int(match[2])


def is_loopback(endpoint: str) -> bool:
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_exposure(endpoint: str, has_keys: bool, insecure: bool) -> None:
    if not (is_loopback(endpoint) or has_keys or insecure):
        raise InputError(
            f"{endpoint} is beyond loopback, where anyone could join. Give --keys (`uav2x keys` "
            "makes them), or --insecure on a network that you trust"
        )
