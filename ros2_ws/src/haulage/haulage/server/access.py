"""The request server's address, its shared token, and the settings that protect it."""

import os
import re
import secrets
import socket
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from haulage.errors import InputError, quoted
from haulage.files.text import read_text

LOOPBACK = "127.0.0.1"
PORT = 8642
DEFAULT_URL = f"http://{LOOPBACK}:{PORT}"
FLEET_PATH = "/api/fleet/call"
USUAL_PORTS = {"http": 80, "https": 443}


def address(url: str) -> tuple[str, int]:
    """Return the host and the port of `http://HOST:PORT` or `https://HOST:PORT`."""
    try:
        parts = urlsplit(url)
        if parts.scheme in USUAL_PORTS and parts.hostname and parts.path in ("", "/"):
            return parts.hostname, USUAL_PORTS[parts.scheme] if parts.port is None else parts.port
    except ValueError:
        pass
    raise InputError(f"server {quoted(url)} must be written as http://HOST:PORT, or with https")


def is_https(url: str) -> bool:
    return urlsplit(url).scheme == "https"


def url_of(host: str, port: int, scheme: str = "http") -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def link(url: str, token: str, page: str = "") -> str:
    """A browser never sends the part after #, so the token is in no log."""
    return f"{url}/{page}#token={token}"


def read_token(path: Path) -> str:
    token = read_text(path, 2**20).strip()
    if not re.fullmatch(r"[A-Za-z0-9_.~-]{16,200}", token):
        raise InputError(f"{path}: a token is 16 to 200 letters, digits, dots, - or _")
    return token


def write_token(path: Path, token: str) -> None:
    """Write a new file that only its owner can read."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(token + "\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def own_token(path: Path) -> str:
    """Read a token, after making one if there is none."""
    if not os.path.exists(path):  # noqa: PTH110 (unlike Path.exists, it never raises)
        write_token(path, secrets.token_urlsafe(24))
    return read_token(path)


@dataclass(frozen=True)
class Security:
    """`tls_key` may be left out if the key is in the certificate's file.

    With `closed_reading`, reading needs a credential too. Without `shared_token`, only accounts
    and trucks' own credentials are accepted.
    """

    tls_cert: Path | None = None
    tls_key: Path | None = None
    closed_reading: bool = False
    shared_token: bool = True

    def warning(self, host: str) -> str:
        """Say what a server that listens on this address leaves open, if anything."""
        gaps = []
        if not self.tls_cert:
            gaps.append("without TLS, so passwords and tokens are not encrypted")
        if not self.closed_reading:
            gaps.append("without closed reading, so anyone who reaches it can read")
        if is_loopback(host) or not gaps:
            return ""
        return f"the server listens on {host}, beyond loopback, {', and '.join(gaps)}"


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
