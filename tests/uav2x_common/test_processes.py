import subprocess
import sys

import pytest

from uav2x_common.processes import spawn


def test_only_a_child_with_fixed_addresses_has_the_same_ones_each_time(tmp_path):
    command = [sys.executable, "-c", "print(id(None), id(object()))"]
    may_switch = (
        subprocess.run(["sh", "-c", "setarch -R true"], capture_output=True).returncode == 0
    )
    if not may_switch or subprocess.check_output(command) == subprocess.check_output(command):
        pytest.skip("this host does not let a process choose whether its addresses are random")
    for is_fixed, different in ((True, 1), (False, 2)):
        log = tmp_path / f"{is_fixed}.log"
        for _ in range(2):
            spawn(command, log, fixed_addresses=is_fixed).wait()
        assert len(set(log.read_text().splitlines())) == different
