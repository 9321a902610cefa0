"""Prints the conformance kit's results as they come, and then what it did not test."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from protocol.conformance.results import CaseResult
from uav2x_common.text import printable


def print_results(coming: Iterable[CaseResult], total: int) -> list[CaseResult]:
    results = []
    for number, result in enumerate(coming, start=1):
        results.append(result)
        place = f"{number:{len(str(total))}}/{total}"
        head = f"{result.outcome.upper():4}  {result.requirement:11} {place}"
        print(f"{head}  {result.title} ({result.setting})", flush=True)
        if result.outcome in ("fail", "note"):
            print(textwrap.indent(printable(result.detail), " " * 6), flush=True)
    counts = Counter(result.outcome for result in results)
    print(f"{counts['pass']} passed, {counts['fail']} failed, {counts['skip']} skipped")
    if undecided := _requirements(result for result in results if result.undecided):
        print(f"No verdict on {undecided}. Run the kit again on a less busy host.")
    if failed := _requirements(result for result in results if result.outcome == "fail"):
        print(f"Failed: {failed}.")
    if advised := _requirements(result for result in results if result.outcome == "note"):
        print(f"Advice that it does not follow, which is no failure: {advised}.")
    return results


def print_untested(results: Sequence[CaseResult], limits: Iterable[str]) -> None:
    """`limits` says what else this run of the kit could not see."""
    print("\nNot tested:")
    for text in (*_skips(results), *limits):
        print(textwrap.fill(printable(text), 100, initial_indent="- ", subsequent_indent="  "))


def _skips(results: Sequence[CaseResult]) -> Iterator[str]:
    by_reason: dict[str, list[CaseResult]] = defaultdict(list)
    for result in results:
        if result.outcome == "skip":
            by_reason[result.detail].append(result)
    tested = {result.requirement for result in results if result.outcome != "skip"}
    for reason, skipped in by_reason.items():
        counts = Counter(result.requirement for result in skipped)
        names = (
            f"{count} case{'s' * (count > 1)} of {name}" if name in tested else name
            for name, count in sorted(counts.items())
        )
        yield f"{', '.join(names)}: {reason}."


def _requirements(results: Iterable[CaseResult]) -> str:
    return ", ".join(sorted({result.requirement for result in results}))
