"""A ground station for `--gcs`, which can also play the pilot."""

import contextlib
import socket

from uav2x_common.mavlink.codec import MavlinkCodec, mav


class GroundStation:
    def __init__(self):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self._codec, self._hub = MavlinkCodec(255, 190), None
        self.address = f"udp:127.0.0.1:{self._socket.getsockname()[1]}"
        self.latest = {}  # by system and message type

    def listen(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                data, self._hub = self._socket.recvfrom(65_535)
                for packet in self._codec.parse(data):
                    if packet.get_srcComponent() == mav.MAV_COMP_ID_AUTOPILOT1:
                        self.latest[packet.get_srcSystem(), packet.get_type()] = packet
        return self.latest

    def set_mode(self, system, mode):
        self.listen()
        self._codec.link.command_long_send(system, 1, mav.MAV_CMD_DO_SET_MODE, 0, 1, mode, *[0] * 5)
        self._socket.sendto(self._codec.take(), self._hub)
