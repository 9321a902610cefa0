"""How long the BS's orders and grants stay in force, and what happens when the BS falls silent.

A grant is a lease on a speed. It is applied only if it comes within one slot of the beacon that it
answers, and it expires LEASE_SLOTS later, when the UAV stops. The BS's separation claims count on
both limits: they bound how far a UAV can move on an old decision.
"""

from protocol.fields import AIRBORNE, MAX_SPEED_MPS
from protocol.messages import Fix, Grant, Locate, Mission, Poll
from uav_agent.flight.interface import Flight

LEASE_SLOTS = 2  # A grant outlasts one missed slot. After that the UAV holds.
TIME_TOLERANCE_S = 1e-6


class GrantLease:
    """Sets the flight's order and speed from the BS's messages, and withdraws them as they age."""

    def __init__(self, mission: Mission, flight: Flight) -> None:
        self.mission = mission
        self.flight = flight
        self._lease_s = LEASE_SLOTS * mission.slot_s - TIME_TOLERANCE_S
        self._granted_slot: int | None = None
        # Ages, and not times, because the clock is unknown until the first tick.
        self._grant_age_s = self._silence_s = self._beacon_age_s = 0.0
        self._now_s: float | None = None

    def tick(self, now_s: float) -> None:
        elapsed_s = 0.0 if self._now_s is None else now_s - self._now_s
        self._now_s = now_s
        self.flight.update(now_s)
        self._grant_age_s += elapsed_s
        self._silence_s += elapsed_s
        self._beacon_age_s += elapsed_s
        if self._grant_age_s >= self._lease_s:
            self.flight.cruise_mps = 0.0
        if self._silence_s >= self._lease_s:
            self._go_without_bs(elapsed_s)

    def hear_bs(self) -> None:
        self._silence_s = 0.0

    def obey(self, poll: Poll) -> None:
        flight, order = self.flight, poll.order
        is_taken = not poll.way_down or flight.accept_way(poll.way_down)
        if order == "return" and not (
            is_taken and (not poll.route or flight.accept_route(poll.route))
        ):
            order = "hold"  # The BS may find another.
        self._beacon_age_s = flight.peak_speed_mps = 0.0
        flight.order, flight.is_alone = order, False
        if poll.slot is not None:
            flight.time_left_s = (self.mission.slots - poll.slot) * self.mission.slot_s
        if order != "fly":
            flight.cruise_mps = 0.0

    def accept_grant(self, grant: Grant) -> None:
        """Apply a grant, unless it is a slot old, and so for a position that the UAV has left."""
        if self._beacon_age_s < self.mission.slot_s and self.flight.order == "fly":
            self._granted_slot, self._grant_age_s = grant.slot, 0.0
            self.flight.cruise_mps = grant.speed_mps
            if grant.course:
                self.flight.take_course(grant.course)

    def fix(self, locate: Locate) -> Fix:
        flight = self.flight
        return Fix(
            seq=locate.seq,
            position_m=flight.position_m,
            progress_m=flight.progress.distance_m,
            peak_speed_mps=min(flight.peak_speed_mps, MAX_SPEED_MPS),
            granted=self._granted_slot == locate.slot,
            course_number=flight.course_number,
        )

    def _go_without_bs(self, elapsed_s: float) -> None:
        flight, action = self.flight, self.mission.bs_lost_action
        # A stalled agent has not read its messages yet, so its own gap is no proof.
        has_given_up = self._silence_s - elapsed_s >= self.mission.bs_lost_s
        must_come_down = has_given_up and action != "hold" and flight.state.phase in AIRBORNE
        flight.is_alone = must_come_down
        if flight.order in ("fly", "hold"):
            flight.order = action if must_come_down else "hold"
