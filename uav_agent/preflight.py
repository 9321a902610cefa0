"""`uav2x-agent --check`. It reads and asks, and never arms, changes a mode or joins a run."""

import contextlib
import select
import time
from collections.abc import Iterator

import zmq

from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.messages import Briefing, Mission, Query, Reject
from protocol.transport.agent_link import AgentLink
from uav2x_common.addresses import is_loopback, parse_endpoint
from uav2x_common.errors import InputError
from uav2x_common.geometry.motion import TICK_S
from uav2x_common.geometry.path import ZERO, FlightPath
from uav2x_common.geometry.site import Site
from uav_agent.autopilot.autopilot import Autopilot
from uav_agent.autopilot.connection import AutopilotConnection
from uav_agent.config import Config
from uav_agent.flight.checks import Checks
from uav_agent.flight.findings import Finding, details
from uav_agent.flight.limits import UNLIMITED, Envelope
from uav_agent.flight.locator import Locator
from uav_agent.flight_state import FlightState

LISTEN_S = 6.0
READ_S = 30.0  # at most, while parameters are still coming over a slow link
ASK_EVERY_S = 1.0
BS_WAIT_S = 2.0
BRIEFING_WAIT_S = 20.0  # A BS that has just started is still loading its scheduler.


def preflight(config: Config) -> Iterator[Finding]:
    bs_findings, mission = _ask_bs(config)
    if config.mavlink != "ideal":
        yield from _check_autopilot(config, mission)
    yield from bs_findings


def _check_autopilot(config: Config, mission: Mission | None) -> Iterator[Finding]:
    connection, autopilot = AutopilotConnection(config.mavlink), config.make_autopilot()
    telemetry = autopilot.telemetry
    locator = Locator(Site(mission.origin if mission else ZERO), telemetry, FlightState())
    envelope = Envelope(mission.limits if mission else UNLIMITED, config.limits)
    checks = Checks(autopilot, locator, envelope, FlightPath(mission.path) if mission else None)
    findings = _listen(connection, autopilot, locator, checks)

    if not autopilot.discovery.systems:
        signed = " with this signing key" if config.signing_key else ""
        reason = f"no heartbeat{signed}. Check the wiring, SERIALn_PROTOCOL and SERIALn_BAUD"
        if connection.error:
            reason = f"{connection.error}. Check `mavlink`, and that no other program has the port"
        yield Finding("link", "fail", f"{config.mavlink}: {reason}")
        return
    if findings[0].level != "ok":
        yield from (Finding("link", "ok", config.mavlink), findings[0])
        return
    armed = "armed" if telemetry.armed else "disarmed"
    yield Finding("link", "ok", f"{config.mavlink}, {telemetry.mode_name}, {armed}")
    yield findings[0]
    if telemetry.firmware:
        yield Finding("firmware", "ok", telemetry.firmware)
    else:
        yield Finding("firmware", "fail", "no answer. Check the wire to the autopilot's RX pin")
    warnings = telemetry.recent_warnings(locator.now_s)
    for finding in findings[1:]:
        is_explained = (finding.subject, finding.level) == ("pre-arm", "wait") and warnings
        yield finding._replace(detail=warnings) if is_explained else finding
    if not mission and locator.estimate:
        text = f"the ground reads {locator.ground_offset_m:.1f} m, which site.origin should have"
        yield Finding("altitude", "note", f"{text}. With no mission, the path is not checked")


def _listen(
    connection: AutopilotConnection, autopilot: Autopilot, locator: Locator, checks: Checks
) -> list[Finding]:
    """Run the checks until nothing is awaited, or there has been time enough."""
    telemetry, began_s, asked_s = autopilot.telemetry, time.monotonic(), 0.0
    while True:
        descriptor = connection.fileno()
        if select.select([] if descriptor is None else [descriptor], [], [], TICK_S)[0]:
            autopilot.receive(connection.read())
        now_s = time.monotonic()
        if telemetry.connected(now_s) and now_s - asked_s > ASK_EVERY_S:
            asked_s = now_s
            (autopilot.explain_prearm if telemetry.firmware else autopilot.ask_firmware)()
        autopilot.update(now_s)
        locator.update(now_s)
        checks.read_settings()
        connection.write(autopilot.codec.take())
        findings = list(checks.run())
        is_reading = telemetry.connected(now_s) and not autopilot.has_read_settings
        is_complete = telemetry.firmware and not details(findings, "wait")
        if is_complete or now_s - began_s > (READ_S if is_reading else LISTEN_S):
            return findings


def _ask_bs(config: Config) -> tuple[list[Finding], Mission | None]:
    endpoint = parse_endpoint(config.bs)
    try:
        keys = config.read_keys()
    except InputError as error:
        return [Finding("keys", "fail", str(error))], None
    if keys:
        key = Finding("keys", "ok", f"for UAV {keys.uav}, public key {keys.public}")
    elif is_loopback(endpoint):
        key = Finding("keys", "ok", "none, which is safe on loopback")
    else:
        key = Finding("keys", "fail", "none, and the BS is not on loopback. Set `keys`")
    with contextlib.closing(AgentLink(endpoint, keys)) as link:
        if not link.socket.poll(round(BS_WAIT_S * 1000), zmq.POLLOUT):
            reason = link.refusal() or "no answer. Start the BS, and check `bs` and the network"
            return [key, Finding("BS", "fail", f"{endpoint}: {reason}")], None
        answer = _query(link, config.id)
    if isinstance(answer, Reject):
        return [key, Finding("BS", "fail", f"{endpoint}: {answer.reason}. Check `id`")], None
    if answer is None:
        text = f"{endpoint}: reachable, but it gave no mission, so the path is not checked"
        return [key, Finding("BS", "warn", f"{text}. It may be busy, or from release 1")], None
    reached = Finding("BS", "ok", f"{endpoint}: has a mission for UAV {config.id}")
    return [key, reached], answer.mission


def _query(link: AgentLink, uav: int) -> Briefing | Reject | None:
    link.send(encode(Query(uav=uav)))
    for frame in link.receive() if link.socket.poll(round(BRIEFING_WAIT_S * 1000)) else ():
        with contextlib.suppress(ProtocolError):
            if isinstance(answer := decode(frame), Briefing | Reject):
                return answer
    return None
