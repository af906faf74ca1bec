"""Host, role, rate and size checks on every HTTP request, including those of added routes."""

import secrets
import time
from collections.abc import Callable
from dataclasses import replace

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from haulage.server.access import FLEET_PATH, Security
from haulage.server.access import is_loopback as is_loopback
from haulage.server.accounts import Accounts, AccountsError
from haulage.server.actions import Action
from haulage.server.expiry import TICKET_HEADER, Tickets
from haulage.server.roles import (
    ACTIONS_PATH,
    CALLER,
    PICTURE_PATH,
    SESSION_PATH,
    Caller,
    Role,
    caller_of,
    needed_role,
)

MOST_BYTES = 64 * 2**10
MOST_BYTES_AT = {"/api/tables": 16 * 2**20, FLEET_PATH: 2 * 2**20}
PER_SECOND, BURST = 20.0, 100.0
OWN_LIMITS = {ACTIONS_PATH: 1, SESSION_PATH: 1, PICTURE_PATH: 5}
"""These have so many times that allowance to themselves, so no open page uses up a stop's."""
MOST_CLIENTS = 10_000
HAS_TOKEN = "haulage.has_token"
"""Where a request's scope says whether it came with the shared token."""
IS_EXPIRED = "haulage.is_expired"
"""Where it has the function that says whether the request is too old to let anything move."""
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def address_of(scope: Scope) -> str:
    return str((scope.get("client") or [""])[0])


def signed(action: Action, scope: Scope, unverified_name: str) -> Action:
    """Give an action its sender's address, and the account's name if it came from an account."""
    name = caller_of(scope).name
    return replace(
        action, operator=name or unverified_name, verified=bool(name), address=address_of(scope)
    )


def credential_of(scope: Scope, scheme: str = "bearer") -> str:
    given_scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
    return given.strip() if given_scheme.lower() == scheme else ""


class RequestGuard:
    """With `is_local`, only a loopback Host header is accepted, which stops DNS rebinding.

    `on_answer` is told the status of each answer.
    """

    def __init__(
        self,
        app: ASGIApp,
        token: str,
        is_local: bool,
        clock: Callable[[], float] = time.monotonic,
        *,
        security: Security | None = None,
        accounts: Accounts | None = None,
        tickets: Tickets | None = None,
        on_answer: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._app, self._is_local, self._clock = app, is_local, clock
        self._token, self._security = token.encode(), security or Security()
        self._accounts, self._tickets = accounts or Accounts(None), tickets or Tickets(clock)
        self._on_answer = on_answer
        self._buckets: dict[tuple[str, Caller, str], tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
                self._on_answer(message["status"])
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
        path, given = scope["path"], credential_of(scope)
        try:
            caller = self._caller(given)
        except AccountsError as error:
            return _refusal(503, str(error))
        scope[CALLER], scope[HAS_TOKEN] = caller, caller.has_shared_token
        scope[IS_EXPIRED] = self._tickets.expiry_check(headers.get(TICKET_HEADER))
        if path == FLEET_PATH and caller.may(Role.TRUCK):  # Trucks are not rate limited.
            return None
        times = OWN_LIMITS.get(path, 1)
        if not self._has_credit((address_of(scope), caller, path * (path in OWN_LIMITS)), times):
            text = f"over the limit of {times * PER_SECOND:g} requests a second"
            return _refusal(429, text, {"Retry-After": "1"})
        needed = needed_role(scope["method"], path, self._security.closed_reading)
        if needed is None or caller.may(needed):
            return None
        if caller.is_known:
            return _refusal(403, f"this needs the role {needed}; {caller.name} has {caller.role}")
        if given:
            text = "the token is wrong, or its session has ended; sign in again"
        else:
            text = "sign in first, or open the link with the server's token"
        return _refusal(401, text, {"WWW-Authenticate": "Bearer"})

    def _caller(self, token: str) -> Caller:
        if not token:
            return Caller()
        if self._security.shared_token and secrets.compare_digest(token.encode(), self._token):
            return Caller(has_shared_token=True)
        return self._accounts.caller(token)

    def _has_credit(self, client: tuple[str, Caller, str], times: int) -> bool:
        now_s = self._clock()
        credit, then_s = self._buckets.pop(client, (times * BURST, now_s))
        credit = min(credit + (now_s - then_s) * times * PER_SECOND, times * BURST)
        self._buckets[client] = credit - (credit >= 1), now_s
        if len(self._buckets) > MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        return credit >= 1


def _refusal(status: int, text: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": text}, status, headers)
