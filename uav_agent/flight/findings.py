"""One line of the preflight check."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

# A `note` is advice, and a `warn` is also sent to the BS. The agent takes off with either. It
# stays on the ground while there is a `wait`, and gives up the flight at a `fail`.
Level = Literal["ok", "note", "warn", "wait", "fail"]


class Finding(NamedTuple):
    """The result of one check. Unless all is well, `detail` says what to change."""

    subject: str
    level: Level
    detail: str


def details(findings: Iterable[Finding], level: Level) -> list[str]:
    return [finding.detail for finding in findings if finding.level == level]
