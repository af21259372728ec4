"""Spread chunks of rows over processes or any executor, and carry on when a worker dies."""

import logging
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.types import Settings, SolverError

T = TypeVar("T")
R = TypeVar("R")
_CHUNK = 3000  # rows, at most
_MOST_ON_WINDOWS = 61  # processes that it can wait for
_PATIENCE = 5  # seconds to wait for another thread's solve, before starting fresh processes in place of forks


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunk_size(settings: Settings, count: int | None, workers: int) -> int:
    """Large enough to share Ipopt calls, and small enough to save work often. Each worker gets as many as the next."""
    if not open_solver(settings).stacks or settings.time_limit or settings.prove:
        return 1
    return math.ceil(count / workers / math.ceil(count / workers / _CHUNK)) if count else _CHUNK


def chunked(rows: Iterable[T], size: int) -> Iterator[list[T]]:
    rows = iter(rows)
    while chunk := list(islice(rows, size)):
        yield chunk


def run(
    work: Callable[[list[T]], list[R]],
    chunks: Iterator[list[T]],
    lost: Callable[[T, str], R],
    workers: int,
    executor: Executor | None = None,
) -> Iterator[tuple[list[T], list[R]]]:
    """Each chunk with its results, as they finish. Only a few chunks are in memory at a time.

    A chunk whose worker dies is run again with nothing beside it. If that dies too it is halved, down to the row at
    fault, which gets the result that `lost` makes.
    """
    if executor is None and workers == 1:
        yield from ((chunk, work(chunk)) for chunk in chunks)
        return
    pool = executor or _start(workers)
    running: dict[Future[list[R]], tuple[list[T], bool]] = {}  # the chunk, and whether it runs alone
    suspects: deque[list[T]] = deque()
    try:
        while True:
            broken = False
            while not any(alone for _, alone in running.values()) and len(running) < (1 if suspects else 2 * workers):
                alone = bool(suspects)
                if not (chunk := suspects.popleft() if alone else next(chunks, [])):
                    break
                try:
                    running[pool.submit(work, chunk)] = (chunk, alone)
                except BrokenExecutor:
                    suspects.append(chunk)
                    broken = True
                    break
            if not running and not broken:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chunk, alone = running.pop(future)
                error = future.exception()  # raises CancelledError if the executor has gone away
                if error is None:
                    yield chunk, future.result()
                elif not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":  # Dask's
                    raise error
                elif alone and len(chunk) == 1:
                    yield chunk, [lost(chunk[0], "the worker process died on this row, twice")]
                else:
                    suspects += [chunk[: len(chunk) // 2], chunk[len(chunk) // 2 :]] if alone else [chunk]
                broken |= isinstance(error, BrokenExecutor)
            if broken and not running:
                if executor is not None:
                    raise SolverError("the executor is broken; start a new one, or use jobs=N, which restarts its own")
                _stop(pool, at_once=True)
                pool = _start(workers)
    finally:
        for future in running:
            future.cancel()
        if executor is None:
            _stop(pool, at_once=bool(running))


def _start(workers: int) -> ProcessPoolExecutor:
    # A fork in the middle of another thread's solve would copy the solvers' own locks as held.
    idle = LOCK.acquire(timeout=_PATIENCE)
    try:
        workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        # Pyomo makes semaphores as it is imported, which a forkserver's children would leak, with a warning.
        method = "fork" if idle and multiprocessing.get_context().get_start_method() == "fork" else "spawn"
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context(method), _as_worker)
        pool.submit(int).result()
    except BrokenExecutor:
        raise SolverError(
            'worker processes cannot start; in a script, call this under `if __name__ == "__main__":`'
        ) from None
    finally:
        if idle:
            LOCK.release()
    return pool


def _stop(pool: Any, at_once: bool) -> None:
    for process in list((pool._processes or {}).values()) if at_once else ():  # shutdown would wait for their chunks
        process.kill()
    pool.shutdown(cancel_futures=True)


def _as_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        while parent is not None and parent.is_alive() and os.getppid() == first:
            parent.join(1)
        os._exit(1)

    first = os.getppid()
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on a Dask scheduler, and how many workers it has."""
    try:
        from distributed import Client
        from distributed.comm import CommClosedError
    except ImportError:
        raise SolverError('--scheduler needs Dask; run pip install ".[dask]" in the fuzzylot folder') from None
    for name in ("distributed", "distributed.client"):  # they log a traceback for each broken connection
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise SolverError(f"cannot reach a Dask scheduler at {address} ({error}); check the address") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise SolverError(
                f"the scheduler at {address} has no workers; start some with `dask worker {address}`"
            ) from None
        try:
            client.run(exec, "import fuzzylot")
        except ImportError:
            raise SolverError(f"a worker at {address} lacks fuzzylot; install the same version there") from None
        try:
            yield client.get_executor(pure=False), len(client.nthreads())
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
                raise
            raise SolverError(
                f"the scheduler at {address} was lost; start it again, and add --resume to keep the rows that a run "
                "with -o has finished"
            ) from None
