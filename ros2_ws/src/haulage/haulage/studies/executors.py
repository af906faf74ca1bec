"""Where a study's runs are done: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any, TypeVar

from haulage.errors import InputError, JobError, quoted

CONNECT_S = 10.0
Task = TypeVar("Task")
Result = TypeVar("Result")
_pickled: list[bytes] = []
"""In a worker, its function and all the tasks."""


@contextmanager
def on_this_machine(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int | None
) -> Iterator[list[Future[Result]]]:
    """Yield each task's future. The workers end with the block, or if this process is killed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    workers = min(jobs or cores or 1, max(len(tasks), 1))
    # Only numbers are queued. Python 3.11.2 hangs if workers die while a long message is sent.
    pool = ProcessPoolExecutor(
        workers, context, _start_worker, (watched, pickle.dumps((work, tasks)))
    )
    with ExitStack() as stack:
        stack.callback(watched.close)
        stack.callback(pool.shutdown)
        stack.callback(held.close)
        # Workers inherit the mask, so Ctrl-C reaches only us. They do not run the caller's script.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            futures = [pool.submit(_do, number) for number in range(len(tasks))]
        finally:
            sys.modules["__main__"] = main
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield futures


def _start_worker(parent: Connection, pickled: bytes) -> None:
    def end_with_parent() -> None:
        wait([parent])
        os.kill(os.getpid(), signal.SIGKILL)

    os.environ.setdefault("OMP_NUM_THREADS", "1")  # There is a worker for each core.
    threading.Thread(target=end_with_parent, daemon=True).start()
    _pickled.append(pickled)


def _do(number: int) -> Any:
    work, tasks = _unpickled()
    return work(tasks[number])


@cache
def _unpickled() -> Any:
    return pickle.loads(_pickled.pop())


@contextmanager
def on_cluster(
    work: Callable[[Task], Result], tasks: Sequence[Task], address: str, note: Callable[[str], None]
) -> Iterator[list[Future[Result]]]:
    """Yield each task's future. Those that have not begun are cancelled when the block ends."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise JobError("--cluster needs Dask. Install haulage with its extra: [cluster]") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--cluster {quoted(address)} is not tcp://HOST:PORT: {error}") from None
    except OSError:
        raise JobError(f"no Dask scheduler answers at {quoted(address)}") from None
    with client:
        if not client.nthreads():
            note(f"the cluster at {address} has no worker yet, so the study waits for one")
        executor = client.get_executor(pure=False)
        try:
            yield [executor.submit(work, task) for task in tasks]
        finally:
            executor.shutdown(wait=False)
