"""The autopilot's own log: a .bin or a .log file."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pymavlink import DFReader

from uav2x.missions.track import Track
from uav2x_common.errors import InputError
from uav2x_common.mavlink.codec import mav


def read_dataflash(file: Path, is_text: bool) -> Track:
    """Read the EKF's positions if the log has them, and else those of the first GPS."""
    estimates = Track("takeoff", "POS.RelHomeAlt", is_log=True)
    fixes = Track("sea", "GPS.Alt", is_log=True)
    try:
        for fields in _dataflash_records(file, is_text):
            place = f"{fields.get('TimeUS', 0) / 1e6:.1f} s"
            if "RelHomeAlt" in fields:
                estimates.add(place, (fields["Lat"], fields["Lng"], fields["RelHomeAlt"]))
            elif fields.get("Status", 0) >= mav.GPS_FIX_TYPE_3D_FIX and not fields.get("I"):
                fixes.add(place, (fields["Lat"], fields["Lng"], fields["Alt"]))
    except InputError:
        raise
    except Exception as error:  # pymavlink raises whatever a damaged log leads it to.
        raise InputError(f"the log is damaged: {error!r}") from None
    if not (estimates.points or fixes.points):
        raise InputError("the log has no POS messages, and no GPS messages with a fix")
    return (estimates if estimates.points else fixes).finished()


def _dataflash_records(file: Path, is_text: bool) -> Iterator[dict[str, Any]]:
    # Its compiled indexer ends the process at some damage, and both print a line for each bad byte.
    plain = {"init_arrays_fast": DFReader.DFReader_binary.init_arrays}
    reader = (
        DFReader.DFReader_text if is_text else type("Reader", (DFReader.DFReader_binary,), plain)
    )
    with contextlib.redirect_stdout(_Discard()), contextlib.redirect_stderr(_Discard()):
        log = reader(str(file), zero_time_base=True)
        with contextlib.closing(log.filehandle):
            while message := log.recv_match(type=["POS", "GPS"]):
                if message.get_type() in ("POS", "GPS"):
                    yield message.to_dict()


class _Discard(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)
