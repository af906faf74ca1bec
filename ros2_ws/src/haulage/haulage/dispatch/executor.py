"""The task executor: it takes one truck through a load, step by step."""

from haulage.messages import Load, Permit, Phase, TruckStatus

SCALE_ERROR = 0.02
"""A truck's scales are good to about this share of its load."""


class Executor:
    """IDLE, TO_LOAD, LOADING, TO_DUMP, DUMPING, and IDLE again.

    It names the node where the truck should be. Traffic decides how it gets there, and may send
    it to a bay first. The truck's own scales say when loading and dumping are done.
    """

    def __init__(self, truck: str, start: str) -> None:
        self.permit = Permit(truck, 0, (), start)
        """The trip that the truck is on, or has finished."""
        self._offered = self.permit
        self._phase = Phase.IDLE
        self._load: Load | None = None
        self._delivered = ""
        self._progress_m = 0.0

    def assign(self, load: Load) -> None:
        """Take a load, unless it is another truck's or already delivered, or this one is busy."""
        if self._load is None and load.truck == self.permit.truck and load.id != self._delivered:
            self._load, self._phase = load, Phase.TO_LOAD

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
        line before its limit.
        """
        if self._offered.trip == self.permit.trip:
            self.permit = self._offered
        if trip == self.permit.trip:
            self._progress_m = max(self._progress_m, progress_m)
        load, phase = self._load, self._phase
        if load and phase is Phase.LOADING and payload_t >= load.tonnes * (1 - SCALE_ERROR):
            phase = Phase.TO_DUMP
        if load and phase is Phase.DUMPING and payload_t <= load.tonnes * SCALE_ERROR:
            phase, self._delivered, load = Phase.IDLE, load.id, None
        # A truck never pulls away from under the shovel, or with its body raised.
        if self._offered.trip > self.permit.trip and self._node and not phase.is_being_served:
            self.permit, self._progress_m = self._offered, 0.0
        destination = ""
        if load:
            loaded = phase in (Phase.TO_DUMP, Phase.DUMPING)
            destination = load.target if loaded else load.source
            if self._node == destination:
                phase = Phase.DUMPING if loaded else Phase.LOADING
        self._load, self._phase = load, phase
        return TruckStatus(
            truck=self.permit.truck,
            phase=phase,
            load=load.id if load else "",
            delivered=self._delivered,
            destination=destination,
            node=self._node,
            trip=self.permit.trip,
            progress_m=self._progress_m,
            payload_t=payload_t,
        )

    @property
    def _node(self) -> str:
        return self.permit.goal if self._progress_m >= self.permit.length_m - 1e-6 else ""


def _age(permit: Permit) -> tuple[int, int, float]:
    return permit.trip, permit.revision, permit.limit_m
