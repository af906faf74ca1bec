"""A truck's load record on its own disk, so that a restart neither drops a load nor repeats one."""

import json
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter

from haulage.dispatch.load_record import LoadRecord
from haulage.errors import InputError, quoted
from haulage.files.durable import write_durably
from haulage.files.text import read_text

FORMAT = 1


class Journal:
    """`custody` is the record in the file. Call `keep` before publishing a change."""

    def __init__(self, path: Path, truck: str) -> None:
        self._path = path
        self.custody = _read(path) if path.exists() else LoadRecord(truck)
        if self.custody.truck != truck:
            raise InputError(f"{path}: is the journal of {quoted(self.custody.truck)}")

    def keep(self, custody: LoadRecord) -> None:
        if custody == self.custody:
            return
        write_durably(self._path, json.dumps({"format": FORMAT, **asdict(custody)}).encode())
        self.custody = custody


def _read(path: Path) -> LoadRecord:
    text = read_text(path, 2**20)
    try:
        document = json.loads(text)
        if (found := document["format"]) <= FORMAT:
            return TypeAdapter(LoadRecord).validate_python(document)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not a truck's journal") from None
    raise InputError(f"{path}: format {found} is newer than this release reads ({FORMAT})")
