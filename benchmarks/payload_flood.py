"""An agent flies while it takes in 2,000 datagrams a second and a 64 MiB file, beside an idle one.

The third flight's disk takes half a second for each commit.
"""

import itertools
import random
import socket
import sys
import time

from pymavlink import mavutil

from benchmarks.measuring import finish, resident_mb, scratch_processes, target
from tests.support import slow_disk_agent
from tests.support.caches import payloads_in
from tests.support.processes import ROOT, free_port

DATAGRAMS_PER_S, DATAGRAM_BYTES, FLOOD_S, FILE_BYTES = 2000, 1200, 30, 64 * 2**20
SCENARIO = """
slots = 55
clock = "realtime"
radio.subchannel_hz = 2e6
sensing.cache_bytes = 500_000_000
uav = [{id = 1, path = [[100, 0, 5], [100, 450, 5]]}]
"""


def flood(port, outbox, content):
    (outbox / "map.part").write_bytes(content)
    sent, began_s = [], time.monotonic()
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        for number in range(DATAGRAMS_PER_S * FLOOD_S):
            time.sleep(max(began_s + number / DATAGRAMS_PER_S - time.monotonic(), 0))
            sent.append(number.to_bytes(4) * (DATAGRAM_BYTES // 4))
            application.sendto(sent[-1], ("127.0.0.1", port))
            if number == 5 * DATAGRAMS_PER_S:
                (outbox / "map.part").rename(outbox / "map.tif")
    return sent


def longest_gap_s(tlog):
    log = mavutil.mavlink_connection(str(tlog))
    targets = iter(lambda: log.recv_match(type="SET_POSITION_TARGET_LOCAL_NED"), None)
    return max(b - a for a, b in itertools.pairwise(log.timestamp for _ in targets))


def fly(name, is_flooded, commit_s):
    with scratch_processes() as processes:
        (outbox := processes.folder / "outbox").mkdir()
        (processes.folder / "flood.toml").write_text(SCENARIO)
        processes.environment["PYTHONPATH"], port = str(ROOT), free_port()
        agent = (
            f"1={sys.executable} {slow_disk_agent.__file__} {commit_s} --id={{id}} --arm "
            f"--bs={{endpoint}} --mavlink={{mavlink}} --payload-dir={outbox} --payload-udp={port}"
        )
        run, record = processes.fly("flood.toml", "--pcap", "--agent", agent)
        record.reach_slot(1)
        content = random.randbytes(FILE_BYTES) if is_flooded else b""
        sent = flood(port, outbox, content) if is_flooded else []
        agent_mb = resident_mb(*record.pids("agent"))
        run.finish()
        missed = record.summary()["uavs"][0]["missed_slots"]
        gap_s = longest_gap_s(record.path / "logs/uav-1.tlog")
        text = f"{missed} slots missed, {gap_s:.2f} s between targets at most, {agent_mb:.0f} MB"
        target(f"{name}: {text} (none, and 0.3 s)", not missed and gap_s <= 0.3)
        if is_flooded:
            stored = payloads_in((record.path / "data/uav-1.bin").read_bytes())
            datagrams = [content for name, content in stored if not name]
            is_whole = (record.path / "data/uav-1/files/map.tif").read_bytes() == content
            text = f"{len(datagrams)} of {len(sent)} datagrams, and the file is whole: {is_whole}"
            target(f"{name}: {text}", datagrams == sent and is_whole)


fly("no payloads", is_flooded=False, commit_s=0)
fly("flooded", is_flooded=True, commit_s=0)
fly("flooded, on a slow disk", is_flooded=True, commit_s=0.5)
finish()
