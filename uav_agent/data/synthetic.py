"""Synthetic data: the bytes that a UAV with no payloads senses in one slot."""

import functools
import hashlib
from collections.abc import Callable

from protocol.messages import Mission

SyntheticData = Callable[[Mission, int, int], bytes]  # the same bytes each time it is asked


def seeded_data(mission: Mission, uav: int, slot: int) -> bytes:
    """Make bytes that anyone can make again, to check what the BS received."""
    return _digest(f"{mission.seed}/{uav}/{slot}", mission.sense_bytes)


def blank_data(mission: Mission, _uav: int, _slot: int) -> bytes:
    """Return one shared block of zeros, for experiments in which only lengths matter."""
    return _zeros(mission.sense_bytes)


@functools.lru_cache(maxsize=2)  # A slot's bytes are often read in several pieces.
def _digest(text: str, size_bytes: int) -> bytes:
    return hashlib.shake_128(text.encode()).digest(size_bytes)


_zeros = functools.lru_cache(maxsize=1)(bytes)
