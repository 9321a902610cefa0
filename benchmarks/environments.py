"""Steps for each CPU second: 256 batched environments, beside one of release 1's."""

import statistics
import subprocess
import sys

from benchmarks.measuring import finish, target
from benchmarks.releases import release

# Ten episodes of random actions, with their resets. The steps that only reset are not counted.
STEPPING = """
import sys, time, gymnasium, uav2x.learning
envs = gymnasium.make_vec(sys.argv[1], int(sys.argv[2]))
actions = [envs.action_space.sample() for _ in range(510)]
envs.reset(seed=1)
envs.step(actions[0])
began_s, resets = time.process_time(), 0
for action in actions:
    resets += envs.step(action)[2].sum()
print((len(actions) * envs.num_envs - resets) / (time.process_time() - began_s))
"""


def steps_per_s(python, count, name="uav2x/Swarm-v1"):
    return float(subprocess.check_output([python, "-Ic", STEPPING, name, str(count)]))


with release(1) as old:
    python = old / ".venv/bin/python"
    turns = [
        (steps_per_s(sys.executable, 256), steps_per_s(python, 1, "uav2x/Swarm-v0"))
        for _ in range(5)
    ]
batched, single = map(statistics.median, zip(*turns, strict=True))
print(f"16 batched: {steps_per_s(sys.executable, 16):.0f}")
print(f"one that steers: {steps_per_s(sys.executable, 1, 'uav2x/Steer-v0'):.0f}")
text = f"256 batched: {batched:.0f}, and release 1's one: {single:.0f}"
target(f"{text}: {batched / single:.0f} times as many (100)", batched >= 100 * single)
finish()
