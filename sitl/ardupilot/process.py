"""One ArduCopter SITL process, reachable over loopback only."""

import contextlib
import socket
from pathlib import Path

from sitl.ardupilot.battery_monitor import monitor_parameters
from sitl.fleet import FleetConfig
from uav2x_common.processes import describe_exit, log_tail, spawn

START_UNIX_S = 1_750_000_000  # in lockstep, so that the GPS time repeats too
UNLIMITED_SPEEDUP = 10_000  # `no_time_sync` would do this too, but it switches the EKF off.


def _loopback_socket() -> socket.socket:
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.bind(("127.0.0.1", 0))
    return opened


class ArduCopterProcess:
    def __init__(self, binary: Path, config: FleetConfig, uav: int, parameters: Path) -> None:
        self.uav = uav
        self.physics = _loopback_socket()
        self._mavlink = _loopback_socket()
        self._mavlink.setblocking(False)
        self._peer: tuple[str, int] | None = None
        # SITL would take RC input from every interface. While we hold its port, it cannot.
        self._rc_input = _loopback_socket()
        folder = config.logs / f"ardupilot-{uav}"
        folder.mkdir(exist_ok=True)
        self._log = config.logs / f"vehicle-{uav}.log"

        latitude, longitude, altitude_m = config.site.to_geodetic(config.believed_home_m(uav))
        options: dict[str, object] = {
            "home": f"{latitude:.8f},{longitude:.8f},{altitude_m:.2f},0",
            "sysid": config.system_ids[uav],
            "defaults": f"../{parameters.name}",  # SITL splits a path at any comma in it.
            "rc-in-port": self._rc_input.getsockname()[1],
            "serial0": f"udpclient:127.0.0.1:{self._mavlink.getsockname()[1]}",
            **{f"serial{number}": "none" for number in (1, 2, 5, 6, 7, 8)},
            "model": "x",
            "speedup": config.speedup,
        }
        if config.clock == "lockstep":
            if pack := config.new_pack(uav):
                # It comes first, so that the user's files can describe the battery wrongly.
                (folder / "battery.parm").write_text(monitor_parameters(pack))
                options["defaults"] = f"battery.parm,{options['defaults']}"
            options |= {
                "model": "JSON:127.0.0.1",
                "sim-port-out": self.physics.getsockname()[1],
                "speedup": UNLIMITED_SPEEDUP,
                "start-time": START_UNIX_S,
            }
        flags = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        self.process = spawn([str(binary), "--wipe", *flags], self._log, folder=folder)

    def send(self, data: bytes) -> None:
        if self._peer:
            with contextlib.suppress(OSError):
                self._mavlink.sendto(data, self._peer)

    def receive(self) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError):
            while True:
                packet, self._peer = self._mavlink.recvfrom(4096)
                data += packet
        return data

    def post_mortem(self, hung_s: float) -> str:
        """End the process if it still runs, and say what became of it."""
        hung = self.process.poll() is None
        self.close()
        fate = f"hung for {hung_s:g} s" if hung else describe_exit(self.process)
        return f"ArduCopter for UAV {self.uav} {fate}. {log_tail(self._log)}"

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for opened in (self.physics, self._mavlink, self._rc_input):
            opened.close()
