"""A truck's line to the request server. No method of it ever waits."""

import http.client
import json
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar

from pydantic import TypeAdapter

from haulage.dispatch.agent import Agent
from haulage.dispatch.protocol import Call, Reply
from haulage.errors import InputError, quoted
from haulage.server.access import FLEET_PATH, address, is_https, read_token
from haulage.server.tls import client_context

MOST_BYTES = 16 * 2**20
CALLS, REPLIES = TypeAdapter(Call), TypeAdapter(Reply)

Result = TypeVar("Result")


def in_background(job: Callable[[], Result]) -> Future[Result]:
    """Unlike a pool's, this thread cannot keep the process from ending."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def connection(url: str, ca_file: Path | None, timeout_s: float) -> http.client.HTTPConnection:
    """An https server must show a certificate that `ca_file` vouches for, or else the system."""
    host, port = address(url)
    if is_https(url):
        context = client_context(ca_file)
        return http.client.HTTPSConnection(host, port, timeout=timeout_s, context=context)
    if ca_file:
        raise InputError(f"{ca_file}: is for TLS, but the server {quoted(url)} is not https")
    return http.client.HTTPConnection(host, port, timeout=timeout_s)


class Client:
    """It carries an agent's calls, one at a time. `trouble` says why the last one failed.

    The token's holder keeps its connection, since TCP takes most of a lease to mend a lost opening.
    `token_file` holds the truck's own credential, or the shared token.
    With `send`, that carries the calls in place of HTTP.
    """

    def __init__(
        self,
        agent: Agent,
        url: str,
        token_file: Path,
        send: Callable[[Call], Future[Reply]] | None = None,
        ca_file: Path | None = None,
    ) -> None:
        self.trouble = ""
        self._connection = partial(connection, url, ca_file)
        self._connection(0.0)  # It opens nothing yet, but refuses a bad address or file.
        self._send = send or (lambda call: in_background(lambda: self._post(call)))
        self._agent, self._token_file = agent, token_file
        self._reply: Future[Reply] | None = None
        self._deadline_s = 0.0
        self._open: SimpleQueue[http.client.HTTPConnection] = SimpleQueue()
        """An overdue call may still have a connection, so each call takes its own from here."""

    def pump(self, now_s: float) -> None:
        """Hand the agent its answer, if that has come or is overdue, and send its next call."""
        if self._reply and (self._reply.done() or now_s > self._deadline_s):
            error = self._reply.exception() if self._reply.done() else TimeoutError("timed out")
            self.trouble = str(error) or type(error).__name__ if error else ""
            reply, self._reply = None if error else self._reply.result(), None
            self._agent.answer(reply, now_s)
        if call := self._agent.call(now_s):
            self._deadline_s = now_s + call.lease_s
            self._reply = self._send(call)

    def _post(self, call: Call) -> Reply:
        """The server may have closed an open connection. Any call can safely come twice."""
        with suppress(Empty, BrokenPipeError, ConnectionResetError, ssl.SSLError):
            return self._post_on(self._open.get_nowait(), call)
        return self._post_on(self._connection(call.lease_s), call)

    def _post_on(self, line: http.client.HTTPConnection, call: Call) -> Reply:
        with ExitStack() as stack:
            stack.enter_context(closing(line))
            token = read_token(self._token_file)  # The server may not have made it before now.
            headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
            line.request("POST", FLEET_PATH, CALLS.dump_json(call), headers)
            response = line.getresponse()
            body = response.read(MOST_BYTES)
            if response.status != 200:
                is_ours = response.getheader("Content-Type") == "application/json"
                raise ConnectionError(json.loads(body)["detail"] if is_ours else response.reason)
            reply = REPLIES.validate_json(body)
            if reply.holder == call.truck and self._open.empty():
                stack.pop_all()
                self._open.put(line)
        return reply
