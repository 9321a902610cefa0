"""The kit passes correct programs, and fails a sample of benchmarks/planted_bugs.py's."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
from xml.etree import ElementTree

import psutil
import pytest

from protocol.conformance.running import shrunk
from tests.protocol.conformance import faulty_agent, faulty_bs
from tests.support.planted_bugs import AGENT_FLAGS, first_failure, has_failed
from tests.support.processes import AGENT, ROOT, UAV2X, free_port, wait_for
from tests.support.scenarios import RELAY, assert_bytes_add_up

JS = ROOT / "examples/js-agent"
JS_AGENT = "node", JS / "agent.js", "{endpoint}", "{id}"
needs_node = pytest.mark.skipif(
    not (shutil.which("node") and (JS / "node_modules").is_dir()),
    reason="the JavaScript agent needs Node.js, and `npm install` in examples/js-agent",
)
SAMPLE = (
    "A-RELAY: one origin only",
    "A-FENCE: no height limit",
    "A-DURABLE: loses its last slot",
    "A-ROUTE: the copter ignores it",
    "B-DURABLE: writes a slot late",
    "B-WAY: frees a silent UAV's",
)


def conform(processes, *arguments):
    """Return the report. Its status says whether anything failed, or was left undecided."""
    processes.environment["PYTHONPATH"] = str(ROOT)
    kit = processes.start(UAV2X, "conform", *arguments)
    status = kit.process.wait()
    assert status == (" 0 failed" not in kit.output or "No verdict on" in kit.output), kit.output
    return kit.output


def point(bugs):
    return sys.executable, faulty_agent.__file__, bugs, *AGENT_FLAGS, "--mavlink=ideal"


def untested(report):
    return " ".join(report.partition("Not tested:")[2].split())


@pytest.mark.timeout(900)
def test_our_agent_passes_the_cases_that_need_a_vehicle(processes):
    """The JavaScript agent meets the rest here, and ours in benchmarks/correct_programs.py."""
    only = {"A-PILOT", "A-ROUTE", "A-WAY", "A-WAIT", "A-JOIN", "A-RESUME", "A-DURABLE", "A-FORWARD"}
    command = (AGENT, *AGENT_FLAGS, "--mavlink={mavlink}", "--arm")
    flags = "--junit=out.xml", f"--only={','.join(only)},random"
    report = conform(processes, "agent", *flags, "--", *command)
    assert " 0 failed" in report, report
    assert set(re.findall(r"^PASS  (\S+)", report, re.M)) == {*only, "random"}
    suite = ElementTree.parse(processes.folder / "out.xml").find("testsuite")
    assert (suite.get("failures"), suite.get("tests")) == ("0", str(len(suite)))
    assert f" {len(suite)}/{len(suite)} " in report


@pytest.mark.timeout(900)
def test_our_bs_passes(processes):
    command = (UAV2X, "bs", "{scenario}", "--listen={endpoint}", "--out={out}", "--keys={keys}")
    report = conform(processes, "bs", "--timeout=200", "--", *command, "--resume")
    assert " 0 failed" in report, report
    passed = set(re.findall(r"^PASS  (\S+)", report, re.M))
    assert {"B-KEYS", "B-DURABLE", "B-WAY", "B-STALE", "random"} <= passed


@pytest.mark.parametrize("bug", SAMPLE)
def test_a_planted_bug_fails_its_requirement(bug):
    report = first_failure((faulty_agent if bug.startswith("A-") else faulty_bs).__file__, bug)
    assert has_failed(report, bug.partition(":")[0]), report


def test_a_failure_names_the_frame(processes):
    bug = "A-MALFORMED: takes a float for an int"
    report = conform(processes, "agent", "--only=A-MALFORMED", "--", *point(bug))
    assert "a frame that has a `seq` that is text" in report
    assert re.search(r"after: +poll\(seq='\d+', order='fly'\)", report)


def test_a_random_failure_is_cut_down_and_its_command_repeats_it(processes):
    bug = "A-FORWARD: takes a repeated one"
    report = conform(processes, "agent", "--only=random", "--seed=3", "--", *point(bug))
    assert has_failed(report, "A-FORWARD"), report
    _, _, *arguments = shlex.split(re.search(r"repeat: +(.+)", report)[1])
    steps = next(one for one in arguments if one.startswith("--steps=")).split(",")
    assert len(steps) < 200  # A slow host cuts less, in the time that it has.
    assert has_failed(conform(processes, *arguments), "A-FORWARD")


@needs_node
def test_a_stale_advance_does_not_move_the_random_conversations_clock(processes):
    flags = "--only=random", "--seed=647293259", "--steps=948,949,950,954,962"
    report = conform(processes, "agent", *flags, "--", *JS_AGENT)
    assert "1 passed, 0 failed" in report


def test_cutting_down_leaves_only_the_steps_that_matter():
    assert shrunk(range(1000), lambda steps: {17, 400, 401} <= set(steps)) == [17, 400, 401]


def test_advice_fails_only_an_agent_that_offers_what_counts_on_it(processes):
    report = conform(
        processes, "agent", "--only=A-ACCEL", "--", *point("A-ACCEL: the copter is sluggish")
    )
    assert ("NOTE  A-ACCEL" in report, " 0 failed" in report) == (True, True)


def test_the_report_ends_with_what_was_not_tested(processes):
    command = (AGENT, *AGENT_FLAGS, "--mavlink=ideal")
    ending = untested(conform(processes, "agent", "--only=A-WAIT,A-ADVANCE", "--", *command))
    assert "A-WAIT: its hello does not offer the optional `ways_down`" in ending
    assert "judged by the positions that the agent reported" in ending
    assert re.search("A-PILOT, .*: --only leaves them out", ending)


def test_a_faulty_agent_cannot_pass_by_being_slow(processes):
    command = point("A-VERSION: takes any+A-REJECT: ignored+slow")
    report = conform(processes, "agent", "--only=A-VERSION,A-REJECT", "--jobs=3", "--", *command)
    assert "0 passed, 4 failed" in report


@pytest.mark.parametrize(
    ("slowness", "only"), [("slow", "A-VERSION,A-REJECT"), ("stalled", "A-FIX")]
)
def test_a_correct_agent_does_not_fail_by_being_slow(processes, slowness, only):
    report = conform(processes, "agent", "--only", only, "--jobs=3", "--", *point(slowness))
    assert " 0 failed" in report


def test_a_case_that_slowness_leaves_undecided_is_no_pass(processes):
    report = conform(
        processes, "agent", "--only=A-FIX", "--clock=realtime", "--", *point("crawling")
    )
    assert "0 passed, 0 failed, 1 skipped\nNo verdict on A-FIX" in report


@pytest.mark.parametrize("side", ["agent", "bs"])
@pytest.mark.parametrize(
    ("command", "came"),
    [(["true"], "the program exited with status 0"), (["sleep", "99"], "nothing")],
)
def test_a_program_that_does_nothing_fails_at_the_first_case(processes, side, command, came):
    report = conform(processes, side, "--timeout=1", "--junit=out.xml", "--", *command)
    assert f"came:     {came}" in report
    assert "0 passed, 1 failed" in report
    assert len(ElementTree.parse(processes.folder / "out.xml").findall(".//failure")) == 1


def test_the_kit_can_test_agents_that_someone_else_starts_in_a_loop(processes):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    processes.uav2x("keys", "keys", "1")
    flags = "--listen", endpoint, "--keys=keys", "--only=A-FULL,A-REJECT"
    kit = processes.start(UAV2X, "conform", "agent", *flags)
    agent = AGENT, "--id=1", "--bs", endpoint, "--keys=keys", "--mavlink=ideal"
    processes.start("sh", "-c", 'while true; do "$@"; done', "sh", *agent)
    assert "8 passed, 0 failed, 1 skipped" in kit.finish()


@pytest.mark.parametrize("flags", [("agent", "--listen"), ("bs", "--connect")])
def test_ctrl_c_ends_the_wait_for_a_program(processes, flags):
    kit = processes.start(UAV2X, "conform", *flags, f"tcp://127.0.0.1:{free_port()}")
    wait_for(lambda: kit.output and psutil.Process(kit.process.pid).num_threads() > 2)
    kit.process.send_signal(signal.SIGINT)
    assert kit.process.wait(120)  # It would otherwise wait for 600 s.


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--junit=no/such.xml"], "--junit: cannot write"),
        (["--only=,"], "name at least one"),
        (["--only=A-FULL", "--steps=3"], "leaves out `random`"),
        (["--only=random", "--steps=9999"], "has only 1000 steps"),
    ],
)
def test_a_bad_flag_is_refused_before_any_case(processes, flags, said):
    kit = processes.start(UAV2X, "conform", "agent", *flags, "--", "true", "{endpoint}")
    assert (kit.process.wait(), said in kit.output) == (2, True), kit.output


def test_a_slip_in_the_command_is_named(processes):
    flags = "--id=2", "--bs={endpoint}", "--state={stat}", "--mavlink=ideal"
    report = conform(processes, "agent", "--only=A-FULL", "--clock=realtime", "--", AGENT, *flags)
    assert "{stat} stays as it is" in report
    assert "expected: uav = 1, as --id says" in report


@needs_node
@pytest.mark.timeout(900)
def test_the_javascript_agent_passes_the_kit_and_the_vectors(processes):
    report = conform(processes, "agent", "--jobs=4", "--", *JS_AGENT)
    assert " 0 failed" in report, report
    assert "does not offer: background, routes, steering, ways_down" in untested(report)
    processes.uav2x("conform", "export", "kit")
    subprocess.run(["node", JS / "vectors.js", processes.folder / "kit/vectors.json"], check=True)


@needs_node
def test_the_javascript_agent_relays_for_a_python_agent(processes):
    process, record = processes.fly(RELAY, "--agent", f"2=node '{JS}/agent.js' {{endpoint}} {{id}}")
    process.finish()
    assert_bytes_add_up(record, 22_500)
    assert all(uav["finished"] and uav["delivered_bytes"] for uav in record.summary()["uavs"])
