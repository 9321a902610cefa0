"""The first few of the flights that benchmarks/field_days.py flies."""

import pytest

from tests.support.field_days import FieldDay
from uav_agent.flight.locator import Locator


@pytest.mark.parametrize("seed", range(12))
def test_no_flight_touches_the_ground_breaks_a_limit_or_ends_in_the_air(seed):
    assert FieldDay(seed).fly().violations == []


def test_they_catch_an_agent_that_trusts_the_autopilots_altitude(monkeypatch):
    monkeypatch.setattr(Locator, "ground_offset_m", 0.0)
    assert any(FieldDay(seed).fly().violations for seed in range(12))
