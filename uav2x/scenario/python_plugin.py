"""A scheduler or a channel model that was given in Python, as a class or as an instance.

It may come from a notebook, where no other process can import it. So it travels as a pickle that
holds its code, inside the name that stands for it in the scenario.
"""

import contextlib
import hashlib
import io
import pickle
import re
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

import cloudpickle
import msgspec

from uav2x_common.errors import InputError

PREFIX = "python:"
FORMAT = 1
MAX_LABEL = 60
SCHEDULER_FILE, MODEL_FILE = "scheduler.pickle", "model.pickle"  # beside a run's scenario
OUR_PACKAGES = (
    *("uav2x_common", "protocol", "radio_channel"),
    *("bs_controller", "uav_agent", "sitl", "uav2x"),
)
# A stored pickle names each class by the module that it was in then.
MOVED = {
    "protocol.common.": "uav2x_common.",
    "protocol.energy.": "uav2x_common.energy.",
    "bs_controller.schedulers.": "bs_controller.algorithms.",
    "uav2x.scenario.given.Given": "uav2x.scenario.python_plugin.PythonPlugin",
}
# cloudpickle gives each class a random ID, which says nothing of its code.
CLASS_ID = re.compile(rb"\x8c\x20[0-9a-f]{32}\x94N")


class Parcel(msgspec.Struct):
    """The content of a .pickle file, in MessagePack."""

    format: int
    import_path: list[str]  # where the modules that it imports are
    pickle: bytes


class PythonPlugin(str):
    """The name `python:LABEL`, with either the object itself or its parcel."""

    _target: Any
    _parcel: bytes | None

    def __new__(cls, name: str, target: object = None, parcel: bytes | None = None) -> Self:
        plugin = super().__new__(cls, name)
        plugin._target, plugin._parcel = target, parcel
        return plugin

    @classmethod
    def of(cls, target: object) -> Self:
        return cls(PREFIX + _label(target).replace(":", " "), target)

    def __reduce__(self) -> tuple[Any, ...]:
        return PythonPlugin, (str(self), None, self.parcel())

    def __deepcopy__(self, _memo: object) -> Self:
        return self

    def renamed(self, name: str) -> "PythonPlugin":
        return PythonPlugin(name, self._target, self._parcel)

    def packed(self) -> "PythonPlugin":
        """Pickle its present state, once for all the instances of a sweep."""
        return PythonPlugin(self, None, self.parcel())

    def target(self) -> Any:
        if self._parcel is None:
            return self._target
        try:
            parcel = msgspec.msgpack.decode(self._parcel, type=Parcel)
            if parcel.format > FORMAT:
                raise ValueError("it was written by a newer uav2x")
            sys.path += [folder for folder in parcel.import_path if folder not in sys.path]
            return _Unpickler(io.BytesIO(parcel.pickle)).load()
        except Exception as error:
            raise InputError(f"{self} cannot be loaded: {type(error).__name__}: {error}") from error

    def parcel(self) -> bytes:
        if self._parcel is not None:
            return self._parcel
        try:
            with _by_value(self._target):
                pickled = cloudpickle.dumps(self._target)
        except Exception as error:
            raise InputError(
                f"{self} cannot be sent to another process: {error}. Give its class, and make "
                "what cannot be pickled in __init__. A run with debug=True needs no pickle"
            ) from error
        import_path = [str(Path(folder).absolute()) for folder in sys.path]
        return msgspec.msgpack.encode(Parcel(FORMAT, import_path, pickled))

    def digest(self) -> bytes:
        pickled = msgspec.msgpack.decode(self.parcel(), type=Parcel).pickle
        return hashlib.sha256(CLASS_ID.sub(b"", pickled)).digest()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        for old, new in MOVED.items():
            if (path := f"{module}.{name}").startswith(old):
                module, _, name = path.replace(old, new, 1).rpartition(".")
        return super().find_class(module, name)


def is_code(value: object) -> bool:
    """Return whether a value is a class or an instance, and not a name or a file's wrong value."""
    return callable(value) or hasattr(value, "decide") or hasattr(value, "uav_to_bs_db")


def _label(target: object) -> str:
    """Name it by its `name`, its class, or a short repr of its own such as a dataclass has."""
    for attribute in ("name", "__name__"):
        if isinstance(name := getattr(target, attribute, None), str) and name:
            return name[:MAX_LABEL]
    if isinstance(target, partial):
        keywords = ", ".join(f"{key}={value!r}" for key, value in target.keywords.items())
        return f"{_label(target.func)}({keywords})"[:MAX_LABEL]
    kind = type(target).__name__
    text = repr(target).removeprefix(type(target).__qualname__)
    return kind + text if text.startswith("(") and len(kind + text) <= MAX_LABEL else kind


@contextlib.contextmanager
def _by_value(target: object) -> Iterator[None]:
    """Pickle the user's own module too, so that an edit is never met with old results."""
    name = getattr(target.func if isinstance(target, partial) else target, "__module__", None) or ""
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None) or ""
    libraries = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    is_own = file.endswith(".py") and not file.startswith(libraries)
    is_new = name not in cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        if is_own and is_new and name.partition(".")[0] not in OUR_PACKAGES:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
