"""The schedulers that ship with uav2x, by name. Each is imported only when it is chosen."""

from typing import Protocol

from bs_controller.scheduling.decision import Decision
from bs_controller.scheduling.view import View

SCHEDULERS = {
    "isasoa": "bs_controller.schedulers.isasoa:Isasoa",
    "greedy": "bs_controller.schedulers.greedy:Greedy",
    "joint": "bs_controller.schedulers.joint:Joint",
    "exact": "bs_controller.schedulers.exact:Exact",
    "delivery": "bs_controller.schedulers.delivery:Delivery",
}


class Scheduler(Protocol):
    """Any class with this method. It is made once for each run, with no arguments."""

    def decide(self, view: View) -> Decision: ...
