"""The record of a run's protocol messages, and how to print it."""

from collections.abc import Iterator
from typing import Any

import msgspec

from protocol.codec import to_fields
from protocol.messages import FromAgent, Message
from uav2x.record.files import JsonlReader, drop_torn_line
from uav2x.record.run_folder import RunFolder

MAX_LIST_SHOWN = 6
MAX_FILE_BYTES = 64 * 2**20


class TraceEntry(msgspec.Struct):
    """One line of logs/protocol.jsonl."""

    uav: int
    to_bs: bool
    slot: int | None
    message: dict[str, Any]  # with each `data` replaced by its length


class TraceWriter:
    """Writes the trace. A full file replaces the earlier one, so only the latest messages stay."""

    def __init__(self, folder: RunFolder) -> None:
        drop_torn_line(folder.trace_file)
        self._folder = folder
        self._stream = folder.trace_file.open("ab")

    def write(self, uav: int, slot: int | None, message: Message) -> None:
        fields = to_fields(message)
        for chunk in fields.get("chunks") or [fields.get("chunk")]:
            if chunk:
                chunk["bytes"] = len(chunk.pop("data"))
        entry = TraceEntry(uav, isinstance(message, FromAgent), slot, fields)
        self._stream.write(msgspec.json.encode(entry) + b"\n")
        if self._stream.tell() > MAX_FILE_BYTES:
            self._start_next_file()

    def close(self) -> None:
        self._stream.close()

    def _start_next_file(self) -> None:
        folder = self._folder
        self._stream.close()
        if folder.earlier_trace_file.exists():
            folder.trace_is_cut_file.touch()
        folder.trace_file.replace(folder.earlier_trace_file)
        self._stream = folder.trace_file.open("ab")


def read_trace(folder: RunFolder) -> Iterator[TraceEntry]:
    for file in (folder.earlier_trace_file, folder.trace_file):
        yield from JsonlReader(file, msgspec.json.Decoder(TraceEntry).decode)


def format_entry(entry: TraceEntry) -> str:
    fields = dict(entry.message)
    kind, slot = fields.pop("type"), "-" if entry.slot is None else entry.slot
    arrow = "->" if entry.to_bs else "<-"
    return f"slot {slot:<4} UAV {entry.uav:<3} {arrow} BS  {kind:<8} {_show(fields)[1:-1]}"


def _show(value: object) -> str:
    if isinstance(value, dict):
        shown = (
            f"{key}={_show(item)}" for key, item in value.items() if item not in (None, "", [])
        )
        return "{" + " ".join(shown) + "}"
    if isinstance(value, list):
        more = [f"... {len(value)} in all"] if len(value) > MAX_LIST_SHOWN else []
        return "[" + ", ".join([*map(_show, value[:MAX_LIST_SHOWN]), *more]) + "]"
    if isinstance(value, float):
        return f"{value:.7g}"
    return value if isinstance(value, str) and value.isalnum() else repr(value)
