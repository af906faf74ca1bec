"""Loading a user's class, by `MODULE:CLASS` or by the name of an entry point."""

import sys
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from haulage.errors import InputError, quoted, suggestion


def load_plugin(name: str, interface: type, group: str, *built_in: str) -> Any:
    """Return the subclass of `interface` that `name` stands for.

    `group` is that of the entry points. A module is also looked for in the working directory.
    """
    installed = {point.name: point for point in entry_points(group=group)}
    what = f"{interface.__name__} {quoted(name, 100)}"
    if name not in installed and not (":" in name and EntryPoint.pattern.match(name)):
        known = [*built_in, *installed]
        raise InputError(
            f"no {what}{suggestion(name, known)}; give {', '.join(known)} or MODULE:CLASS"
        )
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # Last, so that it shadows nothing.
    try:
        found = installed.get(name, EntryPoint(name, name, group)).load()
    except Exception as error:
        raise InputError(f"{what} cannot be loaded: {type(error).__name__}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, interface)):
        raise InputError(f"{what} is not a subclass of haulage.interfaces.{interface.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"{what} does not implement {', '.join(missing)}")
    return found
