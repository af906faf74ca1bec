"""The routes that describe the site and the fleet, and the one that the trucks call."""

from math import inf, isfinite

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from haulage.dispatch.ledger.store import UnknownError
from haulage.dispatch.protocol import Call, Reply, Report
from haulage.errors import InputError, quoted
from haulage.server.access import FLEET_PATH
from haulage.server.intake import RequestIntake
from haulage.server.request_routes import NEEDS_TOKEN
from haulage.server.roles import caller_of
from haulage.site.model import Kind

LONGEST_LEASE_S = 60.0


class SiteShown(BaseModel):
    name: str
    load_points: list[str]
    dumps: list[str]
    sensors: list[str]


class TruckShown(BaseModel):
    truck: str
    phase: str
    fault: str
    silent: bool
    load: str = Field(description="The id of its current load.")
    hours_left: float | None = Field(description="Of its energy, where the fleet table gives that.")


class FleetShown(BaseModel):
    holder: str = Field(description="The dispatch leader. Empty while there is none.")
    term: int
    trucks: list[TruckShown]


def fleet_routes(desk: RequestIntake) -> APIRouter:
    router = APIRouter(tags=["fleet"])

    @router.get("/api/site")
    def describe_the_site() -> SiteShown:
        return SiteShown(
            name=desk.site.name,
            load_points=desk.site.of_kind(Kind.LOAD),
            dumps=desk.site.of_kind(Kind.DUMP),
            sensors=sorted({sensor for truck in desk.fleet for sensor in truck.sensors}),
        )

    @router.get("/api/fleet")
    def describe_the_fleet() -> FleetShown:
        return _fleet(desk)

    @router.put("/api/written-off/{load:path}", dependencies=NEEDS_TOKEN)
    def write_off_a_load(load: str) -> FleetShown:
        """Give a load's tonnes to other trucks. Do so only if you know that its own has stopped."""
        desk.store.write_off(load)
        return _fleet(desk)

    @router.put("/api/refuelled/{truck:path}", dependencies=NEEDS_TOKEN)
    def refuel_a_truck(truck: str) -> FleetShown:
        """Record that a truck has been refuelled or recharged."""
        if all(shown.truck != truck for shown in _fleet(desk).trucks):
            raise UnknownError(f"there is no truck {quoted(truck)}")
        desk.store.refuel(truck)
        return _fleet(desk)

    @router.post(FLEET_PATH, dependencies=NEEDS_TOKEN)
    def claim_or_use_the_leader_token(call: Call, http: Request) -> Reply:
        """For the trucks' dispatch nodes."""
        caller_of(http.scope).check_speaks_for(call.truck)
        if not 0 < call.lease_s <= LONGEST_LEASE_S:
            raise InputError(f"lease_s must be above 0 and at most {LONGEST_LEASE_S:g}")
        if not call.truck or (desk.fleet and all(t.name != call.truck for t in desk.fleet)):
            raise InputError(f"the server's fleet has no truck {quoted(call.truck)}")
        return desk.answer(call)

    return router


def _fleet(intake: RequestIntake) -> FleetShown:
    with intake.database.transaction() as sql:
        holder, term = sql.execute("SELECT holder, term FROM site").fetchone()
        query = "SELECT truck, id FROM loads WHERE outcome IS NULL AND state != 'written off'"
        loads = dict(sql.execute(query).fetchall())
        worked_s = dict(sql.execute("SELECT truck, worked_s FROM trucks").fetchall())
    holder = holder if intake.steady() < intake.arbiter.lapses_s else ""
    reports, energy = intake.arbiter.reports, {truck.name: truck.energy for truck in intake.fleet}
    trucks = []
    for name in dict.fromkeys([*energy, *reports, *loads]):
        report = reports.get(name, Report(name, silent=True))
        hours = max(energy.get(name, inf) - worked_s.get(name, 0.0) / 3600, 0.0)
        trucks.append(
            TruckShown(
                truck=name,
                phase=report.phase.name.lower().replace("_", " "),
                fault=report.fault,
                silent=report.silent or not holder,
                load=loads.get(name, ""),
                hours_left=round(hours, 2) if isfinite(hours) else None,
            )
        )
    return FleetShown(holder=holder, term=term, trucks=trucks)
