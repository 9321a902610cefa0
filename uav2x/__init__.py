"""A distributed hardware-in-the-loop testbed for cellular UAV swarms.

The names in `__all__` are the public Python API (docs/python-api.md). Each is imported on first
use, so that a command loads only the libraries that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from uav2x_common.release import __version__ as __version__

if TYPE_CHECKING:
    from bs_controller.scheduling.decision import Decision as Decision
    from bs_controller.scheduling.view import View as View
    from radio_channel.models.path_loss import PathLoss as PathLoss
    from radio_channel.sinr import DIRECT as DIRECT
    from uav2x.api import Run as Run
    from uav2x.api import read_run as read_run
    from uav2x.api import run_scenario as run_scenario
    from uav2x.experiments.compare import compare_runs as compare_runs
    from uav2x.experiments.sweep import run_sweep as run_sweep
    from uav2x.experiments.sweep_results import Sweep as Sweep
    from uav2x.scenario.load import load_scenario as load_scenario
    from uav2x.scenario.schema import Scenario as Scenario
    from uav2x_common.errors import InputError as InputError

_HOMES = {
    "DIRECT": "radio_channel.sinr",
    "Decision": "bs_controller.scheduling.decision",
    "InputError": "uav2x_common.errors",
    "PathLoss": "radio_channel.models.path_loss",
    "Run": "uav2x.api",
    "Scenario": "uav2x.scenario.schema",
    "Sweep": "uav2x.experiments.sweep_results",
    "View": "bs_controller.scheduling.view",
    "compare_runs": "uav2x.experiments.compare",
    "load_scenario": "uav2x.scenario.load",
    "read_run": "uav2x.api",
    "run_scenario": "uav2x.api",
    "run_sweep": "uav2x.experiments.sweep",
}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'uav2x' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
