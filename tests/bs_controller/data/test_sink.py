import socket

from bs_controller.data.sink import DiskSink
from protocol.messages import Chunk
from protocol.payload import pack_payload


def feed(sink, stream, step=7):
    start = sink.stored[1]
    for at in range(0, len(stream), step):
        sink.store([Chunk(1, start + at, stream[at : at + step])])


def payload_sink(folder, forward_to=None):
    sink = DiskSink([1], folder, forward_to)
    sink.open_stream(1, payloads=True, fresh=False)
    return sink


def files_in(folder):
    return {file.name: file.read_bytes() for file in (folder / "uav-1/files").iterdir()}


def test_duplicates_and_gaps_are_discarded_and_a_restart_knows_what_is_stored(tmp_path):
    chunks = [Chunk(1, 0, b"abcd"), Chunk(1, 0, b"abcd"), Chunk(1, 2, b"cdef"), Chunk(1, 9, b"x")]
    DiskSink([1], tmp_path).store(chunks)
    assert (tmp_path / "uav-1.bin").read_bytes() == b"abcdef"
    assert DiskSink([1], tmp_path).stored == {1: 6}


def test_payloads_come_out_whole_and_once_across_a_restart(tmp_path):
    stream = pack_payload("", b"ping") + pack_payload("scan.tif", bytes(range(100)))
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.bind(("127.0.0.1", 0))
        feed(payload_sink(tmp_path, application.getsockname()), stream[:50])
        assert files_in(tmp_path) == {}
        feed(
            payload_sink(tmp_path, application.getsockname()), stream[50:] + pack_payload("", b"2")
        )
        assert [application.recv(99), application.recv(99)] == [b"ping", b"2"]
    assert files_in(tmp_path) == {"scan.tif": bytes(range(100))}


def test_a_name_can_neither_escape_nor_overwrite(tmp_path):
    names = ["../../x", "a.txt", "a.txt", "..", "y" * 999]
    feed(payload_sink(tmp_path), b"".join(pack_payload(n, b"%d" % i) for i, n in enumerate(names)))
    assert sorted(files_in(tmp_path).values()) == [b"0", b"1", b"2", b"3", b"4"]
    assert files_in(tmp_path)["a.txt"] == b"1"


def test_a_fresh_agent_does_not_continue_the_last_ones_half_sent_file(tmp_path):
    sink = payload_sink(tmp_path)
    feed(sink, pack_payload("lost", bytes(1000))[:30])
    sink.open_stream(1, payloads=True, fresh=True)
    feed(sink, pack_payload("next", b"whole"))
    assert files_in(tmp_path) == {"next": b"whole"}
