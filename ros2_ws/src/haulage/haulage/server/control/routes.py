"""The control room's routes."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from haulage.dispatch.ledger.store import UnknownError
from haulage.errors import InputError, quoted, suggestion
from haulage.server.actions import STOPS, UNDOES, Action, Verb
from haulage.server.control.control_room import ControlRoom
from haulage.server.control.fleet_view import FleetView
from haulage.server.control.metrics import metrics_response
from haulage.server.control.view_cache import ViewCache
from haulage.server.drawing import site_drawing
from haulage.server.expiry import TICKET_HEADER
from haulage.server.middleware import IS_EXPIRED, signed
from haulage.server.request_routes import NEEDS_TOKEN, download
from haulage.server.roles import ACTIONS_PATH, PICTURE_PATH, Role, caller_of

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
SUBJECTS = {Verb.STOP_ALL: "", Verb.CLOSE: "road", Verb.CLEAR: "hazard", Verb.ACKNOWLEDGE: "alarms"}
"""The field that names each kind's subject, where that is not `truck`."""

Text = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00-\x1f\x7f]*$")]


class Order(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: Verb
    operator: Text = Field(
        "", max_length=60, description="With the shared token, for all but a stop."
    )
    note: Text = Field("", max_length=200, description="For an override, its reason.")
    truck: str = Field("", description="To stop, release, take out or put back.")
    road: tuple[str, str] | None = Field(None, description="Its two ends, to close or open it.")
    hazard: str = Field("", description="Its id, to clear it.")
    undoing: int | None = Field(
        None, description="Refuse, unless this is the number of the newest order in force."
    )
    lifts: list[int] = Field([], description="The numbers of the locks to lift; else your own.")
    alarms: list[int] = Field([], description="Their numbers, to acknowledge them.")


def control_routes(room: ControlRoom) -> APIRouter:
    router, intake, views = APIRouter(tags=["control room"]), room.desk, ViewCache(room)

    @router.get("/api/control/map")
    def draw_the_site() -> dict[str, Any]:
        return {"name": intake.site.name, **site_drawing(intake.site)}

    @router.get(PICTURE_PATH, response_model=FleetView)
    async def look_at_the_site(
        http: Request,
        max_age_s: Annotated[
            float, Query(ge=0, le=1, description="Accept one so old, made for another caller.")
        ] = 0.0,
    ) -> Response:
        can_act = caller_of(http.scope).may(Role.OPERATOR)
        return await views.response(can_act, max_age_s, http.headers.get("accept-encoding", ""))

    @router.post(ACTIONS_PATH, status_code=201, dependencies=NEEDS_TOKEN)
    def act(
        order: Order,
        http: Request,
        idempotency_key: Annotated[
            str, Header(max_length=100, description="A repeat gets the first action's answer.")
        ] = "",
        _: Annotated[str, Header(alias=TICKET_HEADER, description="From GET /api/session.")] = "",
    ) -> Action:
        """201 once it is on disk and sent. The fleet view shows when a truck confirms a stop."""
        caller, verb, is_expired = caller_of(http.scope), order.action, http.scope[IS_EXPIRED]
        if not (caller.name or order.operator or verb in STOPS):
            raise InputError("operator: give your name, for the log")
        _check_fields(order)
        subject, other = sorted(order.road) if order.road else (order.truck or order.hazard, "")
        action = Action(verb, subject, other, note=order.note, key=idempotency_key)
        action = signed(action, http.scope, order.operator or UNNAMED)
        if first := intake.actions.repeated(action):  # Its hazard or its alarm may be gone by now.
            return first
        action = replace(action, what=_described(room, order))
        if verb is Verb.CLEAR:
            return intake.clear(action, is_expired)
        action = intake.actions.record(
            action,
            order.undoing,
            lifts=order.lifts,
            may_override=caller.role is Role.SUPERVISOR,
            is_expired=is_expired,
        )
        if order.alarms:
            room.alarms.acknowledge(order.alarms, action.operator)
            room.alarms.save()
        return action

    @router.get("/api/control/actions.csv", response_class=Response)
    def export_the_log() -> Response:
        """Every action, the oldest first."""
        rows = (
            (
                a.number,
                _utc(a.at_s),
                a.operator,
                a.address,
                a.verb,
                a.what,
                a.note,
                _yes(a.verified),
            )
            for a in reversed(intake.actions.latest())
        )
        header = "number", "time", "operator", "address", "action", "what", "note", "verified"
        return download("actions.csv", [header, *rows])

    @router.get("/metrics", response_class=Response)
    def measure(http: Request) -> Response:
        """In Prometheus's text format."""
        return metrics_response(room, http.app.state.answers)

    return router


def _check_fields(order: Order) -> None:
    """An order must name its subject, and nothing else."""
    verb = order.action
    wanted = SUBJECTS.get(UNDOES.get(verb, verb), "truck")
    for name in ("truck", "road", "hazard", "alarms"):
        if bool(getattr(order, name)) != (name == wanted):
            raise InputError(f"{name}: {verb} {'needs one' if name == wanted else 'takes none'}")
    if order.lifts and verb not in UNDOES:
        raise InputError(f"lifts: {verb} takes none")


def _described(room: ControlRoom, order: Order) -> str:
    """What an order names must be on this site."""
    verb, intake = order.action, room.desk
    if order.hazard:
        if not (found := [hazard for hazard in room.hazards() if hazard.id == order.hazard]):
            raise UnknownError(f"the base station knows no hazard {quoted(order.hazard)}")
        return f"cleared {found[0].what}"
    if order.alarms:
        shown = *room.alarms.sounding(room.steady()), *room.alarms.ended(room.steady())
        if not (texts := [alarm.text for alarm in shown if alarm.number in order.alarms]):
            raise UnknownError(f"alarm {order.alarms[0]} is no longer shown")
        return f"acknowledged {f'{len(texts)} alarms' if texts[1:] else f'the alarm: {texts[0]}'}"
    if order.road:
        a, b = order.road
        for road in intake.site.roads:
            if {road.source, road.target} == {a, b}:
                return WORDS[verb].format(road.source, road.target)
        if intake.actions.standing(Verb.CLOSE, *sorted(order.road)):  # The site has lost it since.
            return WORDS[verb].format(a, b)
        raise UnknownError(f"{intake.site.name} has no road between {quoted(a)} and {quoted(b)}")
    names = [truck.name for truck in intake.fleet]
    is_locked = verb in UNDOES and intake.actions.standing(UNDOES[verb], order.truck)
    if order.truck and order.truck not in names and not is_locked:
        hint = suggestion(order.truck, names)
        raise UnknownError(f"the server's fleet has no truck {quoted(order.truck)}{hint}")
    return WORDS[verb].format(order.truck)


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"


def _utc(at_s: float) -> str:
    return datetime.fromtimestamp(at_s, UTC).isoformat(timespec="seconds")
