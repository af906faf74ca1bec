"""Backing up what a running computer of the mine has stored, as one zip file with a manifest."""

import hashlib
import io
import os
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Self
from warnings import warn

from pydantic import BaseModel, Field

from haulage.errors import InputError, InputWarning, JobError
from haulage.files.durable import write_durably
from haulage.files.snapshot import JOURNALS, is_database, snapshot
from haulage.runtime.host import STORES
from haulage.runtime.parameters import read_sections
from haulage.server.accounts import accounts_path

FORMAT = 1
MANIFEST, STATE, ELSEWHERE = "manifest.json", "state", "elsewhere"
REPLACED, STAGING = "replaced-", ".restoring"
"""The prefixes of a restore's own folders."""
PASSED_OVER = (*JOURNALS, ".lock", ".part")
FILE_PARAMETERS = STORES | {"store", "token_file", "radio_key", "site", "fleet", "stations"}
MOST_PLAIN_BYTES = 2**27
"""No file of state but a database is larger."""
TRIES = 5


class Entry(BaseModel):
    """`origin` is where a file was, if a parameter had put it outside the folder."""

    path: str
    size: Annotated[int, Field(ge=0)]
    sha256: str
    mode: Annotated[int, Field(ge=0, le=0o777)]
    origin: str = ""

    @classmethod
    def of(cls, name: str, path: Path, contents: bytes, mode: int) -> Self:
        digest, origin = hashlib.sha256(contents).hexdigest(), name.startswith(f"{ELSEWHERE}/")
        return cls(
            path=name, size=len(contents), sha256=digest, mode=mode, origin=str(path) * origin
        )


class Manifest(BaseModel):
    format: int
    made: datetime
    files: list[Entry]


def back_up(state: Path, out: Path) -> Manifest:
    """`state` is a computer's folder of state, or a request store that has none."""
    if out.exists():
        raise InputError(f"{out}: already exists; a backup never replaces a file")
    if state.is_dir() and out.resolve().is_relative_to(state.resolve()):
        raise InputError(f"{out}: is inside {state}; keep a backup elsewhere, on another disk")
    for _ in range(TRIES):
        made, paths = datetime.now(UTC).replace(microsecond=0), _files_of(state)
        try:
            modes = {name: path.stat().st_mode & 0o777 for name, path in paths.items()}
            contents = snapshot(paths.values())
            break
        except FileNotFoundError:  # It was being replaced.
            continue
    else:
        raise JobError(f"{state}: its files come and go faster than they can be copied")
    entries = [Entry.of(name, path, contents[path], modes[name]) for name, path in paths.items()]
    manifest, archive = Manifest(format=FORMAT, made=made, files=entries), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(MANIFEST, manifest.model_dump_json(indent=2))
        for name, path in paths.items():
            file.writestr(f"{STATE}/{name}", contents[path])
    usual = os.umask(0o077)  # It holds the token, the radio's key and the accounts.
    try:
        write_durably(out, archive.getvalue())
    finally:
        os.umask(usual)
    return manifest


def _files_of(state: Path) -> dict[str, Path]:
    """Return the real path of each file, by its name in the backup."""
    try:
        if state.is_dir():
            files = _walk(state, "")
            if not any("/" not in name and _is_state(path) for name, path in files.items()):
                hint = " (did you mean its ros_graph?)" * (state / "ros_graph").is_dir()
                raise InputError(f"{state}: holds no request store, journal or parameters{hint}")
            for number, path in enumerate(sorted(set(_named_outside(files))), 1):
                inside = _walk(path, f"{path.name}/") if path.is_dir() else {path.name: path}
                files |= {f"{ELSEWHERE}/{number}/{name}": each for name, each in inside.items()}
        elif is_database(state):
            beside = state, state.with_name(f"{state.name}.token")
            files = {path.name: path.resolve() for path in beside if path.exists()}
        else:
            cause = "is no folder of state, and no request store" if state.exists() else "not found"
            raise InputError(f"{state}: {cause}")
        accounts = {f"{name}.accounts": accounts_path(path) for name, path in files.items()}
        return files | {name: path for name, path in accounts.items() if path.exists()}
    except OSError as error:
        raise InputError(f"{error.filename}: {(error.strerror or '').lower()}") from None


def _is_state(path: Path) -> bool:
    return path.name.endswith("params.yaml") or is_database(path)


def _walk(folder: Path, prefix: str, above: tuple[Path, ...] = ()) -> dict[str, Path]:
    """Follow links, since a store may be on another disk. Logs and devices are no state."""
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = prefix + path.name
        if path.is_dir():
            is_state = path.name != "log" and not path.name.startswith((REPLACED, STAGING))
            if is_state and not any(map(path.samefile, (folder, *above))):
                files |= _walk(path, f"{name}/", (folder, *above))
        elif path.name.endswith(PASSED_OVER) or not path.is_file():
            continue
        elif path.stat().st_size <= MOST_PLAIN_BYTES or is_database(path):
            files[name] = path.resolve()
        else:
            warn(f"{path}: is left out, as too large to be state", InputWarning, stacklevel=2)
    return files


def _named_outside(files: dict[str, Path]) -> Iterator[Path]:
    """Yield the files and folders that the nodes' parameters name, unless they are in `files`."""
    known = {each for path in files.values() for each in (path, path.parent)}
    for name, file in files.items():
        sections = read_sections(file) if "/" not in name and name.endswith("params.yaml") else {}
        for values in sections.values():
            for path in (Path(str(values[key])) for key in FILE_PARAMETERS & values.keys()):
                if path.is_absolute() and path.exists() and path.resolve() not in known:
                    yield path.resolve()
