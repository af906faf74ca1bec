"""The control room's routes."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from haulage.dispatch.ledger.store import UnknownError
from haulage.errors import InputError, quoted, suggestion
from haulage.server.actions import STOPS, UNDOES, Action, Verb
from haulage.server.control.control_room import ControlRoom
from haulage.server.control.fleet_view import FleetView
from haulage.server.drawing import site_drawing
from haulage.server.middleware import HAS_TOKEN, address_of
from haulage.server.request_routes import NEEDS_TOKEN, download

UNNAMED = "an unnamed operator"
WORDS = {
    Verb.STOP: "stopped {}",
    Verb.RELEASE: "released {}",
    Verb.STOP_ALL: "stopped all trucks",
    Verb.RELEASE_ALL: "released all trucks",
    Verb.TAKE_OUT: "took {} out of service",
    Verb.PUT_BACK: "put {} back in service",
    Verb.CLOSE: "closed the road between {} and {}",
    Verb.OPEN: "opened the road between {} and {}",
}

Text = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00-\x1f\x7f]*$")]


class Order(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: Verb
    operator: Text = Field("", max_length=60, description="Needed for all but a stop.")
    note: Text = Field("", max_length=200)
    truck: str = Field("", description="To stop, release, take out or put back.")
    road: tuple[str, str] | None = Field(None, description="Its two ends, to close or open it.")
    hazard: str = Field("", description="Its id, to clear it.")
    undoing: int | None = Field(
        None, description="The number of the order that this undoes. It undoes no later one."
    )


def control_routes(room: ControlRoom) -> APIRouter:
    router, intake = APIRouter(prefix="/api/control", tags=["control room"]), room.desk

    @router.get("/map")
    def draw_the_site() -> dict[str, Any]:
        return {"name": intake.site.name, **site_drawing(intake.site)}

    @router.get("/picture")
    def look_at_the_site(http: Request) -> FleetView:
        return room.picture(http.scope[HAS_TOKEN])

    @router.post("/actions", status_code=201, dependencies=NEEDS_TOKEN)
    def act(order: Order, http: Request) -> Action:
        """201 once it is on disk and sent. The fleet view shows when a truck confirms a stop."""
        if not order.operator and order.action not in STOPS:
            raise InputError("operator: give your name, for the log")
        signed = replace(
            _action(room, order),
            operator=order.operator or UNNAMED,
            address=address_of(http.scope),
            note=order.note,
        )
        if order.action is Verb.CLEAR:
            return intake.clear(signed)
        return intake.actions.record(signed, order.undoing if order.action in UNDOES else None)

    @router.get("/actions.csv", response_class=Response)
    def export_the_log() -> Response:
        """Every action, the oldest first."""
        rows = (
            (a.number, _utc(a.at_s), a.operator, a.address, a.verb, a.what, a.note)
            for a in reversed(intake.actions.latest())
        )
        header = "number", "time", "operator", "address", "action", "what", "note"
        return download("actions.csv", [header, *rows])

    return router


def _action(control: ControlRoom, order: Order) -> Action:
    """What an order names must be on this site, and it must name nothing else."""
    verb, intake = order.action, control.desk
    fields = {Verb.STOP_ALL: "", Verb.CLOSE: "road", Verb.CLEAR: "hazard"}
    wanted = fields.get(UNDOES.get(verb, verb), "truck")
    for name in ("truck", "road", "hazard"):
        if bool(getattr(order, name)) != (name == wanted):
            raise InputError(f"{name}: {verb} {'needs one' if name == wanted else 'takes none'}")
    if order.hazard:
        if not (found := [hazard for hazard in control.hazards() if hazard.id == order.hazard]):
            raise UnknownError(f"the base station knows no hazard {quoted(order.hazard)}")
        return Action(verb, order.hazard, what=f"cleared {found[0].what}")
    if order.road:
        a, b = sorted(order.road)
        is_road = not intake.site.ways.keys().isdisjoint([(a, b), (b, a)])
        if not (is_road or intake.actions.standing(Verb.CLOSE, a, b)):
            raise UnknownError(
                f"{intake.site.name} has no road between {quoted(a)} and {quoted(b)}"
            )
        return Action(verb, a, b, WORDS[verb].format(a, b))
    names = [truck.name for truck in intake.fleet]
    if order.truck and order.truck not in names:
        hint = suggestion(order.truck, names)
        raise UnknownError(f"the server's fleet has no truck {quoted(order.truck)}{hint}")
    return Action(verb, order.truck, what=WORDS[verb].format(order.truck))


def _utc(at_s: float) -> str:
    return datetime.fromtimestamp(at_s, UTC).isoformat(timespec="seconds")
