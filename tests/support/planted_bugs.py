"""Runs the conformance kit on a program that has one planted bug."""

import os
import re
import subprocess
import sys

from tests.support.processes import ROOT, UAV2X

AGENT_FLAGS = ("--id={id}", "--bs={endpoint}", "--state={state}")
IN_A_NAMESPACE = ("unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")


def kit_command(script, bug, *flags):
    """The bug flies the kit's copter if its name says so, and is otherwise a point's."""
    program = [sys.executable, script, bug]
    if bug.startswith("A-"):
        vehicle = ("--mavlink={mavlink}", "--arm") if "copter" in bug else ("--mavlink=ideal",)
        return [
            UAV2X,
            "conform",
            "agent",
            "--jobs=3",
            *flags,
            "--",
            *program,
            *AGENT_FLAGS,
            *vehicle,
        ]
    program += ["{scenario}", "{endpoint}", "{out}", *["{keys}"] * bug.startswith("B-KEYS")]
    command = [UAV2X, "conform", "bs", "--timeout=200", *flags, "--", *program]
    return [*IN_A_NAMESPACE, *command] if bug.startswith("B-EXPOSE") else command


def first_failure(script, bug):
    """Run the cases of the bug's requirement, and return the report up to a first failure."""
    requirement = bug.partition(":")[0]
    command, lines = kit_command(script, bug, f"--only={requirement}"), []
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
    ) as kit:
        for line in kit.stdout:
            lines.append(line)
            if has_failed(report := "".join(lines), requirement):
                kit.terminate()
                return report
    return "".join(lines)


def has_failed(report, requirement):
    return bool(re.search(rf"^FAIL  {requirement} .*\n +expected: .+\n +came: +\S", report, re.M))
