"""Traffic's journal: each permit is on disk before it is sent to a truck.

It is an SQLite file, so a write is whole or absent however the process ends.
"""

import json
import sqlite3
from collections.abc import Mapping
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from haulage.errors import InputError, JobError
from haulage.messages import Restriction
from haulage.site.fleet import Truck
from haulage.site.network import Network
from haulage.traffic.execution.permits import PermitIssuer
from haulage.traffic.execution.position_check import Misplacement
from haulage.traffic.execution.trip import RESOURCE, TURN_S, Trip
from haulage.traffic.mission import Item, Mission, Plan
from haulage.traffic.restrictions import Rules

FORMAT = 1
APPLICATION = int.from_bytes(b"HLtr")
Restrictions = dict[str, tuple[Restriction, ...]]


class Journal:
    """Only one process can have it open. Its entries are JSON, by kind and name."""

    def __init__(self, path: Path, network: Network) -> None:
        self.resumed = False
        """Whether it held an earlier run's permits."""
        self._path, self._network = path, network
        self._kept: dict[tuple[str, str], object] = {}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=2.0)
            self._open()
        except (OSError, sqlite3.Error) as error:
            cause = "another traffic node has it open" if "locked" in str(error) else error
            raise InputError(f"{path}: cannot be traffic's journal: {cause}") from None

    def close(self) -> None:
        self._db.close()

    def keep(self, office: PermitIssuer, restrictions: Restrictions) -> None:
        """Write what has changed, and return when it is on the disk."""
        rows: list[tuple[str, str, object]] = []

        def note(kind: str, name: str, version: object) -> bool:
            is_new, self._kept[kind, name] = self._kept.get((kind, name)) != version, version
            return is_new

        if note("site", "", True):
            rows.append(("site", "", self._identity()))
        for issuer, rules in restrictions.items():
            if note("restrictions", issuer, rules):
                rows.append(("restrictions", issuer, [astuple(rule) for rule in rules]))
        for truck, trip in office.trips.items():
            permit = trip.permit
            if note("plan", truck, (trip, trip.table[:, (RESOURCE, TURN_S)].tobytes())):
                rows.append(("plan", truck, _plan_entry(trip)))
            state = [permit.limit_m, trip.progress_m, trip.granted, permit.single_file]
            if note("permit", truck, state):
                rows.append(("permit", truck, state))
            if note("misplaced", truck, [found := office.misplaced.get(truck)]):
                rows.append(("misplaced", truck, found))
        try:
            with self._db:
                entries = [(kind, name, json.dumps(value)) for kind, name, value in rows]
                self._db.executemany("REPLACE INTO entries VALUES (?, ?, ?)", entries)
        except sqlite3.Error as error:
            self._kept.clear()
            raise JobError(f"{self._path}: cannot be written: {error}") from None

    def restore(self, office: PermitIssuer, fleet: Mapping[str, Truck]) -> Restrictions | None:
        """Put the trips into a new issuer, and return the restrictions; or None if it is empty."""
        try:
            entries: dict[str, dict[str, Any]] = {"plan": {}, "restrictions": {}}
            for kind, name, value in self._db.execute("SELECT * FROM entries ORDER BY 1, 2"):
                entries.setdefault(kind, {})[name] = json.loads(value)
            if "site" not in entries:
                return None
            if entries["site"][""] != self._identity():
                raise InputError(
                    f"{self._path}: is the journal of another site, or of another survey"
                )
            if entries["plan"].keys() != fleet.keys():
                odd = ", ".join(sorted(entries["plan"].keys() ^ fleet.keys()))
                raise InputError(f"{self._path}: is the journal of another fleet; compare {odd}")
            restrictions = {
                issuer: tuple(Restriction(*fields) for fields in rules)
                for issuer, rules in entries["restrictions"].items()
            }
            rules = Rules(rule for each in restrictions.values() for rule in each)
            promised = (way for state in entries["permit"].values() for way in state[3])
            lanes = {f"{a}>{b}": (a, b) for a, b in self._network.site.ways}
            ways = {lanes[way] for way in promised}
            office.single_file.impose(ways | {(b, a) for a, b in ways})
            office.restrict(rules)
            for name, truck in fleet.items():
                self._install(office, truck, entries["plan"][name], entries["permit"][name])
                if found := entries.get("misplaced", {}).get(name):
                    office.locate(name, Misplacement(*found))
        except InputError:
            raise
        except (sqlite3.Error, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self._path}: the journal is damaged: {error!r}") from None
        self.resumed = True
        return restrictions

    def _open(self) -> None:
        def ask(pragma: str) -> Any:
            return self._db.execute(f"PRAGMA {pragma}").fetchone()

        ask("locking_mode = EXCLUSIVE")
        if ask("schema_version")[0] and ask("application_id")[0] != APPLICATION:
            raise InputError(f"{self._path}: is a database, but not traffic's journal")
        if (found := ask("user_version")[0]) > FORMAT:
            raise InputError(
                f"{self._path}: format {found} is newer than this release reads ({FORMAT})"
            )
        ask("journal_mode = WAL")
        ask("synchronous = FULL")
        self._db.executescript(
            f"""BEGIN EXCLUSIVE;
            PRAGMA application_id = {APPLICATION};
            PRAGMA user_version = {FORMAT};
            CREATE TABLE IF NOT EXISTS entries (kind, name, value, PRIMARY KEY (kind, name));
            COMMIT"""
        )

    def _identity(self) -> list[object]:
        site = self._network.site
        return [site.digest, site.headway_s, len(self._network.resources.labels)]

    def _install(
        self, office: PermitIssuer, truck: Truck, entry: dict[str, Any], state: list[Any]
    ) -> None:
        """The times are only an order now, so the trip has no halts until it is retimed."""
        pace, (limit_m, progress_m, granted, single_file) = truck.pace(entry["loaded"]), state
        named = self._network.moves(pace, truck.model.length_m).named
        items = tuple(Item(office.rules.timed(named[name]), 0.0) for name in entry["moves"])
        ends = entry["start"], entry["goal"]
        plan = Plan(Mission(truck.name, *ends, pace, length_m=truck.model.length_m), items)
        trip = Trip(entry["trip"], plan, self._network)
        if abs(trip.permit.length_m - entry["length_m"]) > 1e-6:
            raise InputError(f"{self._path}: is the journal of another survey of the site")
        trip.permit = replace(
            trip.permit,
            limit_m=limit_m,
            arrive_s=0.0,
            revision=entry["revision"],
            limits_mps=tuple(entry["limits_mps"]),
            single_file=tuple(single_file),
        )
        trip.progress_m = progress_m
        trip.halts.clear()
        office.install(trip, granted)
        turns_s = entry["turns_s"][len(entry["turns_s"]) - len(trip.waiting) :]
        office.reorder(trip, turns_s, [row for row in entry["exempt"] if row >= granted])


def _plan_entry(trip: Trip) -> dict[str, object]:
    permit = trip.permit
    return {
        "trip": permit.trip,
        "revision": permit.revision,
        "start": trip.plan.mission.start,
        "goal": permit.goal,
        "loaded": trip.plan.mission.pace.loaded,
        "moves": permit.moves,
        "length_m": permit.length_m,
        "limits_mps": permit.limits_mps,
        "turns_s": [round(booking.enter_s, 4) for booking in trip.waiting],
        "exempt": [row for row, booking in enumerate(trip.bookings) if booking.exempt],
    }
