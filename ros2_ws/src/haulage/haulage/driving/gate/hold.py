"""The control room's stop on a truck's own disk, so that a gate which restarts still obeys it."""

import json
from pathlib import Path

from haulage.errors import InputError, quoted
from haulage.files.durable import write_durably
from haulage.files.text import read_text
from haulage.messages.control import Orders

FORMAT = 1


class Hold:
    """Without a path, it is only in memory."""

    def __init__(self, truck: str, path: Path | None = None) -> None:
        self._truck, self._path = truck, path
        self.is_held, self.serial = _read(path, truck) if path and path.exists() else (False, 0)
        self._was_kept_held = self.is_held

    def on_orders(self, orders: Orders) -> None:
        self.is_held, self.serial = orders.holds(self._truck, self.is_held), orders.serial

    def keep(self) -> None:
        """Write a stop or a release that is new. Raises JobError if that fails."""
        if self._path and self.is_held != self._was_kept_held:
            kept = {"truck": self._truck, "held": self.is_held, "serial": self.serial}
            write_durably(self._path, json.dumps({"format": FORMAT, **kept}).encode())
            self._was_kept_held = self.is_held


def _read(path: Path, truck: str) -> tuple[bool, int]:
    try:
        document = json.loads(read_text(path, 2**16))
    except json.JSONDecodeError:
        document = None
    match document:
        case {"format": int(found)} if found > FORMAT:
            raise InputError(f"{path}: format {found} is newer than this release reads ({FORMAT})")
        case {"format": 1, "truck": owner} if owner != truck:
            raise InputError(f"{path}: is the hold file of {quoted(owner)}")
        case {"format": 1, "truck": _, "held": bool(held), "serial": int(n)} if 0 <= n < 2**64:
            return held, n
    raise InputError(f"{path}: not a gate's hold file")
