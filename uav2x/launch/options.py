"""The options that say how a run is deployed, as opposed to what it flies."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from uav2x.scenario.schema import Scenario
from uav2x_common.addresses import MAX_PORT, parse_host_port
from uav2x_common.errors import InputError


@dataclass(frozen=True)
class LaunchOptions:
    """The flags of `uav2x run` that are not scenario keys."""

    listen: str = "tcp://127.0.0.1:*"  # any free port on loopback
    keys: Path | None = None
    insecure: bool = False
    forward: tuple[str, ...] = ()  # where the BS sends the datagrams that it unpacks
    pcap: bool = False
    gcs: str | None = None
    cluster: str | None = None  # a Dask scheduler, whose workers get the vehicles and agents
    agents: dict[int, list[str]] = field(default_factory=dict)  # commands in place of ours

    def in_one_process(self, scenario: Scenario) -> bool:
        outsiders = self.agents or self.cluster or any(uav.external for uav in scenario.uav)
        return scenario.vehicle == "ideal" and not outsiders

    def forward_addresses(self, uavs: Collection[int]) -> dict[int, tuple[str, int]]:
        """Parse --forward: `udp:HOST:PORT` for all UAVs, `...:PORT+id`, or `ID=udp:HOST:PORT`."""
        addresses = {}
        for text in sorted(self.forward, key=lambda text: "=" in text):
            chosen, _, address = text.rpartition("=")
            if chosen and not (chosen.isdecimal() and int(chosen) in uavs):
                raise InputError(f"--forward {text}: the scenario has no UAV {chosen}")
            host, port = parse_host_port(address.removesuffix("+id"), "udp")
            for uav in [int(chosen)] if chosen else uavs:
                addresses[uav] = host, port + uav if address.endswith("+id") else port
                if addresses[uav][1] > MAX_PORT:
                    raise InputError(f"--forward {text}: UAV {uav}'s port is over {MAX_PORT}")
        return addresses
