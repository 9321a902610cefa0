"""Drops every packet for a while, and prints how many seconds an agent's link then stays down.

Run it only in a network namespace of its own: `unshare -rn python -m tests.support.outage SECONDS`.
"""

import socket
import subprocess
import sys
import time

from protocol.transport.agent_link import AgentLink
from protocol.transport.listener import Listener

DROP_ALL = (
    "add table ip cut; add chain ip cut in { type filter hook input priority 0; policy drop; }"
)


def is_heard(link, listener):
    link.send(sent := b"%f" % time.monotonic())
    until_s = time.monotonic() + 0.1
    while (left_s := until_s - time.monotonic()) > 0:
        if any(arrival.frame == sent for arrival in listener.receive(left_s)):
            time.sleep(left_s)
            return True
    return False


def seconds_until_heard(link, listener):
    began_s = time.monotonic()
    while not is_heard(link, listener):
        pass
    return time.monotonic() - began_s


if __name__ == "__main__":
    names = {name for _, name in socket.if_nameindex()}
    is_down = b",UP" not in subprocess.check_output(["ip", "link"])
    assert "lo" in names and is_down, "this is not a fresh network namespace"  # noqa: PT018
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    listener = Listener("tcp://127.0.0.1:*", None)
    link = AgentLink(listener.endpoint, None)
    seconds_until_heard(link, listener)
    subprocess.run(["nft", DROP_ALL], check=True)
    until_s = time.monotonic() + float(sys.argv[1])
    while time.monotonic() < until_s:
        is_heard(link, listener)
    subprocess.run(["nft", "delete table ip cut"], check=True)
    print(seconds_until_heard(link, listener))
