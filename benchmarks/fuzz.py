"""The long fuzzing run: a million inputs, beside the first ten thousand."""

import os
import time

from benchmarks.measuring import finish, fresh_seeds, resident_mb, target
from tests.support.fuzz import Fuzzer

fuzzer = Fuzzer(*fresh_seeds(1))
fuzzer.run(10_000)
fuzzer.slowest_s, early_mb, began_s = 0.0, resident_mb(os.getpid()), time.monotonic()
fuzzer.run(1_000_000)
print(
    f"{time.monotonic() - began_s:.0f} s, and no error but the protocol's: {dict(fuzzer.outcomes)}"
)
target(f"the slowest input: {1000 * fuzzer.slowest_s:.0f} ms (under 1000)", fuzzer.slowest_s < 1)
late_mb = resident_mb(os.getpid())
target(f"memory: {early_mb:.0f} MB and then {late_mb:.0f} MB", late_mb < early_mb + 100)
finish()
