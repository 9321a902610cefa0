import struct
import threading

import pytest

from bs_controller.data.sink import DiskSink
from protocol.messages import Chunk
from protocol.payload import pack_payload


class Application:
    """Stands in for the forwarder."""

    def __init__(self):
        self.received = []

    def send(self, _uav, datagrams):
        self.received += datagrams


def feed(folder, stream, fresh=False, **options):
    """One life of a BS, which receives that much more of UAV 1's stream."""
    sink = DiskSink([1], folder, **options)
    sink.open_stream(1, payloads=True, fresh=fresh)
    start = sink.stored[1]
    for at in range(0, len(stream), 7):
        sink.store([Chunk(1, start + at, stream[at : at + 7])])
    sink.close()


def files_in(folder, kind="files"):
    top = folder / "uav-1" / kind
    files = (path for path in top.rglob("*") if path.is_file())
    return {file.relative_to(top).as_posix(): file.read_bytes() for file in files}


def datagrams_in_pcap(file):
    """By the pcap, IPv4 and UDP formats, with each one's source address."""
    data, at, found = file.read_bytes(), 24, []
    assert struct.unpack_from("<IHH12xI", data) == (0xA1B2C3D4, 2, 4, 101)
    while at < len(data):
        (size_bytes,) = struct.unpack_from("<8xI", data, at)
        packet, at = data[at + 16 : at + 16 + size_bytes], at + 16 + size_bytes
        assert sum(struct.unpack(">10H", packet[:20])) % 0xFFFF == 0
        assert struct.unpack(">BxH5xB14xH", packet[:26]) == (0x45, size_bytes, 17, size_bytes - 20)
        found.append((tuple(packet[12:16]), packet[28:]))
    return found


def test_duplicates_and_gaps_are_discarded_and_a_restart_knows_what_is_stored(tmp_path):
    chunks = [Chunk(1, 0, b"abcd"), Chunk(1, 0, b"abcd"), Chunk(1, 2, b"cdef"), Chunk(1, 7, b"x")]
    DiskSink([1], tmp_path).store(chunks)
    assert (tmp_path / "uav-1.bin").read_bytes() == b"abcdef"
    assert DiskSink([1], tmp_path).stored == {1: 6}


def test_payloads_come_out_whole_and_once_across_a_restart(tmp_path):
    stream = pack_payload("", b"ping") + pack_payload("scan.tif", bytes(range(100)))
    feed(tmp_path, stream[:50], forwarder=(application := Application()))
    assert files_in(tmp_path) == {}
    feed(tmp_path, stream[50:] + pack_payload("", b"2"), forwarder=application)
    assert application.received == [b"ping", b"2"]
    assert files_in(tmp_path) == {"scan.tif": bytes(range(100))}
    assert files_in(tmp_path, "datagrams") == {
        f"{0:012}.bin": b"ping",
        f"{len(stream):012}.bin": b"2",
    }


@pytest.mark.parametrize("cursor", [b"", b"\0\0\0", b"99999"])
def test_a_cursor_that_a_power_cut_spoilt_costs_nothing_and_repeats_nothing(tmp_path, cursor):
    application, first = Application(), pack_payload("a", b"1") + pack_payload("", b"ping")
    feed(tmp_path, first, fresh=True, forwarder=application)
    (tmp_path / "uav-1/cursor").write_bytes(cursor)
    (tmp_path / "uav-1/files/a").unlink()
    feed(tmp_path, pack_payload("b", b"2") + pack_payload("", b"pong"), forwarder=application)
    assert files_in(tmp_path) == {"a": b"1", "b": b"2"}
    assert application.received == [b"ping", b"pong"]


def test_a_pcap_file_has_each_datagram_once_after_a_kill_in_mid_write(tmp_path):
    feed(tmp_path, pack_payload("", b"one") + pack_payload("file", b"x"), pcap=True)
    with (pcap := tmp_path / "uav-1/datagrams.pcap").open("ab") as stream:
        stream.write(b"half a packet")
    feed(tmp_path, pack_payload("", b"") + pack_payload("", b"three"))
    assert datagrams_in_pcap(pcap) == [((10, 1, 0, 1), one) for one in (b"one", b"", b"three")]
    assert (files_in(tmp_path), files_in(tmp_path, "datagrams")) == ({"file": b"x"}, {})


def test_a_name_keeps_its_folders_and_can_neither_escape_nor_overwrite(tmp_path):
    names = ["../../x", "a.txt", "a.txt", "..", "y" * 999, "/etc/x", "d/e/f", "d", "a.txt/g"]
    feed(tmp_path, b"".join(pack_payload(name, b"%d" % n) for n, name in enumerate(names)))
    files = files_in(tmp_path)
    assert sorted(files.values()) == [b"%d" % n for n in range(len(names))]
    assert (files["a.txt"], files["d/e/f"]) == (b"1", b"6")


def test_a_fresh_agent_does_not_continue_the_last_ones_half_sent_file(tmp_path):
    feed(tmp_path, pack_payload("lost", bytes(1000))[:30])
    feed(tmp_path, pack_payload("next", b"whole"), fresh=True)
    assert files_in(tmp_path) == {"next": b"whole"}


def test_a_file_that_met_a_full_disk_is_unpacked_by_the_next_bs(tmp_path):
    sink, may_start = DiskSink([1], tmp_path), threading.Event()
    sink.open_stream(1, payloads=True, fresh=True)
    sink._thread.submit(may_start.wait)
    (obstacle := tmp_path / "uav-1/draft-unpacker_0").mkdir()
    sink.store([Chunk(1, 0, pack_payload("a", b"1"))])
    sink._thread.submit(obstacle.rmdir)
    sink.store([Chunk(1, 8, pack_payload("b", b"2"))])
    may_start.set()
    with pytest.raises(IsADirectoryError):
        sink.close()
    feed(tmp_path, b"")
    assert files_in(tmp_path) == {"a": b"1", "b": b"2"}


def test_a_resumed_bs_unpacks_what_the_last_one_stored_even_if_that_agent_never_returns(tmp_path):
    feed(tmp_path, b"", fresh=True)
    (tmp_path / "uav-1.bin").write_bytes(pack_payload("a", b"1"))
    sink = DiskSink([1, 2], tmp_path)
    sink.close()
    assert (files_in(tmp_path), sink.has_payloads(1), sink.has_payloads(2)) == (
        {"a": b"1"},
        True,
        False,
    )
