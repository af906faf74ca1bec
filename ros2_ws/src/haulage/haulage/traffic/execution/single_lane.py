"""Two-lane roads that are worked as one lane, so that a truck can pass a rock on either side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from math import inf

from haulage.site.network import Network
from haulage.traffic.execution.trip import Trip
from haulage.traffic.restrictions import Way
from haulage.traffic.search.reservations import Conflicts
from haulage.traffic.search.timetable import Timetable


class SingleLaneWorking:
    """It makes a road's two ways conflict, and tells a truck when the other lane is its own."""

    def __init__(self, network: Network, timetable: Timetable) -> None:
        self.ways: dict[Way, int] = {}
        """The ways in single file, with their resources. One stays while a truck relies on it."""
        self._wide, self._timetable = network.resources.wide_ways, timetable
        self._wanted: set[Way] = set()

    @cached_property
    def conflicts(self) -> Conflicts:
        """The timetable's conflicts as they are now, for the compiled search."""
        return Conflicts.of(self._timetable.conflicts)

    def impose(self, ways: set[Way]) -> set[int]:
        """Return the resources that did not conflict before."""
        self._wanted = ways & self._wide.keys()
        new = {way: self._wide[way] for way in sorted(self._wanted - self.ways.keys())}
        for (a, b), resource in new.items():
            self._set(resource, [self._wide[b, a]])
        self.ways |= new
        return set(new.values())

    def promise(self, trips: Mapping[str, Trip]) -> list[str]:
        """Bring each permit's `single_file` up to date, and return the trucks whose has changed."""
        if not self.ways:
            return []
        promised: dict[str, tuple[str, ...]] = {}
        relied_on = set()
        for (a, b), resource in self.ways.items():
            oncoming = self._timetable.on(self._wide[b, a])
            for held in (each for each in self._timetable.on(resource) if each.enter_s == -inf):
                rivals = (each for each in oncoming if each.truck != held.truck)
                is_free = not any(rival.exempt or rival.enter_s == -inf for rival in rivals)
                has_it = f"{a}>{b}" in trips[held.truck].permit.single_file
                if has_it or (is_free and (a, b) in self._wanted):
                    promised[held.truck] = (*promised.get(held.truck, ()), f"{a}>{b}")
                    relied_on |= {(a, b), (b, a)}
        for way in self.ways.keys() - self._wanted - relied_on:
            self._set(self.ways.pop(way), [])
        changed = [t for t, trip in trips.items() if trip.permit.single_file != promised.get(t, ())]
        for truck in changed:
            trips[truck].permit = replace(trips[truck].permit, single_file=promised.get(truck, ()))
        return changed

    def _set(self, resource: int, conflicts: list[int]) -> None:
        self._timetable.conflicts[resource] = conflicts
        vars(self).pop("conflicts", None)
