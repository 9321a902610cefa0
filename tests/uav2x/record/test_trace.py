from protocol.messages import Locate
from tests.support.scenarios import RELAY
from uav2x.record import trace
from uav2x.record.run_folder import RunFolder


def test_a_long_trace_keeps_its_latest_messages_within_a_bound(processes, monkeypatch):
    processes.uav2x("run", RELAY, "--vehicle=ideal", "--out=run")
    monkeypatch.setattr(trace, "MAX_FILE_BYTES", 5000)
    writer = trace.TraceWriter(folder := RunFolder.open(processes.folder / "run"))
    for slot in range(1000):
        writer.write(1, slot, Locate(seq=slot, slot=slot))
    writer.close()
    assert sum(file.stat().st_size for file in folder.logs.glob("protocol*")) < 2 * 5100
    slots = [entry.slot for entry in trace.read_trace(folder)]
    assert len(slots) > 50
    assert slots == list(range(1000))[-len(slots) :]
    assert "earliest messages are not kept" in processes.uav2x("trace", "run").stderr
