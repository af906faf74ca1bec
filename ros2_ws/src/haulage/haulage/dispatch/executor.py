"""The task executor: it takes one truck through a load, step by step."""

from dataclasses import dataclass

from haulage.dispatch.load_record import PARK, REFUEL, SCALE_ERROR, LoadRecord
from haulage.messages import Load, Permit, Phase, TruckStatus

__all__ = ["SCALE_ERROR", "Executor", "Journey"]


@dataclass(frozen=True, slots=True)
class Journey:
    """The permit that a truck holds, and how far along its trip the truck has come."""

    permit: Permit
    progress_m: float = 0.0


class Executor:
    """IDLE, TO_LOAD, LOADING, TO_DUMP, DUMPING, and IDLE again.

    It names the node where the truck should be. Traffic decides how it gets there, and may send
    it to a bay first. The truck's own scales say when loading and dumping are done.
    Between loads it may be sent to park, or through TO_FUEL and REFUELLING.
    After a restart it goes on from the `custody` and the `journey` that it last had.
    """

    def __init__(
        self,
        truck: str,
        start: str,
        custody: LoadRecord | None = None,
        journey: Journey | None = None,
    ) -> None:
        journey = journey or Journey(Permit(truck, 0, (), start))
        self.permit = journey.permit
        """The trip that the truck is on, or has finished."""
        self._offered = self.permit
        self.custody = custody or LoadRecord(truck)
        self.fault = ""
        """Why the truck is out of service, if it is. Dispatch then asks for its load back."""
        self.errand: Load | None = None
        """Its order to refuel or to park. Dispatch repeats it, so it is not stored."""
        self.is_refuelling = False
        """Its host calls `finish_refuelling`."""
        self._progress_m = journey.progress_m

    @property
    def journey(self) -> Journey:
        """Keep it before each status goes out, since traffic frees what the truck has passed."""
        return Journey(self.permit, self._progress_m)

    def assign(self, load: Load) -> None:
        """Take a load, or give back a recalled one, as far as the truck's custody allows."""
        if self.is_refuelling:
            return
        if load.request or load.id not in (REFUEL, PARK):
            self.custody = self.custody.offered(load)
        elif load.truck == self.custody.truck:
            self.errand = load
        if self.custody.load:
            self.errand = None

    def finish_refuelling(self) -> None:
        self.errand, self.is_refuelling = None, False

    def offer(self, permit: Permit) -> bool:
        """Take a permit and say so, unless it is another truck's, the same again, or older."""
        last = self._offered
        is_older = _age(permit) < _age(last)
        if permit.truck != last.truck or is_older or permit == last:
            return False
        self._offered = permit
        if (permit.trip, permit.revision) == (self.permit.trip, self.permit.revision):
            self.permit = permit
        return True

    def update(self, trip: int, progress_m: float, payload_t: float) -> TruckStatus:
        """Step on, given how far the driver has come along which trip.

        A new trip or revision is taken up only here, so that the caller can hand the driver its
        line before its limit. Progress beyond the permit cannot be true, and is ignored.
        """
        if self._offered.trip == self.permit.trip:
            self.permit = self._offered
        if trip == self.permit.trip and progress_m <= self.permit.limit_m + 1e-6:
            self._progress_m = max(self._progress_m, progress_m)
        custody = self.custody.weighed(payload_t)
        # A truck never pulls away from under the shovel, or with its body raised.
        is_free = self._node and not custody.phase.is_being_served and not self.is_refuelling
        if self._offered.trip > self.permit.trip and is_free:
            self.permit, self._progress_m = self._offered, 0.0
        self.custody = custody = custody.standing_at(self._node)
        phase, destination = self._run_errand() or (custody.phase, custody.destination)
        return TruckStatus(
            truck=self.permit.truck,
            phase=phase,
            load=custody.load.id if custody.load else "",
            delivered=custody.delivered,
            destination=destination,
            node=self._node,
            trip=self.permit.trip,
            progress_m=self._progress_m,
            payload_t=payload_t,
            serial=custody.serial,
            returned=custody.returned,
            fault=self.fault,
        )

    def _run_errand(self) -> tuple[Phase, str] | None:
        if self.errand is None:
            return None
        node = self.errand.source
        if self.errand.id == REFUEL:
            self.is_refuelling = self._node == node
            return Phase.REFUELLING if self.is_refuelling else Phase.TO_FUEL, node
        if self._node == node:
            self.errand = None
        return (Phase.IDLE, node) if self.errand else None

    @property
    def _node(self) -> str:
        return self.permit.goal if self._progress_m >= self.permit.length_m - 1e-6 else ""


def _age(permit: Permit) -> tuple[int, int, float]:
    return permit.trip, permit.revision, permit.limit_m
