"""Cases, their results, and JUnit XML."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

from protocol.conformance.frames import show
from protocol.messages import Message
from uav2x_common.text import printable

Outcome = Literal["pass", "fail", "skip", "note"]  # A note is advice that was not followed.


class MismatchError(Exception):
    """The program broke the requirement of a case, or the one that is named here."""

    def __init__(self, expected: str, came: object, requirement: str | None = None) -> None:
        self.came, self.requirement = came, requirement
        super().__init__(f"expected: {expected}\ncame:     {brief(came)}")


class AbsentError(MismatchError):
    """The program is not there, so no later case can run."""


class NotApplicableError(Exception):
    """The run did not show what this case checks."""


class UndecidedError(NotApplicableError):
    """The host was too slow to show whether the requirement holds. That is never a pass."""


def expect(holds: object, expected: str, came: object, requirement: str | None = None) -> None:
    if not holds:
        raise MismatchError(expected, came, requirement)


def brief(value: object, most: int = 2000) -> str:
    text = show(value) if isinstance(value, Message) else str(value)
    return text if len(text) <= most else f"{text[:most]}..."


@dataclass(frozen=True)
class CaseResult:
    """The outcome of one case. `fatal` means that the cases after it are skipped."""

    requirement: str
    title: str
    setting: str  # the clock, or the kind of run
    outcome: Outcome = "pass"
    detail: str = ""
    duration_s: float = 0.0
    fatal: bool = False
    undecided: bool = False

    def skipped(self, reason: str, undecided: bool = False) -> "CaseResult":
        return replace(self, outcome="skip", detail=reason, undecided=undecided)

    def judged(self, check: Callable[[], None]) -> "CaseResult":
        """Run the case's check, and return its result."""
        began_s, result = time.monotonic(), self
        try:
            check()
        except MismatchError as error:
            result = replace(
                self,
                requirement=error.requirement or self.requirement,
                outcome="fail",
                detail=str(error),
                fatal=isinstance(error, AbsentError),
            )
        except NotApplicableError as error:
            result = self.skipped(str(error), isinstance(error, UndecidedError))
        return replace(result, duration_s=time.monotonic() - began_s)

    def with_line(self, label: str, text: str) -> "CaseResult":
        indented = text.replace("\n", "\n" + " " * 10)
        return replace(self, detail=f"{self.detail}\n{label + ':':10}{indented}")


def write_junit(results: Sequence[CaseResult], name: str, file: Path) -> None:
    outcomes = [result.outcome for result in results]
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite")
    suite.set("tests", str(len(results)))
    suite.set("failures", str(outcomes.count("fail")))
    suite.set("skipped", str(outcomes.count("skip")))
    suite.set("name", name)
    for result in sorted(results, key=lambda one: (one.requirement, one.title, one.setting)):
        title = f"{result.requirement} {result.title} ({result.setting})"
        seconds, detail = f"{result.duration_s:.3f}", printable(result.detail)
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=title, time=seconds)
        if result.outcome == "note":
            ElementTree.SubElement(case, "system-out").text = detail
        elif result.outcome != "pass":
            tag = "failure" if result.outcome == "fail" else "skipped"
            ElementTree.SubElement(case, tag, message=detail)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(file, "utf-8", xml_declaration=True)
