"""The base of every traffic controller: statuses and restrictions in, permits and alarms out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf

from haulage.errors import InputError
from haulage.messages import Permit, Restriction, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.network import Network
from haulage.traffic.capacity import check_fleet_size
from haulage.traffic.execution import progress_monitor
from haulage.traffic.execution.journal import Journal
from haulage.traffic.execution.permits import PermitIssuer
from haulage.traffic.execution.position_check import PositionCheck
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.restrictions import Rules, check_restrictions

WATCH_S = 10.0
ROLL_CALL_S = 5.0
"""Where statuses can be lost, the first permits wait so long for every truck to say where it is."""


class BaseController:
    """A truck that sends no status for `silence_s` keeps its ground, and is given no more.

    So does one that reports a node or a pose off its permit, which also holds the ground there.
    With a `journal`, it starts from the permits in it, and records each before giving it.
    """

    def __init__(
        self,
        network: Network,
        fleet: Sequence[Truck],
        silence_s: float = inf,
        journal: Journal | None = None,
        reach_m: float | None = None,
    ) -> None:
        check_fleet_size(network, len(fleet), (truck.start for truck in fleet))
        self._network, self._silence_s, self._journal = network, silence_s, journal
        self._fleet = {truck.name: truck for truck in fleet}
        self._permits = PermitIssuer(network, reach_m)
        self._status = {truck.name: TruckStatus(truck.name) for truck in fleet}
        self._heard_s: dict[str, float] = {}
        self._stuck: dict[str, str] = {}
        self._frozen: set[str] = set()
        """The stuck trucks whose permits do not grow."""
        self._stopped: frozenset[str] = frozenset()
        self._blocked: dict[str, tuple[str, str]] = {}
        """For a truck with no plan to its destination: the reason, and the truck that causes it."""
        self._restrictions: dict[str, tuple[Restriction, ...]] = {}
        self._unknown_trips: dict[str, str] = {}
        """An alarm for each truck that reports a trip which this controller did not issue."""
        self._outdated_s: dict[str, float] = {}
        """Since when each truck has sent only statuses that are older than its last."""
        self._overruns: dict[str, str] = {}
        self._positions = PositionCheck(network, fleet)
        self._start_s: float | None = None
        self._monitor_s = self._resume_s = self._roll_call_s = -inf
        self._is_paused = False
        for truck in fleet:
            start = network.place_at(truck.start)
            if start is None:
                raise InputError(f"{truck.name} cannot stand at its start, {truck.start}")
            if others := self._permits.timetable.rivals(network.places[start].hold, truck.name):
                raise InputError(f"{truck.name} and {others[0].truck} start too close together")
            pace, length_m = truck.pace(False), truck.model.length_m
            self._permits.start(
                Plan(Mission(truck.name, start, truck.start, pace, False, length_m), ())
            )
        self._unconfirmed: set[str] = set()
        """The trucks that have not yet shown that they are where the journal has them."""
        if journal and (restored := journal.restore(self._permits, self._fleet)) is not None:
            self._restrictions, self._unconfirmed = restored, set(self._fleet)

    def warm_up(self) -> None:
        """Compile or load what planning needs, so that the first plan is as quick as the rest."""

    def report(self, status: TruckStatus, now_s: float) -> None:
        """Take in a truck's status. One from an unknown truck or an earlier trip frees nothing."""
        truck, trip = status.truck, self._permits.trips.get(status.truck)
        if trip is None or not self._knows_trip(status):
            return
        if not self._heard_s and self._silence_s < inf:
            self._roll_call_s = now_s + ROLL_CALL_S
        self._heard_s[truck], old = now_s, self._status[truck]
        is_current = status.trip == trip.permit.trip
        is_stale = is_current and status.progress_m < trip.progress_m
        if status.trip >= max(trip.permit.trip - 1, old.trip) and not is_stale:
            self._status[truck] = status
            late_s = 0.0
            if (is_current or status.node) and self._locate(status, now_s) and is_current:
                late_s = self._permits.advance(truck, status.progress_m, now_s)
            self._on_status(old, status, late_s, now_s)
            self._outdated_s.pop(truck, None)
        elif now_s - self._outdated_s.setdefault(truck, now_s) > self._silence_s:
            self._locate(replace(status, trip=-1), now_s)  # No mere delay: it has lost its trip.
        if truck in self._stuck or status.fault:
            self._monitor(truck, now_s)

    def restrict(self, issuer: str, restrictions: Iterable[Restriction], now_s: float) -> None:
        """Replace all of one issuer's restrictions. One for no road is left out, with an alarm."""
        self._restrictions[issuer] = tuple(restrictions)
        rules = Rules(self.restrictions)
        if rules != self._permits.rules:
            self._permits.restrict(rules)
            self._invalidate()

    def stop(self, trucks: Iterable[str], now_s: float) -> None:
        """Take all the trucks that an operator has stopped. Others are planned round them."""
        before, self._stopped = self._stopped, frozenset(trucks)
        for truck in self._fleet:
            if truck in before:  # The time for which it was stopped is no stall.
                self._permits.trips[truck].moved_s = now_s
            self._monitor(truck, now_s)

    def update(self, now_s: float) -> list[Permit]:
        """Plan for the trucks that wait, lengthen permits, and return any that may have changed."""
        if self._start_s is None:
            self._start_s = now_s
            if self._journal and self._journal.resumed:
                # The journal does not say who passed a node just now.
                self._resume_s = now_s + self._network.site.headway_s
                for trip in self._permits.trips.values():
                    trip.moved_s = now_s
                self._invalidate()
        if now_s >= self._monitor_s:
            self._monitor_s = now_s + min(WATCH_S, self._silence_s / 2)
            for truck in self._fleet:
                self._monitor(truck, now_s)
        roll_call_s = self._roll_call_s if len(self._heard_s) < len(self._fleet) else -inf
        self._is_paused = bool(self._unknown_trips) or now_s < max(self._resume_s, roll_call_s)
        changed = []
        if not self._is_paused:
            self._plan(now_s)
            changed = self._permits.extend(now_s, self._frozen)
        if self._journal:
            self._journal.keep(self._permits, self._restrictions)
        return [self.permit(truck) for truck in changed]

    def permit(self, truck: str) -> Permit:
        """Return a truck's permit as of the last `update`."""
        permit = self._permits.trips[truck].permit
        if truck in self._unconfirmed:
            return Permit(truck, 0, (), self._fleet[truck].start)
        if truck in self._blocked and not permit.reason:
            reason, other = self._blocked[truck]
            return replace(permit, reason=reason, waiting_for=other)
        return permit

    @property
    def next_change_s(self) -> float:
        """When `update` will change something even if no truck reports before then."""
        if self._start_s is None:
            return inf
        return (
            self._monitor_s
            if self._is_paused
            else min(self._permits.next_change_s, self._monitor_s)
        )

    @property
    def restrictions(self) -> list[Restriction]:
        """All that are in force."""
        return [rule for rules in self._restrictions.values() for rule in rules]

    @property
    def alarms(self) -> list[str]:
        """What the operator should know now."""
        trips = self._permits.trips
        return [
            *self._unknown_trips.values(),
            *progress_monitor.misplacements(self._permits),
            *self._overruns.values(),
            *(
                f"{truck} {why} {progress_monitor.whereabouts(trips[truck])}, and keeps its ground"
                for truck, why in self._stuck.items()
                if why
                not in (progress_monitor.LATE, progress_monitor.HELD, progress_monitor.MISPLACED)
            ),
            *progress_monitor.reservations(self.restrictions, trips),
            *(
                f"{issuer}'s restriction is ignored: {fault}"
                for issuer, rules in self._restrictions.items()
                for fault in check_restrictions(self._network.site, rules)
            ),
        ]

    @property
    def is_halted(self) -> bool:
        """Whether no permit grows, because a truck reports a trip that traffic does not know."""
        return bool(self._unknown_trips)

    def _on_status(
        self, old: TruckStatus, status: TruckStatus, late_s: float, now_s: float
    ) -> None:
        """Called with each accepted status, and how far behind its schedule the truck is."""

    def _invalidate(self) -> None:
        """Called when the restrictions, the stuck trucks or the ground that they hold change."""

    def _plan(self, now_s: float) -> None:
        raise NotImplementedError

    def _is_free(self, truck: str) -> bool:
        """Whether it stands at the end of its trip, and could set off."""
        trip, status = self._permits.trips[truck], self._status[truck]
        standing = trip.is_over and status.trip == trip.permit.trip and bool(status.node)
        return standing and not status.phase.is_being_served and truck not in self._stuck

    def _knows_trip(self, status: TruckStatus) -> bool:
        truck, trip = status.truck, self._permits.trips[status.truck]
        ours = trip.permit.trip
        is_behind = (status.trip, status.progress_m) < (ours, trip.progress_m - 1e-3)
        is_behind &= trip.progress_m > 0 or status.trip < ours - 1
        if status.trip > ours or (truck in self._unconfirmed and is_behind):
            self._unknown_trips[truck] = (
                f"no permit can be given: {truck} reports {status.progress_m:.0f} m of trip "
                f"{status.trip}, but traffic has it on trip {ours}. Restart traffic with the "
                "journal of this shift, or restart everything with each truck at its start"
            )
        elif not is_behind:
            self._unconfirmed.discard(truck)
            self._unknown_trips.pop(truck, None)
        return truck not in self._unknown_trips

    def _locate(self, status: TruckStatus, now_s: float) -> bool:
        """Compare a truck's reported place with its permit, and return whether they agree."""
        truck, trip = status.truck, self._permits.trips[status.truck]
        from_m, last = trip.progress_m, self._permits.misplaced.get(truck)
        if status.trip == trip.permit.trip and trip.admits(status.progress_m):
            from_m = min(status.progress_m, trip.permit.limit_m)
            self._overruns.pop(truck, None)
        elif status.trip == trip.permit.trip and truck not in self._overruns:
            self._overruns[truck] = (
                f"{truck} reported a progress of {status.progress_m:.1f} m on a permit of "
                f"{trip.permit.limit_m:.1f} m, and keeps its ground"
            )
        if (found := self._positions.check(trip, status, from_m, last)) is not last:
            self._permits.locate(truck, found)
            self._monitor(truck, now_s)
            if not (found and last and found.resources == last.resources):
                self._invalidate()
        return found is None

    def _monitor(self, truck: str, now_s: float) -> None:
        heard_s = self._heard_s.get(truck, now_s if self._start_s is None else self._start_s)
        trip, status = self._permits.trips[truck], self._status[truck]
        why = progress_monitor.trouble(trip, status, now_s - heard_s > self._silence_s, now_s)
        if truck in self._stopped and why in ("", progress_monitor.STALLED, progress_monitor.LATE):
            why = progress_monitor.HELD
        if truck in self._permits.misplaced and why != progress_monitor.SILENT and not status.fault:
            why = progress_monitor.MISPLACED
        if why == self._stuck.get(truck, ""):
            return
        self._stuck.pop(truck, None)
        self._frozen.discard(truck)
        if why:
            self._stuck[truck] = why
            if why not in (progress_monitor.STALLED, progress_monitor.LATE):
                self._frozen.add(truck)
        elif trip.progress_m < trip.permit.limit_m:
            trip.moved_s = now_s
        self._permits.review()
        self._invalidate()
