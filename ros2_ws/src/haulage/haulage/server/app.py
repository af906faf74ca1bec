"""The request server as a web application.

To add to it, pass a router to `create_app`, and put a page's files in `page/`.
`RequestGuard` covers both. A change needs a supervisor unless `roles.CHANGES` lists its path.
"""

import sqlite3
from collections.abc import Iterable
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from prometheus_client import Counter

from haulage.dispatch.ledger.store import ConflictError, UnknownError
from haulage.errors import InputError, quoted
from haulage.server import middleware
from haulage.server.access import Security
from haulage.server.accounts import Accounts, AccountsError, accounts_path
from haulage.server.actions import UnsavedError
from haulage.server.expiry import Tickets
from haulage.server.fleet_routes import fleet_routes
from haulage.server.intake import RequestIntake
from haulage.server.request_routes import request_routes
from haulage.server.roles import ForbiddenError
from haulage.server.session_routes import session_routes
from haulage.server.validation import in_words

PAGES = Path(__file__).parent / "page"
STATUSES: dict[type, int] = {
    ForbiddenError: 403,
    UnknownError: 404,
    ConflictError: 409,
    UnsavedError: 503,
    AccountsError: 503,
}
ABOUT = f"""Submit haul requests to a fleet. Every change needs a bearer token: a session's, \
an account's, a truck's, or the server's shared one.

A body may have {middleware.MOST_BYTES // 2**10} kB, and a table \
{middleware.MOST_BYTES_AT["/api/tables"] // 2**20} MB. Each address may make \
{middleware.PER_SECOND:g} requests a second, in bursts of {middleware.BURST:g}. \
An error is `{{"detail": "its cause"}}`."""


def create_app(
    desk: RequestIntake,
    token: str,
    is_local: bool = True,
    routers: Iterable[APIRouter] = (),
    security: Security | None = None,
) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="haulage requests", version="1", description=ABOUT, docs_url=None, redoc_url=None
    )
    accounts, tickets = _accounts_of(desk), Tickets(desk.steady)
    answers = Counter("haulage_http_responses", "HTTP responses.", ["status"], registry=None)
    app.state.tickets, app.state.answers = tickets, answers
    app.add_middleware(
        middleware.RequestGuard,
        token=token,
        is_local=is_local,
        security=security,
        accounts=accounts,
        tickets=tickets,
        on_answer=lambda status: answers.labels(status).inc(),
    )
    for kind in (InputError, RequestValidationError, sqlite3.OperationalError):
        app.add_exception_handler(kind, _explain)
    sessions = session_routes(accounts, tickets, desk.steady)
    for router in (request_routes(desk), fleet_routes(desk), sessions, *routers):
        app.include_router(router)
    files = {path.name: path for path in PAGES.iterdir()}

    @app.get("/", include_in_schema=False)
    @app.get("/page/{name}", include_in_schema=False)
    def page(name: str = "requests.html") -> FileResponse:
        if name not in files:
            raise UnknownError(f"there is no page {quoted(name)}")
        return FileResponse(files[name])

    @app.get("/control", include_in_schema=False)
    def control_room() -> FileResponse:
        return page("control.html")

    return app


def _accounts_of(intake: RequestIntake) -> Accounts:
    with intake.database.transaction() as sql:
        file = sql.execute("PRAGMA database_list").fetchone()["file"]
    accounts = Accounts(accounts_path(Path(file)) if file else None)
    accounts.people()  # A damaged file is refused now, and not at the first sign-in.
    return accounts


def _explain(_: Request, error: Exception) -> JSONResponse:
    status = next((code for kind, code in STATUSES.items() if isinstance(error, kind)), 422)
    text = str(error)
    if isinstance(error, RequestValidationError):
        text = in_words(error.errors()[0])
    elif isinstance(error, sqlite3.OperationalError):
        status, text = 503, f"the store failed, and nothing was changed: {error}"
    return JSONResponse({"detail": text.encode(errors="replace").decode()}, status)
