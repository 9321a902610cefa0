"""A few of the seeded fault schedules. `benchmarks/fault_schedules.py` runs 10,000."""

import pytest
from msgspec.structs import replace

from bs_controller.data.relays import RelayHoldings
from bs_controller.network.window_limit import WindowLimit
from protocol.messages import Span
from tests.support.fault_schedules import RECOVERY_SLOTS, Schedule, SteeredSchedule
from uav_agent.agent import Agent

# Only about one schedule in 30 would show release 1's relay stall, so some that do are added.
SEEDS = (112, 127, 155, 187, *range(1, 61))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_byte_is_lost_or_miscounted_and_the_backlog_is_soon_gone(seed, tmp_path):
    schedule = Schedule(seed, tmp_path).fly()
    schedule.check_safety()
    assert schedule.slots_to_recover() <= RECOVERY_SLOTS


def ignore_where_a_relays_span_starts(patch):
    def confirm_from_0(holdings, beacon, stored, sensor_ends):
        spans = tuple(Span(span.origin, 0, span.end) for span in beacon.relayed)
        confirm(holdings, replace(beacon, relayed=spans), stored, sensor_ends)

    confirm = RelayHoldings.confirm
    patch.setattr(RelayHoldings, "confirm", confirm_from_0)


def ask_for_each_window_whole(patch):
    hello = Agent.hello
    patch.setattr(Agent, "hello", lambda agent: (h := hello(agent)) and replace(h, capabilities=()))
    patch.setattr(WindowLimit, "trim", lambda _limit, spans: tuple(spans))


@pytest.mark.parametrize("stall", [ignore_where_a_relays_span_starts, ask_for_each_window_whole])
def test_the_schedules_catch_the_stalls_of_release_1(stall, tmp_path, monkeypatch):
    stall(monkeypatch)
    schedules = (Schedule(seed, tmp_path / str(seed)).fly() for seed in SEEDS)
    assert any(schedule.slots_to_recover() > RECOVERY_SLOTS for schedule in schedules)


@pytest.mark.parametrize("seed", range(1, 13))
def test_routes_and_sensors_come_through_the_same_faults(seed, tmp_path):
    SteeredSchedule(seed, tmp_path).fly().check_safety()
