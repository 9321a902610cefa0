"""Cases, their results, and JUnit XML."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Literal, TypeVar
from xml.etree import ElementTree

from uav2x_common.text import printable

Subject = TypeVar("Subject")


class MismatchError(Exception):
    """The program broke the requirement of a case."""

    def __init__(self, expected: str, came: object) -> None:
        self.came = came
        super().__init__(f"expected: {expected}\ncame:     {str(came)[:600]}")


class AbsentError(MismatchError):
    """The program is not there, so no later case can run."""


class NotApplicableError(Exception):
    """The run did not show what this case checks."""


class UndecidedError(NotApplicableError):
    """The host was too slow to show whether the requirement holds. That is never a pass."""


def expect(holds: object, expected: str, came: object) -> None:
    if not holds:
        raise MismatchError(expected, came)


@dataclass(frozen=True)
class CaseResult:
    """The outcome of one case. `fatal` means that the cases after it are skipped."""

    requirement: str
    title: str
    outcome: Literal["pass", "fail", "skip"]
    detail: str = ""
    duration_s: float = 0.0
    fatal: bool = False
    undecided: bool = False


@dataclass(frozen=True)
class Case(Generic[Subject]):
    """The check for one requirement of docs/reference/protocol.md."""

    requirement: str
    title: str
    check: Callable[[Subject], None]

    def run(self, subject: Subject) -> CaseResult:
        began_s = time.monotonic()
        try:
            self.check(subject)
        except MismatchError as error:
            took_s, fatal = time.monotonic() - began_s, isinstance(error, AbsentError)
            return CaseResult(self.requirement, self.title, "fail", str(error), took_s, fatal)
        except NotApplicableError as error:
            undecided = isinstance(error, UndecidedError)
            return CaseResult(self.requirement, self.title, "skip", str(error), undecided=undecided)
        return CaseResult(self.requirement, self.title, "pass", "", time.monotonic() - began_s)

    def skipped(self, reason: str) -> CaseResult:
        return CaseResult(self.requirement, self.title, "skip", reason)


class Suite(list[Case[Subject]]):
    """Cases in the order in which they run."""

    def case(self, requirement: str) -> Callable[[Callable[[Subject], None]], Case[Subject]]:
        """Register a check. Its docstring is its title."""

        def register(check: Callable[[Subject], None]) -> Case[Subject]:
            self.append(Case(requirement, check.__doc__ or "", check))
            return self[-1]

        return register


def write_junit(results: Sequence[CaseResult], name: str, file: Path) -> None:
    outcomes = [result.outcome for result in results]
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite")
    suite.set("tests", str(len(results)))
    suite.set("failures", str(outcomes.count("fail")))
    suite.set("skipped", str(outcomes.count("skip")))
    suite.set("name", name)
    for result in results:
        title, seconds = f"{result.requirement} {result.title}", f"{result.duration_s:.3f}"
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=title, time=seconds)
        if result.outcome != "pass":
            tag = "failure" if result.outcome == "fail" else "skipped"
            ElementTree.SubElement(case, tag, message=printable(result.detail))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(file, "utf-8", xml_declaration=True)
