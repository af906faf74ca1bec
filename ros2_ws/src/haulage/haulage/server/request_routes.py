"""The routes that submit, track and cancel haul requests."""

import csv
import io
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Self

from fastapi import APIRouter, Depends, Query, Response
from fastapi import Request as Http
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from haulage.dispatch.ledger.store import Progress, State
from haulage.dispatch.request import MAX_TONNES, Request
from haulage.errors import InputError
from haulage.server.actions import Action, Verb
from haulage.server.intake import CLEANUP, LONGEST_ID, RequestIntake
from haulage.server.middleware import address_of
from haulage.site.model import Kind

NEEDS_TOKEN = [Depends(HTTPBearer(auto_error=False))]
"""Only marks a route in the OpenAPI description. `RequestGuard` enforces the token."""
PAGE = 1_000
TABLE_BODY = {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}

Line = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True, min_length=1, max_length=LONGEST_ID, pattern=r"^[^\x00-\x1f\x7f]*$"
    ),
]
Word = Annotated[str, StringConstraints(max_length=40, pattern=r"^[^\s\x00-\x1f,;|+]+$")]


class Haul(BaseModel):
    """The caller chooses the id, so sending a request twice is harmless."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    id: Line
    source: Line = Field(alias="from", description="A load point.")
    target: Line = Field(alias="to", description="A dump.")
    tonnes: float = Field(gt=0, le=MAX_TONNES, strict=True)
    priority: float = Field(0, description="Higher goes first.")
    needs: list[Word] = Field([], max_length=20, description="Sensors that the truck must have.")


class Shown(BaseModel):
    id: str
    source: str = Field(serialization_alias="from")
    target: str = Field(serialization_alias="to")
    tonnes: float
    priority: float
    needs: list[str]
    state: State
    reason: str = Field(description="Why it was refused, or why it waits.")
    delivered_t: float
    trucks: list[str] = Field(description="Those that have a load of it now.")
    age_s: float = Field(description="Below zero while it is scheduled.")
    what: str = Field(description="The hazard, in a clean-up request.")

    @classmethod
    def of(cls, progress: Progress, now_s: float) -> Self:
        request = progress.request
        more = {"needs": sorted(request.needs), "age_s": round(now_s - request.created_s, 1)}
        return cls.model_validate(vars(request) | vars(progress) | more)


class Listing(BaseModel):
    counts: dict[str, int]
    requests: list[Shown]


class Upload(BaseModel):
    rows: int
    new: int


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def download(name: str, rows: Iterable[Iterable[object]]) -> Response:
    text = io.StringIO()
    csv.writer(text).writerows(map(as_text, row) for row in rows)
    saved_as = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=saved_as)


def request_routes(desk: RequestIntake) -> APIRouter:
    router, store = APIRouter(prefix="/api", tags=["requests"]), desk.store

    def shown(id_: str) -> Shown:
        return Shown.of(store.progress(id_, desk.clock()), desk.clock())

    @router.post("/requests", status_code=201, dependencies=NEEDS_TOKEN)
    def ask_for_a_haul(haul: Haul, response: Response) -> Shown:
        """201 once it is on disk, 200 if it was there already, and 409 if its id is another's."""
        journey = desk.node(haul.source, Kind.LOAD), desk.node(haul.target, Kind.DUMP)
        needs = frozenset(word.casefold() for word in haul.needs)
        if not desk.submit([Request(haul.id, *journey, haul.tonnes, haul.priority, needs=needs)]):
            response.status_code = 200
        return shown(haul.id)

    @router.post("/tables", dependencies=NEEDS_TOKEN, openapi_extra={"requestBody": TABLE_BODY})
    async def upload_a_table(http: Http, name: Line = "the table") -> Upload:
        """The body is a table of requests. All of its rows are stored, or none."""
        return await run_in_threadpool(_upload, desk, await http.body(), name)

    @router.get("/requests")
    def list_requests(
        limit: Annotated[int, Query(ge=1, le=PAGE)] = 100,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> Listing:
        """The newest first."""
        now_s = desk.clock()
        requests = [Shown.of(progress, now_s) for progress in store.listing(now_s, limit, offset)]
        return Listing(counts=store.counts(), requests=requests)

    @router.get("/requests.csv", response_class=Response)
    def export_requests() -> Response:
        """Every request, the oldest first."""
        return download("requests.csv", _exported(desk))

    @router.get("/requests/{id:path}")
    def follow_a_request(id: str) -> Shown:
        return shown(id)

    @router.delete("/requests/{id:path}", dependencies=NEEDS_TOKEN)
    def cancel_a_request(id: str) -> Shown:
        """Loads that are on board are still delivered."""
        store.cancel(id)
        return shown(id)

    @router.put("/cleared/{id:path}", dependencies=NEEDS_TOKEN)
    def close_a_call_to_clean_up(id: str, http: Http) -> Shown:
        """Report that the hazard is gone."""
        store.clear(id)
        hazard, what = id.removeprefix(f"{CLEANUP}-"), f"cleared {shown(id).what}"
        who = "the requests page", address_of(http.scope)
        desk.actions.record(Action(Verb.CLEAR, hazard, "", what, *who))
        return shown(id)

    return router


def _upload(intake: RequestIntake, contents: bytes, name: str) -> Upload:
    with tempfile.NamedTemporaryFile() as file:
        file.write(contents)
        file.flush()
        try:
            rows, new = intake.submit_table(Path(file.name))
        except InputError as error:
            raise type(error)(str(error).replace(file.name, name)) from None
    return Upload(rows=rows, new=new)


def _exported(intake: RequestIntake) -> Iterator[Iterable[object]]:
    yield "id", "from", "to", "tonnes", "priority", "needs", "state", "delivered_t", "why"
    for each in intake.store.everything(intake.clock()):
        r = each.request
        asked = r.id, r.source, r.target, r.tonnes, r.priority, " ".join(sorted(r.needs))
        yield *asked, each.state, each.delivered_t, each.reason
