"""The request server's address, and the bearer token that every change needs."""

import os
import re
import secrets
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from haulage.errors import InputError, quoted
from haulage.files.text import read_text

LOOPBACK = "127.0.0.1"
PORT = 8642
DEFAULT_URL = f"http://{LOOPBACK}:{PORT}"
FLEET_PATH = "/api/fleet/call"


def address(url: str) -> tuple[str, int]:
    """Return the host and the port of `http://HOST:PORT`."""
    try:
        parts = urlsplit(url)
        if parts.scheme == "http" and parts.hostname and parts.path in ("", "/"):
            return parts.hostname, 80 if parts.port is None else parts.port
    except ValueError:
        pass
    raise InputError(f"server {quoted(url)} must be written as http://HOST:PORT")


def url_of(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def link(url: str, token: str, page: str = "") -> str:
    """A browser never sends the part after #, so the token is in no log."""
    return f"{url}/{page}#token={token}"


def read_token(path: Path) -> str:
    token = read_text(path, 2**20).strip()
    if not re.fullmatch(r"[A-Za-z0-9_.~-]{16,200}", token):
        raise InputError(f"{path}: a token is 16 to 200 letters, digits, dots, - or _")
    return token


def own_token(path: Path) -> str:
    """Read a token, after making one that only its owner can read if there is none."""
    try:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(secrets.token_urlsafe(24) + "\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return read_token(path)


@dataclass(frozen=True)
class Access:
    """A server that is yet to start, for a run whose files are in one folder."""

    url: str
    token: str
    folder: Path

    @classmethod
    def create(cls, folder: Path) -> Self:
        with socket.create_server((LOOPBACK, 0)) as probe:
            return cls(url_of(*probe.getsockname()), own_token(folder / "token"), folder)

    @property
    def link(self) -> str:
        return link(self.url, self.token)

    @property
    def control_link(self) -> str:
        return link(self.url, self.token, "control")

    @property
    def parameters(self) -> dict[str, str]:
        """Of the request server's node, and of each truck's dispatch node."""
        files = {"token_file": self.folder / "token", "store": self.folder / "requests.db"}
        return {"server": self.url, **{name: str(path) for name, path in files.items()}}
