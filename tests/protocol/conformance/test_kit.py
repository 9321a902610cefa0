import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.protocol.conformance import faulty_agent, faulty_bs
from tests.support.processes import AGENT, ROOT, UAV2X, free_port, wait_for
from tests.support.scenarios import RELAY, assert_bytes_add_up

FLAGS = ("--id={id}", "--bs={endpoint}", "--state={state}")
JS = ROOT / "examples/js-agent"
needs_node = pytest.mark.skipif(
    not (shutil.which("node") and (JS / "node_modules").is_dir()),
    reason="the JavaScript agent needs Node.js, and `npm install` in examples/js-agent",
)


def conform(processes, *arguments, status=0):
    processes.environment["PYTHONPATH"] = str(ROOT)
    return processes.uav2x("conform", *arguments, status=status).stdout


def test_our_agent_passes_on_the_offered_vehicle(processes):
    command = (AGENT, *FLAGS, "--mavlink={mavlink}", "--arm")
    assert " 0 failed, 0 skipped" in conform(processes, "agent", "--junit=out.xml", "--", *command)
    suite = ElementTree.parse(processes.folder / "out.xml").find("testsuite")
    assert (suite.get("failures"), suite.get("tests")) == ("0", str(len(suite)))


def test_our_bs_passes(processes):
    command = (UAV2X, "bs", "{scenario}", "--listen={endpoint}", "--out={out}")
    kit = processes.start(UAV2X, "conform", "bs", "--timeout=200", "--", *command)
    status = kit.process.wait()
    assert " 0 failed" in kit.output
    assert status == ("No verdict on" in kit.output)
    # These look at what happened in a few realtime slots, which a slow host can miss.
    may_skip = {"B-SLOT", "B-UNKNOWN", "B-SILENCE", "B-RETRY"}
    assert set(re.findall(r"^SKIP  (\S+)", kit.output, re.M)) <= may_skip


def assert_it_failed(report, requirement):
    assert re.search(rf"^FAIL  {requirement} .*\n +expected: .+\n +came: +\S", report, re.M), report


@pytest.mark.parametrize("requirement", faulty_agent.FAULTS)
def test_a_faulty_agent_fails_the_case_for_its_rule(processes, requirement):
    command = (sys.executable, faulty_agent.__file__, requirement, *FLAGS, "--mavlink=ideal")
    report = conform(processes, "agent", "--only", requirement, "--", *command, status=1)
    assert_it_failed(report, requirement)
    assert "Traceback" not in report


@pytest.mark.parametrize("requirement", ["A-VERSION", "A-STALE", "A-REJECT"])
def test_a_faulty_agent_cannot_pass_by_being_slow(processes, requirement):
    faults = f"{requirement},slow"
    command = (sys.executable, faulty_agent.__file__, faults, *FLAGS, "--mavlink=ideal")
    report = conform(processes, "agent", "--only", requirement, "--", *command, status=1)
    assert_it_failed(report, requirement)


@pytest.mark.parametrize(
    ("slowness", "only"), [("slow", "A-VERSION,A-REJECT,A-STALE"), ("stalled", "A-FIX")]
)
def test_a_correct_agent_does_not_fail_by_being_slow(processes, slowness, only):
    command = (sys.executable, faulty_agent.__file__, slowness, *FLAGS, "--mavlink=ideal")
    assert " 0 failed, 0 skipped" in conform(processes, "agent", "--only", only, "--", *command)


def test_a_case_that_slowness_leaves_undecided_is_no_pass(processes):
    command = (sys.executable, faulty_agent.__file__, "slow", *FLAGS, "--mavlink=ideal")
    report = conform(processes, "agent", "--only=A-FIX", "--", *command, status=1)
    assert "0 passed, 0 failed, 1 skipped\nNo verdict on A-FIX" in report


@pytest.mark.parametrize("fault", faulty_bs.FAULTS)
def test_a_faulty_bs_fails_the_case_for_its_rule(processes, fault):
    requirement, *_ = fault.split(":")
    command = (sys.executable, faulty_bs.__file__, fault, "{scenario}", "{endpoint}", "{out}")
    flags = ("--only", requirement, "--timeout=200")
    assert_it_failed(conform(processes, "bs", *flags, "--", *command, status=1), requirement)


@pytest.mark.parametrize("side", ["agent", "bs"])
@pytest.mark.parametrize(
    ("command", "came"),
    [(["true"], "the program exited with status 0"), (["sleep", "99"], "nothing")],
)
def test_a_program_that_does_nothing_fails_at_the_first_case(processes, side, command, came):
    report = conform(processes, side, "--timeout=1", "--junit=out.xml", "--", *command, status=1)
    assert f"came:     {came}" in report
    assert "0 passed, 1 failed" in report
    assert len(ElementTree.parse(processes.folder / "out.xml").findall(".//failure")) == 1


def test_the_kit_can_wait_for_an_agent_that_someone_else_starts(processes):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    processes.uav2x("keys", "keys", "1")
    kit = processes.start(
        UAV2X, "conform", "agent", "--listen", endpoint, "--keys=keys", "--only=A-DATA"
    )
    wait_for(lambda: "Start the agent" in kit.output)
    processes.start(AGENT, "--id=1", "--bs", endpoint, "--keys=keys", "--mavlink=ideal")
    assert "1 passed, 0 failed" in kit.finish()


@needs_node
def test_the_javascript_agent_passes_the_kit_and_the_vectors(processes):
    report = conform(processes, "agent", "--", "node", JS / "agent.js", "{endpoint}", "{id}")
    assert " 0 failed" in report
    assert re.findall(r"^SKIP  (\S+)", report, re.M) == ["A-FETCH", "A-FORWARD", "A-COURSE"]
    conform(processes, "export", "kit")
    subprocess.run(["node", JS / "vectors.js", processes.folder / "kit/vectors.json"], check=True)


@needs_node
def test_the_javascript_agent_relays_for_a_python_agent(processes):
    process, record = processes.fly(RELAY, "--agent", f"2=node '{JS}/agent.js' {{endpoint}} {{id}}")
    process.finish()
    assert_bytes_add_up(record, 22_500)
    assert all(uav["finished"] and uav["delivered_bytes"] for uav in record.summary()["uavs"])
