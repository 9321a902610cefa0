"""How a run is deployed, as opposed to what it flies."""

from dataclasses import dataclass, field
from pathlib import Path

from uav2x.scenario.schema import Scenario

ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"


@dataclass(frozen=True)
class LaunchOptions:
    """The flags of `uav2x run` that are not scenario keys."""

    listen: str = ANY_LOOPBACK_PORT
    keys: Path | None = None
    insecure: bool = False
    forward: str | None = None  # where the BS sends the datagrams that it unpacks
    gcs: str | None = None
    cluster: str | None = None  # a Dask scheduler, whose workers get the vehicles and agents
    agents: dict[int, list[str]] = field(default_factory=dict)  # commands in place of ours

    def in_one_process(self, scenario: Scenario) -> bool:
        outsiders = self.agents or self.cluster or any(uav.external for uav in scenario.uav)
        return scenario.vehicle == "ideal" and not outsiders
