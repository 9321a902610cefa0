"""Caches on real files, whose disk a test can hold up or cut off."""

import contextlib
import shutil
import threading

from protocol.payload import HEADER
from uav_agent.data.cache import Cache
from uav_agent.data.disk_store import DiskStore


def open_cache(file, payloads=True):
    store = DiskStore(file, survive_power_loss=False)
    return store, Cache(store, payloads)


def read_all(store, cache, start=None):
    """What the cache holds, once the disk has given it."""
    start = cache.counters.acknowledged_bytes if start is None else start
    store.flush()
    while not cache.is_ready(start, cache.end):
        store.flush()
    return cache.read(start, cache.end)


def left_by_a_kill(file, target):
    """A copy of the cache's files as they are now."""
    target.mkdir()
    for path in file.parent.glob(f"{file.stem}.*"):
        (shutil.copytree if path.is_dir() else shutil.copy)(path, target / path.name)
    return target / file.name


@contextlib.contextmanager
def stalled_disk(store):
    released = threading.Event()
    store._thread.submit(released.wait)
    try:
        yield
    finally:
        released.set()


def payloads_in(stream):
    """The name and content of each record, by the format in docs/reference/protocol.md."""
    records, at = [], 0
    while at < len(stream):
        name_bytes, content_bytes = HEADER.unpack_from(stream, at)
        content_at = at + HEADER.size + name_bytes
        name, at = stream[at + HEADER.size : content_at].decode(), content_at + content_bytes
        records.append((name, stream[content_at:at]))
    return records
