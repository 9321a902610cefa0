"""Plants one bug at a time in our agent and BS, and runs the conformance kit on each.

`BUGS=text` runs only those whose names contain that text.
"""

import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.measuring import finish, target
from protocol.conformance.agent.kit import REQUIREMENTS as AGENT_REQUIREMENTS
from protocol.conformance.bs.kit import REQUIREMENTS as BS_REQUIREMENTS
from tests.protocol.conformance import faulty_agent, faulty_bs
from tests.support.planted_bugs import first_failure, has_failed

SCRIPTS = {bug: module.__file__ for module in (faulty_agent, faulty_bs) for bug in module.BUGS}


def is_found(bug):
    report = first_failure(SCRIPTS[bug], bug)
    if not (has_it := has_failed(report, bug.partition(":")[0])):
        print(f"not found: {bug}\n{report.partition('Not tested')[0]}", flush=True)
    return has_it


if __name__ == "__main__":
    bugs = [bug for bug in SCRIPTS if os.environ.get("BUGS", "") in bug]
    with ThreadPoolExecutor(4 * os.cpu_count()) as pool:
        found = sum(pool.map(is_found, bugs))
    target(f"{found} of {len(bugs)} bugs fail their own requirement (all)", found == len(bugs))
    counts = Counter(bug.partition(":")[0] for bug in SCRIPTS)
    fewest = min(counts[one] for one in (*AGENT_REQUIREMENTS, *BS_REQUIREMENTS))
    target(f"each requirement has {fewest} or more bugs (2)", fewest >= 2)
    finish()
