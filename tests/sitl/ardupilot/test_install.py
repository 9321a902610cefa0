import hashlib
import http.server
import threading

import pytest

PROGRAM = b"#!/bin/sh\necho 'Options: --model|-M MODEL'\n"
SERVED = {
    "stable": PROGRAM,
    "stable-4.6.3": PROGRAM + b"# 4.6.3",
    "beta": b"<html>",
    "latest": PROGRAM,
}


class Firmware(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        _, vehicle, release, *rest = self.path.split("/")
        if (vehicle, rest) != (
            "Copter",
            ["SITL_x86_64_linux_gnu", "arducopter"],
        ) or release not in SERVED:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", len(SERVED[release]) + 100 * (release == "latest"))
        self.end_headers()
        return self.wfile.write(SERVED[release])


@pytest.fixture
def install(processes):
    processes.environment |= {"XDG_CACHE_HOME": str(processes.folder), "no_proxy": "127.0.0.1"}
    processes.environment.pop("UAV2X_ARDUCOPTER", None)
    with http.server.HTTPServer(("127.0.0.1", 0), Firmware) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        mirror = ("--server", f"http://127.0.0.1:{server.server_port}")
        yield lambda *flags, status=0: processes.uav2x(
            "sitl", "install", *mirror, *flags, status=status
        )
        server.shutdown()


def test_a_download_replaces_the_binary_only_when_all_is_well(install, tmp_path):
    wanted = SERVED["stable-4.6.3"]
    install("--version", "4.6.3", "--sha256", hashlib.sha256(wanted).hexdigest())
    for flags, cause in (
        (["--sha256", "0" * 64], "the SHA-256 is"),
        (["--version", "9.9.9"], "404"),
        (["--version", "beta"], "does not start"),
        (["--version", "latest"], "bytes arrived"),
    ):
        assert cause in install(*flags, status=1).stderr
    assert {file.name: file.read_bytes() for file in (tmp_path / "uav2x").iterdir()} == {
        "arducopter": wanted
    }


def test_with_no_binary_a_run_says_what_to_type_and_from_registers_one(
    install, processes, tmp_path
):
    assert (
        "    uav2x sitl install\n"
        in processes.uav2x("run", "--vehicle", "ardupilot", status=2).stderr
    )
    assert not (tmp_path / "runs").exists()
    (tmp_path / "mine").write_bytes(PROGRAM)
    install("--from", "mine")
    # This stand-in exits at once, as a broken ArduCopter would.
    failed = processes.uav2x("run", "--vehicle", "ardupilot", "--set", "swarm.uavs=1", status=1)
    assert "ArduCopter for UAV 1 exited with status 0" in failed.stderr
    assert "Options: --model" in failed.stderr
