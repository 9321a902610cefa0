"""The preflight check. It reads and asks, and never arms, changes a mode or joins a run."""

import select
import time
from collections.abc import Iterator
from typing import NamedTuple

import zmq

from protocol.common.errors import InputError
from protocol.transport.addresses import is_loopback, parse_endpoint
from protocol.transport.agent_link import AgentLink
from protocol.transport.mavlink import TICK_S, mav
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.connection import AutopilotConnection
from uav_agent.config import Config

LISTEN_S = 6.0
BS_WAIT_S = 2.0


class CheckResult(NamedTuple):
    """One line of the preflight report."""

    subject: str
    passed: bool
    detail: str


def preflight(config: Config) -> Iterator[CheckResult]:
    if config.mavlink != "ideal":
        yield from _check_autopilot(config)
    yield from _check_bs(config)


def _check_autopilot(config: Config) -> Iterator[CheckResult]:
    connection, autopilot = AutopilotConnection(config.mavlink), Autopilot()
    if key := config.read_signing_key():
        autopilot.codec.sign(key, time.time())
    telemetry = autopilot.telemetry
    until_s, asked_s = time.monotonic() + LISTEN_S, 0.0
    while (now_s := time.monotonic()) < until_s:
        descriptor = connection.fileno()
        if select.select([] if descriptor is None else [descriptor], [], [], TICK_S)[0]:
            autopilot.receive(connection.read())
        if telemetry.connected(now_s) and now_s - asked_s > 1:
            asked_s = now_s
            (autopilot.explain_prearm if telemetry.firmware else autopilot.ask_firmware)()
        autopilot.update(now_s)
        connection.write(autopilot.codec.take())
        if telemetry.firmware and telemetry.prearm_passed and telemetry.estimate(now_s):
            until_s = min(until_s, now_s + 1.2)  # for the slowest stream

    if not telemetry.connected(now_s):
        unsigned = "no signed heartbeat" if key else "no heartbeat"
        yield CheckResult("link", False, f"{config.mavlink}: {connection.error or unsigned}")
        return
    armed = "armed" if telemetry.armed else "disarmed"
    yield CheckResult("link", True, f"{config.mavlink}, {telemetry.mode_name}, {armed}")
    yield CheckResult("firmware", bool(telemetry.firmware), telemetry.firmware or "no answer")
    located = telemetry.gps_fix >= mav.GPS_FIX_TYPE_3D_FIX and bool(telemetry.estimate(now_s))
    gps = f"fix type {telemetry.gps_fix}, {telemetry.satellites} satellites"
    yield CheckResult("GPS", located, gps if located else f"{gps}, no position")
    passed = telemetry.prearm_passed
    recent_warnings = telemetry.recent_warnings(now_s) or "not passed"
    yield CheckResult("pre-arm", passed, "passed" if passed else recent_warnings)


def _check_bs(config: Config) -> Iterator[CheckResult]:
    endpoint = parse_endpoint(config.bs)
    try:
        keys = config.read_keys()
    except InputError as error:
        yield CheckResult("keys", False, str(error))
        return
    if keys:
        yield CheckResult("keys", True, f"for UAV {keys.uav}, public key {keys.public}")
    else:
        yield CheckResult("keys", is_loopback(endpoint), "none: only loopback is safe without them")
    link = AgentLink(endpoint, keys)
    reachable = bool(link.socket.poll(round(BS_WAIT_S * 1000), zmq.POLLOUT))
    detail = "reachable" if reachable else link.refusal() or "no answer"
    link.close()
    yield CheckResult("BS", reachable, f"{endpoint}: {detail}")
