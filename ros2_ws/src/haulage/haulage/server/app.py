"""The request server as a web application.

To add to it, pass a router to `create_app`, and put a page's files in `page/`.
`RequestGuard` covers both.
"""

import sqlite3
from collections.abc import Iterable
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse

from haulage.dispatch.ledger.store import ConflictError, UnknownError
from haulage.errors import InputError, quoted
from haulage.server import middleware
from haulage.server.actions import UnsavedError
from haulage.server.fleet_routes import fleet_routes
from haulage.server.intake import RequestIntake
from haulage.server.request_routes import request_routes

PAGES = Path(__file__).parent / "page"
STATUSES: dict[type, int] = {UnknownError: 404, ConflictError: 409, UnsavedError: 503}
ABOUT = f"""Submit haul requests to a fleet. Every change needs the server's bearer token.

A body may have {middleware.MOST_BYTES // 2**10} kB, and a table \
{middleware.MOST_BYTES_AT["/api/tables"] // 2**20} MB. Each address may make \
{middleware.PER_SECOND:g} requests a second, in bursts of {middleware.BURST:g}. \
An error is `{{"detail": "its cause"}}`."""


def create_app(
    desk: RequestIntake, token: str, is_local: bool = True, routers: Iterable[APIRouter] = ()
) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="haulage requests", version="1", description=ABOUT, docs_url=None, redoc_url=None
    )
    app.add_middleware(middleware.RequestGuard, token=token, is_local=is_local)
    for kind in (InputError, RequestValidationError, sqlite3.OperationalError):
        app.add_exception_handler(kind, _explain)
    for router in (request_routes(desk), fleet_routes(desk), *routers):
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


def _explain(_: Request, error: Exception) -> JSONResponse:
    status, text = STATUSES.get(type(error), 422), str(error)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        place = ".".join(part for part in first["loc"][1:] if isinstance(part, str)) or "the body"
        text = f"{place[:80]}: {first['msg']}"
    elif isinstance(error, sqlite3.OperationalError):
        status, text = 503, f"the store failed, and nothing was changed: {error}"
    return JSONResponse({"detail": text.encode(errors="replace").decode()}, status)
