"""The two ways in which a job goes wrong that are not bugs."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause. Exit status 2."""


class JobError(RuntimeError):
    """Good input, but the job failed. Exit status 1."""


@contextmanager
def exit_on_error() -> Iterator[None]:
    """End the process with either error's message and status, and no traceback."""
    try:
        yield
    except (InputError, JobError) as error:
        print(f"haulage: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def quoted(value: object, most: int = 40) -> str:
    """Quote a user's value for a message: short, and with no control characters."""
    text = str(value)
    return repr(text if len(text) <= most else text[:most] + "...")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """Return " (did you mean 'x'?)" if something known is spelt nearly so, else nothing."""
    spellings = {name.casefold(): name for name in known}
    close = get_close_matches(wrong.casefold()[:100], spellings, n=1, cutoff=0.75)
    return f" (did you mean {spellings[close[0]]!r}?)" if close else ""
