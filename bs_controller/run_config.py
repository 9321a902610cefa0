"""All that the BS knows before a run starts."""

from dataclasses import dataclass

from bs_controller.settings import Fault, HandoverSettings, SchedulingSettings, TimeoutSettings
from protocol.fields import Clock, Order
from protocol.geometry.motion import Motion
from protocol.geometry.path import Vector
from protocol.messages import Mission
from radio_channel.medium import Medium


@dataclass(frozen=True)
class RunConfig:
    """It is built from a scenario, and does not change during the run."""

    run: str
    seed: int
    clock: Clock
    slots: int
    slot_s: float
    missions: dict[int, Mission]  # by UAV, in the order of their IDs
    motions: dict[int, Motion]
    homes_m: dict[int, Vector]  # of the copters, as the scenario expects them
    cu_ids: tuple[int, ...]
    medium: Medium
    separation_m: float
    unfinished_order: Order  # for a UAV that is not at the end of its path after the last slot
    handover: HandoverSettings
    scheduling: SchedulingSettings
    timeouts: TimeoutSettings
    faults: tuple[Fault, ...]
