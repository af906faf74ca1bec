"""The routes that submit, track and cancel haul requests."""

import csv
import io
from collections.abc import Iterable
from typing import Annotated, Self
from unicodedata import normalize

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi import Request as Http
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, field_validator

from haulage.dispatch.ledger.selection import Selection, Sort, StateFilter
from haulage.dispatch.ledger.store import ConflictError, Progress, State
from haulage.dispatch.ledger.submission import Outcome
from haulage.dispatch.request import MAX_TONNES, Request
from haulage.errors import JobError, quoted
from haulage.server.actions import Action, Verb
from haulage.server.intake import CLEANUP, LONGEST_ID, RequestIntake
from haulage.server.middleware import IS_EXPIRED, signed
from haulage.server.request_table import as_text, exported
from haulage.site.grades import grade_fault, grade_name
from haulage.site.model import Kind

NEEDS_TOKEN = [Depends(HTTPBearer(auto_error=False))]
"""Only marks a route in the OpenAPI description. `RequestGuard` enforces the token."""
PAGE = 1_000
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
TABLE_BODY = {
    "required": True,
    "content": {kind: {"schema": {"type": "string"}} for kind in ("text/csv", XLSX)},
}

Text = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=LONGEST_ID, pattern=r"^[^\x00-\x1f\x7f]*$"),
]
Line = Annotated[Text, StringConstraints(min_length=1)]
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
    material: Text = ""
    grades: dict[str, Annotated[float, Field(strict=True)]] = Field(
        {}, max_length=20, description="By substance and unit, such as cu_pct or au_gpt."
    )

    @field_validator("grades")
    @classmethod
    def _named(cls, given: dict[str, float]) -> dict[str, float]:
        grades: dict[str, float] = {}
        for key, value in given.items():
            if not (name := grade_name(key)):
                raise ValueError(
                    f"{quoted(key)} needs a substance and a unit, as in Cu % or Au g/t"
                )
            if fault := f"{name} is given twice" if name in grades else grade_fault(name, value):
                raise ValueError(fault)
            grades[name] = value
        return grades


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
    material: str = ""
    grades: dict[str, float] = {}

    @classmethod
    def of(cls, progress: Progress, now_s: float) -> Self:
        request = progress.request
        more = {"needs": sorted(request.needs), "age_s": round(now_s - request.created_s, 1)}
        return cls.model_validate(vars(request) | vars(progress) | more)


class Answer(Shown):
    outcome: Outcome = Field(
        description="What this call did. Nothing was added if it is unchanged or finished."
    )


class Listing(BaseModel):
    counts: dict[str, int] = Field(description="Of all requests, whatever is selected.")
    requests: list[Shown]
    matching: int = Field(0, description="How many are selected, on all pages.")


class Upload(BaseModel):
    """Each of the `rows` is in one of the other counts."""

    rows: int
    new: int = Field(description="Accepted for the first time.")
    corrected: int = Field(0, description="Refused before, or given a material or grades now.")
    rescheduled: int = 0
    unchanged: int = 0
    finished: int = Field(0, description="Done or cancelled, and not hauled again.")
    refused: int = 0
    passed_over: int = 0
    refusals: list[str] = Field([], description="The first few, each with its row and reason.")
    warnings: list[str] = Field([], description="What was not used or not changed.")


def selected(
    search: Annotated[Text, Query(description="Words that a request must all have.")] = "",
    state: StateFilter = "",
    source: Annotated[Text, Query(alias="from")] = "",
    target: Annotated[Text, Query(alias="to")] = "",
    sort: Sort = "newest",
) -> Selection:
    return Selection(search, state, source, target, sort)


Selected = Annotated[Selection, Depends(selected)]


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
    def ask_for_a_haul(haul: Haul, response: Response) -> Answer:
        """201 once it is on disk, 200 if it was there already, and 409 if its id is another's.

        A request that was refused is replaced by the next one with its id.
        """
        journey = desk.node(haul.source, Kind.LOAD), desk.node(haul.target, Kind.DUMP)
        request = Request(
            haul.id,
            *journey,
            haul.tonnes,
            haul.priority,
            needs=frozenset(normalize("NFC", word).casefold() for word in haul.needs),
            material=normalize("NFC", haul.material),
            grades=haul.grades,
        )
        outcome, is_added = desk.ask(request)
        response.status_code = 201 if is_added else 200
        return Answer.model_validate(vars(shown(haul.id)) | {"outcome": outcome})

    @router.post("/tables", dependencies=NEEDS_TOKEN, openapi_extra={"requestBody": TABLE_BODY})
    async def upload_a_table(http: Http, name: Line = "the table") -> Upload:
        """The body is a table of requests. All of its rows are stored, or none."""
        try:
            table, receipt = await run_in_threadpool(desk.upload, name, await http.body())
        except JobError as error:
            raise HTTPException(503, str(error)) from None
        notes = {"refusals": receipt.refusals, "warnings": table.warnings + receipt.warnings}
        counts = {"rows": table.rows, "new": 0, "passed_over": table.passed_over}
        return Upload.model_validate({**counts, **receipt.counts, **notes})

    @router.get("/requests")
    def list_requests(
        selection: Selected,
        limit: Annotated[int, Query(ge=1, le=PAGE)] = 100,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> Listing:
        """The newest first, unless `sort` says otherwise."""
        now_s = desk.clock()
        return Listing(
            counts=store.counts(),
            requests=[Shown.of(p, now_s) for p in store.listing(now_s, limit, offset, selection)],
            matching=store.matching(now_s, selection),
        )

    @router.get("/requests.csv", response_class=Response)
    def export_requests(selection: Selected) -> Response:
        """The selected requests, or else all, the oldest first. It can be uploaded again."""
        requests = store.everything(desk.clock(), selection)
        return download("requests.csv", exported(requests, store.grade_names()))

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
        if not (what := shown(id).what):
            raise ConflictError(f"{quoted(id)} is not a clean-up request")
        hazard, key = id.removeprefix(f"{CLEANUP}-"), http.headers.get("Idempotency-Key", "")
        action = Action(Verb.CLEAR, hazard, what=f"cleared {what}", key=key[:100])
        desk.clear(signed(action, http.scope, "the requests page"), http.scope[IS_EXPIRED])
        return shown(id)

    return router
