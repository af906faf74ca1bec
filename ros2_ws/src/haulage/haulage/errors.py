"""How a job ends early: bad input, a failure, or a signal to stop."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TextIO

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
SUMMARY_COPY = "HAULAGE_SUMMARY_COPY"
"""An environment variable. It names a file in memory, from which `demo` or launch reads a run's
summary even if the output folder is full."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause. Exit status 2."""


class JobError(RuntimeError):
    """Good input, but the job failed. Exit status 1."""


class InputWarning(UserWarning):
    """Some of the input was not used. The message names the file and the place."""


@contextmanager
def exit_on_error() -> Iterator[None]:
    """End the process with either error's message and status, and no traceback.

    Each `InputWarning` is printed once, on a line of its own.
    """
    usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if not isinstance(message, InputWarning):
            usual(message, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            try_print(f"warning: {message}", sys.stderr)

    warnings.showwarning = show
    try:
        yield
    except (InputError, JobError) as error:
        try_print(f"haulage: {error}", sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        warnings.showwarning = usual


def try_print(text: str, stream: TextIO, end: str = "\n") -> bool:
    """Print and flush. Return False if that fails, as it does on a closed terminal."""
    try:
        print(text, end=end, file=stream, flush=True)
    except OSError:
        with Path(os.devnull).open("w") as null:
            os.dup2(null.fileno(), stream.fileno())  # Or the flush at exit sets the status to 120.
        return False
    return True


def catch_stop_signals() -> list[int]:
    """From now on, append each stop signal to the returned list, in place of its usual effect.

    Under `nohup`, SIGHUP stays ignored.
    """
    signals: list[int] = []
    for number in STOP_SIGNALS:
        if (number, signal.getsignal(number)) != (signal.SIGHUP, signal.SIG_IGN):
            signal.signal(number, lambda received, _: signals.append(received))
    return signals


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """`catch_stop_signals` for one block. Off the main thread, the list stays empty."""
    if threading.current_thread() is not threading.main_thread():
        yield []
        return
    with ExitStack() as handlers:
        for number in STOP_SIGNALS:
            handlers.callback(signal.signal, number, signal.getsignal(number) or signal.SIG_DFL)
        yield catch_stop_signals()


def quoted(value: object, most: int = 40) -> str:
    """Quote a user's value for a message: short, and with no control characters."""
    text = str(value)
    return repr(text if len(text) <= most else text[:most] + "...")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """Return " (did you mean 'x'?)" if something known is spelt nearly so, else nothing."""
    spellings = {name.casefold(): name for name in known}
    close = get_close_matches(wrong.casefold()[:100], spellings, n=1, cutoff=0.75)
    return f" (did you mean {spellings[close[0]]!r}?)" if close else ""
