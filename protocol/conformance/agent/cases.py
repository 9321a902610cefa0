"""How a case for an agent is declared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from protocol.conformance.agent.fake_bs import FakeBs

Check = Callable[[FakeBs], None]


@dataclass(frozen=True)
class Case:
    """One check of a requirement of docs/reference/protocol.md. Its docstring is its title."""

    requirement: str
    check: Check
    # With `either`, it runs in lockstep if the agent has that.
    clock: Literal["both", "either", "lockstep", "realtime"] = "both"
    mission: Mapping[str, Any] = field(default_factory=dict)  # what differs from the usual one
    alone: bool = False  # It needs a fresh agent, or leaves the agent unfit for another case.
    timed: bool = False  # In realtime, it has a deadline in it.
    needs: str | None = None  # a capability, without which it is skipped
    binds: str | None = None  # a capability, without which it is only advice


class Suite(list[Case]):
    """Cases in the order in which they run. `usual` has the options of those that give none."""

    def __init__(self, **usual: Any) -> None:
        super().__init__()
        self._usual = usual

    def case(self, requirement: str, **options: Any) -> Callable[[Check], Check]:
        def register(check: Check) -> Check:
            self.append(Case(requirement, check, **self._usual | options))
            return check

        return register
