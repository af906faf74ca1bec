"""Running the request server on a thread of its own."""

import socket
import threading
from collections.abc import Iterable

import uvicorn
from fastapi import APIRouter

from haulage.errors import JobError
from haulage.server.access import url_of
from haulage.server.app import create_app
from haulage.server.intake import RequestIntake
from haulage.server.middleware import is_loopback

CLOSING_S = 2


class Server:
    """It listens as soon as it is made. A `port` of zero takes any that is free."""

    def __init__(
        self,
        desk: RequestIntake,
        token: str,
        host: str,
        port: int,
        routers: Iterable[APIRouter] = (),
    ) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0].lower()
            raise JobError(f"cannot listen on {url_of(host, port)}: {cause}") from None
        # Or on a connection that is kept open, each reply's body waits 40 ms behind its head.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = url_of(host, listener.getsockname()[1])
        config = uvicorn.Config(
            create_app(desk, token, is_loopback(host), routers),
            log_level="warning",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=CLOSING_S,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join(2 * CLOSING_S)
