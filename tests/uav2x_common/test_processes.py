import subprocess
import sys

import pytest

from uav2x_common.processes import spawn


def test_a_child_keeps_its_address_randomisation(tmp_path):
    command = [sys.executable, "-c", "print(id(None), id(object()))"]
    if subprocess.check_output(command) == subprocess.check_output(command):
        pytest.skip("this host does not randomise addresses")
    for _ in range(2):
        spawn(command, log := tmp_path / "log").wait()
    assert len(set(log.read_text().splitlines())) == 2
