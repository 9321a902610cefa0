"""Finds a class by a built-in name, as FILE.py:CLASS, through an entry point, or as given."""

import copy
import difflib
import functools
import hashlib
import sys
from collections.abc import Mapping
from contextvars import ContextVar
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from uav2x.scenario.python_plugin import PREFIX, PythonPlugin
from uav2x_common.errors import InputError

_is_loading = ContextVar("is_loading", default=False)


class _StartedARun(BaseException):
    """Stops a script that is being loaded. It is no Exception, so the script's handlers pass it."""


class _NotDefinedError(InputError):
    """The file loads, and lacks the name."""


def stop_if_loading_a_plugin() -> None:
    """Stop a script that is loaded again for its own class, before it starts a second run."""
    if _is_loading.get():
        raise _StartedARun


def plugin_file(name: str) -> Path | None:
    file, colon, _ = name.rpartition(":")
    return Path(file) if colon and file.endswith(".py") else None


def anchored(name: str, folder: Path) -> str:
    """Make the file in a name absolute."""
    file = plugin_file(name)
    return f"{(folder / file).absolute()}:{name.rpartition(':')[2]}" if file else name


def short_name(name: str) -> str:
    return name.rpartition(":")[2]


def find_class(name: str, built_in: Mapping[str, str], group: str) -> Any:
    """Find a class by name, in `built_in` (as `module:Class`), a file or an entry point."""
    if isinstance(name, PythonPlugin):
        return name.target()
    if name.startswith(PREFIX):
        raise InputError(f"{name} was given in Python, and its pickle is not beside the scenario")
    if name in built_in:
        return EntryPoint(name, built_in[name], group).load()
    file, installed = plugin_file(name), entry_points(group=group)
    if not file and name not in installed.names:
        known = ", ".join([*built_in, *sorted(installed.names)])
        raise InputError(f"{name!r} is not one of {known}, or FILE.py:CLASS")
    if file and not file.is_file():
        raise InputError(f"{file}: no such file")
    try:
        found = _defined_in(file, short_name(name)) if file else installed[name].load()
        # Its module is loaded only once, so an instance there would carry one run into the next.
        return found if callable(found) else copy.deepcopy(found)
    except _NotDefinedError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} cannot be loaded: {type(error).__name__}: {error}") from error


def _defined_in(file: Path, name: str) -> Any:
    module = _import(file, file.read_bytes())
    if hasattr(module, name):
        return getattr(module, name)
    close = difflib.get_close_matches(name, vars(module), 1)
    raise _NotDefinedError(
        f"{file} has no `{name}`" + (f". Did you mean `{close[0]}`?" if close else "")
    )


@functools.cache
def _import(file: Path, source: bytes) -> ModuleType:
    """Load a file as a script, so that it can import its neighbours. An edit loads it again."""
    main = sys.modules["__main__"]
    if Path(getattr(main, "__file__", None) or "").resolve() == file.resolve():
        return main
    name = f"uav2x_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    token = _is_loading.set(True)
    try:
        exec(compile(source, file, "exec"), vars(module))
    except _StartedARun:
        pass  # Its class is defined by then.
    finally:
        _is_loading.reset(token)
    return module
