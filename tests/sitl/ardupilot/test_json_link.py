"""The link against a stand-in for SITL, on real sockets."""

import json
import socket
import struct

import numpy as np
import pytest

from sitl.ardupilot.json_link import JsonLink
from sitl.ardupilot.physics import Quadcopters


def test_each_loop_gets_two_steps_of_sensors_and_a_repeat_or_a_reboot_loses_no_time():
    def send_frames(sitl, *counts):
        for count in counts:
            sitl.sendto(
                struct.pack("<HHI16H", 18458, 200, count, *[1500 + count] * 16), ours.getsockname()
            )
        link.finish_loop()

    ours, sitl, rebooted = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(3))
    with ours, sitl, rebooted:
        ours.bind(("127.0.0.1", 0))
        ours.settimeout(0.05)
        fleet, calm = Quadcopters(1), np.zeros(3)
        link = JsonLink(ours, fleet.state[0])
        fleet.position[0] = -1234.56789, 0.00004, -9.99996
        send_frames(sitl, 0)
        link.begin_loop(calm)  # The first has no sensors to send yet.
        link.begin_loop(calm)
        with pytest.raises(TimeoutError):
            send_frames(sitl, 0, 1, 1)
        first, second = (json.loads(sitl.recv(512)) for _ in range(2))
        send_frames(rebooted, 0)
        link.begin_loop(calm)
        third, fourth = (json.loads(rebooted.recv(512)) for _ in range(2))
        send_frames(rebooted, 1, 2)

    times_s = [frame["timestamp"] for frame in (first, second, third, fourth)]
    assert times_s == pytest.approx([0.005, 0.01, 0.015, 0.02], abs=1e-7)
    assert first["position"] == [-1234.5679, 0, round(-9.99996 + 9.80665 * 0.005**2, 4)]
    assert first["quaternion"] == [1, 0, 0, 0]
    assert link.pwm_us.tolist() == [1502] * 4
