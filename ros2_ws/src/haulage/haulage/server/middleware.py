"""Host, token, rate and size checks on every HTTP request, including those of added routes."""

import secrets
import time
from collections.abc import Callable
from ipaddress import ip_address

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from haulage.server.access import FLEET_PATH

MOST_BYTES = 64 * 2**10
MOST_BYTES_AT = {"/api/tables": 2 * 2**20, FLEET_PATH: 2 * 2**20}
PER_SECOND, BURST = 20.0, 100.0
MOST_CLIENTS = 10_000
HAS_TOKEN = "haulage.has_token"
"""Where a request's scope says whether it came with the token."""
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def address_of(scope: Scope) -> str:
    return str((scope.get("client") or [""])[0])


class RequestGuard:
    """With `is_local`, only a loopback Host header is accepted, which stops DNS rebinding."""

    def __init__(
        self, app: ASGIApp, token: str, is_local: bool, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._app, self._is_local, self._clock = app, is_local, clock
        self._token = token.encode()
        self._buckets: dict[tuple[str, bool], tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        most = MOST_BYTES_AT.get(scope["path"], MOST_BYTES)
        rejection, body, is_coming = self._rejection(scope), bytearray(), True
        while is_coming and not rejection:
            message = await receive()
            if message["type"] != "http.request":
                return None
            body += message.get("body", b"")
            is_coming = message.get("more_body", False)
            if len(body) > most:
                rejection = _refusal(413, f"the body is over the limit of {most // 2**10:,} kB")
        if rejection:
            return await rejection(scope, receive, send_with_headers)
        unread = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, replay, send_with_headers)

    def _rejection(self, scope: Scope) -> JSONResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if self._is_local and not (is_loopback(host) or is_loopback(host.rpartition(":")[0])):
            return _refusal(421, "this server answers only to localhost")
        scheme, _, given = headers.get("authorization", "").partition(" ")
        scope[HAS_TOKEN] = has_token = scheme.lower() == "bearer" and secrets.compare_digest(
            given.encode(), self._token
        )
        if has_token and scope["path"] == FLEET_PATH:  # Trucks are not rate limited.
            return None
        if not self._has_credit((address_of(scope), has_token)):
            text = f"over the limit of {PER_SECOND:g} requests a second"
            return _refusal(429, text, {"Retry-After": "1"})
        if scope["method"] not in ("GET", "HEAD") and not has_token:
            text = "a change needs the server's token; open the link that it printed"
            return _refusal(401, text, {"WWW-Authenticate": "Bearer"})
        return None

    def _has_credit(self, client: tuple[str, bool]) -> bool:
        now_s = self._clock()
        credit, then_s = self._buckets.pop(client, (BURST, now_s))
        credit = min(credit + (now_s - then_s) * PER_SECOND, BURST)
        self._buckets[client] = credit - (credit >= 1), now_s
        if len(self._buckets) > MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        return credit >= 1


def _refusal(status: int, text: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": text}, status, headers)
