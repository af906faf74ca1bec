"""Writing a file so that a power cut leaves the old one or the new one, whole."""

import os
from pathlib import Path

from haulage.errors import JobError


def write_durably(path: Path, data: bytes, keep_old_as: Path | None = None) -> None:
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if keep_old_as and path.exists():
            path.replace(keep_old_as)
        draft.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise JobError(f"{path}: cannot be written: {(error.strerror or '').lower()}") from None
