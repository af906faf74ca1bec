"""Atomic file writes: a power cut leaves either the old file or the new one."""

import os
from contextlib import suppress
from pathlib import Path

from haulage.errors import JobError


def write_durably(path: Path, data: bytes, keep_old_as: Path | None = None) -> None:
    temporary = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if keep_old_as and path.exists():
            path.replace(keep_old_as)
        temporary.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        with suppress(OSError):
            temporary.unlink()  # On a full disk it holds space that other files need.
        raise JobError(f"{path}: cannot be written: {cause_of(error)}") from None


def cause_of(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
