import socket
import time

import pytest

from bs_controller.data.forwarder import Forwarder
from uav2x.launch.options import LaunchOptions
from uav2x_common.errors import InputError


@pytest.fixture
def application(tmp_path):
    for uav in (1, 2):
        (tmp_path / f"uav-{uav}").mkdir()
    with socket.socket(type=socket.SOCK_DGRAM) as listening:
        listening.bind(("127.0.0.1", 0))
        listening.settimeout(60)
        yield listening


def test_each_uav_has_its_own_source_address_which_outlasts_a_restart(tmp_path, application):
    addresses, sources = dict.fromkeys((1, 2), application.getsockname()), set()
    for _ in range(2):
        forwarder = Forwarder(addresses, 0.01, tmp_path)
        for uav in (1, 2, 1):
            forwarder.send(uav, [b"%d" % uav])
            sources.add(application.recvfrom(99))
        forwarder.close()
    assert len(sources) == len({address for _, address in sources}) == 2


def test_a_slots_datagrams_keep_their_order_and_none_comes_before_its_turn(tmp_path, application):
    forwarder = Forwarder({1: application.getsockname()}, 0.5, tmp_path)
    began_s = time.monotonic()
    forwarder.send(1, [b"%d" % number for number in range(48)])
    forwarder.send(1, [b"48", b"49"])
    for number in range(50):
        assert application.recv(99) == b"%d" % number
        assert time.monotonic() - began_s >= 0.25 * (number - 1) / 50
    forwarder.close()


def test_slots_that_come_faster_than_their_length_lose_and_reorder_nothing(tmp_path, application):
    forwarder = Forwarder({1: application.getsockname()}, 0.2, tmp_path)
    for slot in range(20):
        forwarder.send(1, [b"%d" % number for number in range(5 * slot, 5 * slot + 5)])
    forwarder.close()
    assert [int(application.recv(99)) for _ in range(100)] == list(range(100))


def test_the_forms_of_the_forward_flag():
    def ports(*flags):
        addresses = LaunchOptions(forward=flags).forward_addresses([1, 7])
        return {uav: port for uav, (_, port) in addresses.items()}

    assert ports("udp:127.0.0.1:5600") == {1: 5600, 7: 5600}
    assert ports("7=udp:127.0.0.1:9000", "udp:127.0.0.1:5600+id") == {1: 5601, 7: 9000}
    assert ports("7=udp:127.0.0.1:9000") == {7: 9000}
    for flag, cause in (("3=udp:127.0.0.1:1", "no UAV 3"), ("udp:127.0.0.1:65530+id", "UAV 7")):
        with pytest.raises(InputError, match=cause):
            ports(flag)
