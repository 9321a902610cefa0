"""What a BS owes its decisions and the data."""

from collections import Counter, defaultdict

from protocol import messages as m
from protocol.conformance.bs.fake_agent import stream_bytes
from protocol.conformance.bs.link_cases import granted_slots, slots_of
from protocol.conformance.bs.scripted_run import UAVS, ScriptedRun
from protocol.conformance.results import NotApplicableError, Suite, expect
from uav2x_common.geometry.path import FlightPath

DECISIONS: Suite[ScriptedRun] = Suite()


def _decisions(run: ScriptedRun) -> dict[int, dict[int, m.Grant]]:
    """Collect the grants by slot, and then by UAV."""
    decisions: dict[int, dict[int, m.Grant]] = defaultdict(dict)
    for line, grant in run.said(m.Grant):
        decisions[grant.slot][line.uav] = grant
    if not decisions:
        raise NotApplicableError("it granted nothing")
    return decisions


def _missions(run: ScriptedRun) -> dict[int, m.Mission]:
    return {agent.uav: agent.welcome.mission for agent in run.agents if agent.welcome}


def _chunks(run: ScriptedRun, mode: str) -> list[tuple[int, m.Grant, m.Chunk]]:
    """List what was sent in that mode: by whom, and under which grant."""
    decisions = _decisions(run)
    return [
        (line.uav, grant, chunk)
        for line, data in run.said(m.Data)
        if (grant := decisions.get(line.slot or 0, {}).get(line.uav)) and grant.mode == mode
        for chunk in data.chunks
    ]


@DECISIONS.case("B-SPEED")
def speed(run: ScriptedRun) -> None:
    """It grants no speed over the limit."""
    missions = _missions(run)
    for line, grant in run.said(m.Grant):
        limit_mps = missions[line.uav].limits.max_speed_mps
        expect(grant.speed_mps <= limit_mps + 1e-6, f"at most {limit_mps} m/s", grant)


@DECISIONS.case("B-FINISH")
def finish(run: ScriptedRun) -> None:
    """Its speeds finish each path within the run's slots."""
    for agent in run.agents[1:]:
        if agent.welcome:
            mission, flown_m = agent.welcome.mission, agent.progress.distance_m
            length_m = FlightPath(mission.path).length_m
            # In realtime, a late beacon gets no grant, and the BS cannot always make up for that.
            missed_slots = len(run.late_slots - set(granted_slots(run, agent.uav)))
            slack_m = (2 + missed_slots) * mission.limits.max_speed_mps * mission.slot_s
            expect(flown_m >= length_m - slack_m, f"{length_m:.0f} m flown", f"{flown_m:.0f} m")


@DECISIONS.case("B-CHANNELS")
def channels(run: ScriptedRun) -> None:
    """A link gets distinct subchannels that exist, and no more than the maximum."""
    missions = _missions(run)
    for line, grant in run.said(m.Grant):
        mission, held = missions[line.uav], grant.subchannels
        distinct = len(set(held) & set(range(mission.subchannels))) == len(held)
        expect(distinct, f"distinct subchannels under {mission.subchannels}", grant)
        expect(len(held) <= mission.max_subchannels, f"at most {mission.max_subchannels}", grant)


@DECISIONS.case("B-OWNER")
def owner(run: ScriptedRun) -> None:
    """A subchannel carries at most one uplink."""
    for grants in _decisions(run).values():
        uplinks = Counter(k for g in grants.values() if g.mode == "u2i" for k in set(g.subchannels))
        expect(max(uplinks.values(), default=0) <= 1, "one uplink on each subchannel", grants)


@DECISIONS.case("B-RELAY")
def relay(run: ScriptedRun) -> None:
    """A relay is another UAV that sends directly in that slot."""
    for grants in _decisions(run).values():
        for grant in grants.values():
            if grant.mode == "u2i":
                expect(grant.relay is None, "no relay in the mode u2i", grant)
            else:
                direct = grant.relay in grants and grants[grant.relay].mode == "u2i"
                expect(direct, "a relay whose own mode is u2i", grants)


@DECISIONS.case("B-WINDOW")
def window(run: ScriptedRun) -> None:
    """It opens a window only on a granted link, for bytes that the beacon listed."""
    decisions = _decisions(run)
    beacons = {(line.uav, line.slot): beacon for line, beacon in run.said(m.Beacon)}
    for line, window in run.said(m.Window):
        grant = decisions.get(line.slot or 0, {}).get(line.uav)
        beacon = beacons.get((line.uav, line.slot))
        expect(grant and grant.subchannels and beacon, "a grant with subchannels first", window)
        if grant and beacon:
            own = m.Span(line.uav, beacon.sensed_bytes - beacon.cached_bytes, beacon.sensed_bytes)
            held = {span.origin: span for span in (own, *beacon.relayed * (grant.mode == "u2i"))}
            for span in window.spans:
                within = held.get(span.origin)
                listed = within and within.start <= span.start and span.end <= within.end
                expect(listed, f"spans within {list(held.values())}", window)


@DECISIONS.case("B-FORWARD")
def forward(run: ScriptedRun) -> None:
    """What a UAV sends over a U2U link goes to its relay, unchanged."""
    sent = {(g.relay, chunk.origin, chunk.start) for _, g, chunk in _chunks(run, "u2u")}
    if not sent:
        raise NotApplicableError("it never opened a window on a U2U link")
    handed = [(line.uav, relay.chunk) for line, relay in run.said(m.Relay)]
    expect(handed, "relay messages", "none")
    for relay, chunk in handed:
        span = chunk.span
        expect((relay, chunk.origin, chunk.start) in sent, "bytes that were sent to it", span)
        unchanged = chunk.data == stream_bytes(chunk.origin, chunk.start, chunk.end)
        expect(unchanged, f"the sender's bytes for {span}", "other bytes")


@DECISIONS.case("B-ACK")
def ack(run: ScriptedRun) -> None:
    """It acknowledges what reached it over an uplink without a gap, and nothing else."""
    uplink = sorted(_chunks(run, "u2i"), key=lambda sent: (sent[1].slot, sent[2].start))
    acks = list(run.said(m.Ack))
    expect(acks or not uplink, "acknowledgements", "none")
    for line, ack in acks:
        for span in ack.stored:
            received = 0
            for _, grant, chunk in uplink:
                in_time = line.slot is None or grant.slot <= line.slot
                if in_time and chunk.origin == span.origin and chunk.start <= received:
                    received = max(received, chunk.end)
            expect(span.end <= received, f"no more than the {received} bytes that it got", ack)


@DECISIONS.case("B-RETRY")
def retry(run: ScriptedRun) -> None:
    """It asks again for bytes that did not arrive."""
    slots = slots_of(run, "lose_data")
    starts = [
        (line.slot or 0, span.start)
        for line, window in run.said(m.Window, UAVS[0])
        for span in window.spans
        if span.origin == UAVS[0]
    ]
    lost = [start for slot, start in starts if slot in slots]
    later = [start for slot, start in starts if slot > slots[-1]]
    if not (lost and later):
        raise NotApplicableError("UAV 1 had no window both when it lost its data and afterwards")
    expect(later[0] <= lost[0], f"a window from byte {lost[0]} again", f"one from {later[0]}")
