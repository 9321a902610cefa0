"""`uav2x-agent`. It uses argparse, so that a companion computer needs no more libraries."""

import atexit
import logging
import os
import queue
import signal
import sys
from logging.handlers import QueueHandler, QueueListener
from typing import NoReturn

from uav2x_common.errors import InputError
from uav2x_common.text import printable
from uav_agent.config import Config, parse
from uav_agent.preflight import preflight
from uav_agent.runner import AgentRunner


def main() -> NoReturn:
    _log_from_a_thread()
    try:
        config, check_only = parse(sys.argv[1:], os.environ)
        sys.exit(_check(config) if check_only else _fly(config))
    except InputError as error:
        print(f"uav2x-agent: {error}", file=sys.stderr)
        sys.exit(2)


def _log_from_a_thread() -> None:
    """Move logging to a thread, because the flight loop must not wait for a file or a pipe."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logging.basicConfig(
        level=logging.INFO, format="%(asctime)s %(message)s", handlers=[QueueHandler(records)]
    )
    listener = QueueListener(records, logging.StreamHandler())
    listener.start()
    atexit.register(listener.stop)


def _check(config: Config) -> int:
    labels = []
    for subject, level, detail in preflight(config):
        labels.append("FAIL" if level in ("wait", "fail") else level)
        print(f"{labels[-1]:4}  {subject:9}  {printable(detail)}")
    return 1 if "FAIL" in labels else 0


def _fly(config: Config) -> int:
    runner = AgentRunner(config)

    def stop(*_: object) -> None:
        runner.stopping = True

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    runner.run()
    if rejection := runner.agent.rejection:
        print(f"uav2x-agent: the BS refused UAV {config.id}: {rejection.reason}", file=sys.stderr)
        return 1
    return 0
