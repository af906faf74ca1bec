"""Keeping a second process off a file, under whatever name it has."""

import fcntl
from contextlib import ExitStack
from pathlib import Path


def lock_file(path: Path) -> ExitStack:
    """Make the file if it is missing, and hold it until the result is closed.

    Raises BlockingIOError if another holds it. The lock on `NAME.lock` covers symbolic links, and
    that on the file itself covers hard links and a lock file that was deleted. Close an SQLite
    connection first, since closing any handle on a file drops the process's SQLite locks on it.
    """
    real = path.resolve()
    real.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        for each in (real.with_name(f"{real.name}.lock"), real):
            fcntl.flock(held.enter_context(each.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        return held.pop_all()
