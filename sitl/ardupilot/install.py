"""Finds and installs the ArduCopter SITL binary. A failed install leaves the last one as it was."""

import hashlib
import http.client
import os
import platform
import re
import subprocess
import tempfile
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from uav2x_common.disk import sync_file
from uav2x_common.errors import InputError, RunError

OFFICIAL_SERVER = "https://firmware.ardupilot.org"
MAX_BINARY_BYTES = 2**30
OnProgress = Callable[[int, int | None], None]  # bytes so far, and in all


def installed_binary() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "uav2x/arducopter"


def find_binary() -> Path:
    named = os.environ.get("UAV2X_ARDUCOPTER")
    binary = Path(named).absolute() if named else installed_binary()
    if binary.is_file() and os.access(binary, os.X_OK):
        return binary
    if named:
        raise InputError(f"UAV2X_ARDUCOPTER names {named}, which is not an executable file")
    raise InputError(
        "no ArduCopter SITL binary is installed. Type:\n"
        "    uav2x sitl install\n"
        "or, for a binary that you already have:\n"
        "    uav2x sitl install --from PATH"
    )


def download(version: str, sha256: str | None, server: str, on_progress: OnProgress) -> Path:
    if not re.fullmatch(r"stable|beta|latest|\d+\.\d+\.\d+", version):
        raise InputError(f"{version!r} is not a version like 4.6.3, stable, beta or latest")
    if server == OFFICIAL_SERVER and (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        raise InputError("ArduPilot's official SITL binary is for Linux x86-64. Use --from PATH")
    release = f"stable-{version}" if version[0].isdigit() else version
    url = f"{server.rstrip('/')}/Copter/{release}/SITL_x86_64_linux_gnu/arducopter"
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            size = int(response.headers.get("Content-Length", 0)) or None
            return _install(response, size, sha256, on_progress)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise RunError(f"cannot download {url}: {error}") from None


def register(binary: Path, sha256: str | None, on_progress: OnProgress) -> Path:
    if not binary.is_file():
        raise InputError(f"{binary}: no such file")
    with binary.open("rb") as source:
        return _install(source, binary.stat().st_size, sha256, on_progress)


def _install(source: BinaryIO, size: int | None, sha256: str | None, progress: OnProgress) -> Path:
    target = installed_binary()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft, digest, copied = Path(folder) / target.name, hashlib.sha256(), 0
        with draft.open("wb") as stream:
            while (block := source.read(2**16)) and copied < MAX_BINARY_BYTES:
                copied += stream.write(block)
                digest.update(block)
                progress(copied, size)
            sync_file(stream)
        if size and copied != size:
            raise RunError(f"only {copied} of {size} bytes arrived")
        if sha256 and digest.hexdigest() != sha256.lower():
            raise RunError(f"the SHA-256 is {digest.hexdigest()}, not {sha256}")
        draft.chmod(0o755)
        _check_that_it_starts(draft)
        return draft.replace(target)


def _check_that_it_starts(binary: Path) -> None:
    try:
        result = subprocess.run(
            [binary, "--help"], cwd=binary.parent, capture_output=True, timeout=20, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"the binary does not start here: {error}") from None
    if b"--model" not in result.stdout:
        said = (result.stderr or result.stdout).decode(errors="replace").strip()[-300:]
        raise RunError(f"the binary does not start as ArduPilot SITL. It said: {said}")
