"""Finds the stored results of earlier releases that this one would give differently."""

from pathlib import Path

from uav2x.experiments.journal import InstanceResult
from uav2x.missions import read_mission
from uav2x.missions.track import Track
from uav2x.scenario.radio import cells_of
from uav2x.scenario.schema import Scenario
from uav2x_common.release import UNNUMBERED


def corrected_feature(scenario: Scenario, result: InstanceResult) -> str | None:
    """Name a feature whose results were corrected since this ran (docs/reference/releases.md)."""
    if result.version != UNNUMBERED:
        return None
    missions = (read_mission(Path(uav.mission)) for uav in scenario.uav if uav.mission)
    features = {
        "scripted faults": scenario.fault,
        "missed slots": result.metrics.get("missed_fraction"),
        "replaced decisions": result.warning and result.warnings is None,
        "steering": any(uav.steer for uav in scenario.uav),
        "ground sensors": scenario.sensor,
        "batteries": scenario.energy.battery_wh or any(uav.battery_wh for uav in scenario.uav),
        "a separation": scenario.safety.separation_m,
        "many cells": len(cells_of(scenario)) > 1,
        "CSV missions": any(isinstance(one, Track) and one.datum == "unknown" for one in missions),
    }
    return next((name for name, is_used in features.items() if is_used), None)
