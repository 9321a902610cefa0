"""Compares today's output with a release's, to which it may have added fields."""

import pytest


def assert_includes(now, then, place="."):
    if isinstance(then, dict):
        for name, value in then.items():
            assert name in now, place
            assert_includes(now[name], value, f"{place}/{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, value in enumerate(then):
            assert_includes(now[index], value, f"{place}/{index}")
    elif isinstance(then, float):
        # The last digits of a logarithm differ between processors.
        assert now == pytest.approx(then, rel=1e-9, abs=1e-9), place
    else:
        assert now == then, place
