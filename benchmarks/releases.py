"""Fresh clones of this checkout and of release 1, for measuring one beside the other."""

import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

from tests.support.processes import ROOT

RELEASE_1 = "9c40ea4"


def clone(commit, folder):
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", "--detach", commit], cwd=folder, check=True)
    return Path(folder)


@contextlib.contextmanager
def release_1():
    """The folder of its commands. `RELEASE_1=DIR` names a clone of it that can be used again."""
    with tempfile.TemporaryDirectory() as scratch:
        checkout = Path(os.environ.get("RELEASE_1") or clone(RELEASE_1, scratch))
        timed_s(checkout / "deploy/setup.sh", "gym")
        yield checkout / ".venv/bin"


def timed_s(*command, **environment):
    """In an empty folder, and with nothing of this checkout on the import path."""
    environment = os.environ | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""} | environment
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.monotonic()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.monotonic() - began_s
