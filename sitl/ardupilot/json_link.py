"""One tick of one ArduCopter over SITL's JSON interface, compiled and free of the interpreter lock.

SITL sends its motor outputs and waits for sensors, and its clock follows our timestamps. It gets a
whole loop's steps at once, which halves the context switches. The next states are worked out while
it runs, so its outputs act one loop later, as they would through a real ESC.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from sitl.ardupilot.parameters import PHYSICS_HZ, STEPS_PER_LOOP
from sitl.ardupilot.physics import Floats, step
from uav2x_common.kernel import inner_kernel, kernel

Bytes = NDArray[np.uint8]

# SITL finds a key by searching the text, and 4.5 wants exactly this spacing. Each # is the time or
# the next entry of the state, and the digit after it says with how many decimals.
SENSORS = np.frombuffer(
    b'\n{"timestamp":#9,"imu":{"gyro":[#5, #5, #5],"accel_body":[#4, #4, #4]},'
    b'"position":[#4, #4, #4],"velocity":[#4, #4, #4],"quaternion":[#6, #6, #6, #6]}\n',
    dtype=np.uint8,
)
MARK, ZERO, MINUS, POINT = b"#0-."
LARGEST = 1e8  # so that a number always fits its text
STEP_S = 1 / PHYSICS_HZ + 1e-8  # SITL truncates each step to microseconds, so it is a hair over.
TEXT_BYTES, PACKET_BYTES, ADDRESS_BYTES = 512, 128, 16
FRAME_AT, PWM_AT, SERVOS_BYTES = 4, 8, 16  # in a packet of motor outputs

# The entries of `JsonLink.counts`.
STEPS = 0  # of the physics so far
LOOPS_LEFT = 1  # to begin in this tick
FRAMES_DUE = 2  # of motor outputs, before the next loop
LAST_FRAME = 3  # its count, and in the high bits the port that sent it

_recvfrom = types.ExternalFunction(
    "recvfrom",
    types.intp(types.intc, types.uintp, types.uintp, types.intc, types.uintp, types.uintp),
)
_sendto = types.ExternalFunction(
    "sendto", types.intp(types.intc, types.uintp, types.uintp, types.intc, types.uintp, types.intc)
)


class JsonLink(NamedTuple):
    """All that `run` needs in order to go on from where it stopped."""

    counts: NDArray[np.int64]
    pwm_us: Floats
    texts: Bytes  # the sensors for each step of the next loop
    text_bytes: NDArray[np.int64]
    packet: Bytes
    address: Bytes  # of SITL's socket, which changes when it reboots
    address_bytes: NDArray[np.uint32]

    @classmethod
    def new(cls) -> "JsonLink":
        return cls(
            np.array([0, 0, 1, -1]),
            np.zeros(4),
            np.zeros((STEPS_PER_LOOP, TEXT_BYTES), dtype=np.uint8),
            np.zeros(STEPS_PER_LOOP, dtype=np.int64),
            np.zeros(PACKET_BYTES, dtype=np.uint8),
            np.zeros(ADDRESS_BYTES, dtype=np.uint8),
            np.array([ADDRESS_BYTES], dtype=np.uint32),
        )


@kernel
def run(descriptor: int, link: JsonLink, state: Floats, wind_mps: Floats) -> bool:
    """Run the loops that are left. Returns False if the socket's timeout passed first."""
    counts = link.counts
    while counts[LOOPS_LEFT] or counts[FRAMES_DUE]:
        if counts[FRAMES_DUE]:
            if not _read_servos(descriptor, link):
                return False
            continue
        if counts[STEPS]:
            for index in range(STEPS_PER_LOOP):
                text, address = link.texts[index].ctypes.data, link.address.ctypes.data
                _sendto(descriptor, text, link.text_bytes[index], 0, address, ADDRESS_BYTES)
            counts[LOOPS_LEFT] -= 1
            counts[FRAMES_DUE] = STEPS_PER_LOOP
        for index in range(STEPS_PER_LOOP):
            counts[STEPS] += 1
            step(state, link.pwm_us, wind_mps, 1 / PHYSICS_HZ)
            link.text_bytes[index] = _write_sensors(
                link.texts[index], counts[STEPS] * STEP_S, state
            )
    return True


@inner_kernel
def _read_servos(descriptor: int, link: JsonLink) -> bool:
    packet, counts = link.packet, link.counts
    address, address_bytes = link.address.ctypes.data, link.address_bytes.ctypes.data
    size = _recvfrom(descriptor, packet.ctypes.data, PACKET_BYTES, 0, address, address_bytes)
    if size < SERVOS_BYTES:
        return bool(size >= 0)
    count = _little_endian(packet, FRAME_AT, 4)
    frame = count + (_little_endian(link.address, 2, 2) << 32)
    if frame != counts[LAST_FRAME]:  # It repeats a frame while it waits.
        counts[LAST_FRAME] = frame
        # Frame 0 follows a reboot, which discards the sensors that were still unread.
        counts[FRAMES_DUE] = counts[FRAMES_DUE] - 1 if count else 0
        for motor in range(4):
            link.pwm_us[motor] = _little_endian(packet, PWM_AT + 2 * motor, 2)
    return True


@inner_kernel
def _little_endian(data: Bytes, start: int, size: int) -> int:
    value = 0
    for index in range(size):
        value |= int(data[start + index]) << 8 * index
    return value


@inner_kernel
def _write_sensors(text: Bytes, time_s: float, state: Floats) -> int:
    """Write the sensors as JSON, and return the text's length."""
    end, entry = 0, -1
    for index in range(len(SENSORS)):
        if index and SENSORS[index - 1] == MARK:
            value = time_s if entry < 0 else state[entry]
            end, entry = _write_number(text, end, value, SENSORS[index] - ZERO), entry + 1
        elif SENSORS[index] != MARK:
            text[end], end = SENSORS[index], end + 1
    return end


@inner_kernel
def _write_number(text: Bytes, start: int, value: float, decimals: int) -> int:
    if value < 0:
        text[start], start = MINUS, start + 1
    units = round(min(LARGEST, abs(value)) * 10**decimals)
    digits = decimals + 1
    while units >= 10**digits:
        digits += 1
    for place in range(digits, -1, -1):
        if place == digits - decimals:
            text[start + place] = POINT
        else:
            text[start + place], units = ZERO + units % 10, units // 10
    return start + digits + 1
