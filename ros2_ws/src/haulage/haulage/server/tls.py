"""TLS for the request server and its clients."""

import ssl
from functools import cache
from pathlib import Path

from haulage.errors import InputError


def server_context(cert: Path, key: Path | None) -> ssl.SSLContext:
    for file in filter(None, (cert, key)):
        _check_readable(file)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)

    def refuse_passphrase() -> bytes:
        raise InputError(f"{key or cert}: has a passphrase, which a server cannot be asked for")

    try:
        context.load_cert_chain(cert, key, refuse_passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"{key or cert}: is not the key of the certificate {cert}") from None
        files = f"{cert} and {key}" if key else cert
        raise InputError(f"{files}: not a certificate and its private key, as PEM") from None
    return context


@cache
def client_context(ca_file: Path | None) -> ssl.SSLContext:
    if ca_file:
        _check_readable(ca_file)
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"{ca_file}: holds no certificate, as PEM") from None


def _check_readable(file: Path) -> None:
    try:
        file.open("rb").close()
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
