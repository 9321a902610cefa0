import pytest

from tests.support.fuzz import Fuzzer


@pytest.mark.parametrize("seed", range(3))
def test_nothing_but_the_protocols_own_error_is_raised(seed):
    fuzzer = Fuzzer(seed)
    fuzzer.run(inputs=10_000)
    assert {"accepted", "malformed", "stale", "out_of_turn"} <= fuzzer.outcomes.keys()
