"""Running the request server on a thread of its own."""

import socket
import threading
from collections.abc import Callable, Iterable

import uvicorn
from fastapi import APIRouter

from haulage.errors import InputError, JobError
from haulage.server.access import Security, is_loopback, url_of
from haulage.server.app import create_app
from haulage.server.intake import RequestIntake
from haulage.server.tls import server_context

CLOSING_S = 2


class _Beating(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, beat: Callable[[], None]) -> None:
        super().__init__(config)
        self._beat = beat

    async def on_tick(self, counter: int) -> bool:
        self._beat()
        return await super().on_tick(counter)


class Server:
    """It listens as soon as it is made. A `port` of zero takes any that is free."""

    def __init__(
        self,
        desk: RequestIntake,
        token: str,
        host: str,
        port: int,
        routers: Iterable[APIRouter] = (),
        security: Security | None = None,
    ) -> None:
        security = security or Security()
        if security.tls_key and not security.tls_cert:
            raise InputError(f"{security.tls_key}: a TLS key needs its certificate too")
        tls = server_context(security.tls_cert, security.tls_key) if security.tls_cert else None
        scheme = "https" if tls else "http"
        app = create_app(desk, token, is_loopback(host), routers, security)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0].lower()
            raise JobError(f"cannot listen on {url_of(host, port, scheme)}: {cause}") from None
        # Or on a connection that is kept open, each reply's body waits 40 ms behind its head.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = url_of(host, listener.getsockname()[1], scheme)
        config = uvicorn.Config(
            app,
            log_level="warning",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=CLOSING_S,
        )
        config.load()
        config.ssl = tls
        self._server = _Beating(config, app.state.tickets.beat)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join(2 * CLOSING_S)
