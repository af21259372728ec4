"""Run a call in a child process, which Ctrl-C can simply end."""

import os
import pickle
import selectors
import signal
import subprocess
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, TypeVar

from fuzzylot.solvers.backends.solver_output import flush

T = TypeVar("T")
_GRACE = 1.0  # seconds


def _fork() -> int:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # no other thread's locks are used
        return os.fork()


@contextmanager
def _guarded(child: int) -> Iterator[None]:
    """If this process is killed, a pipe closes and a guard ends the child, which is too busy to see to that itself.

    The guard is a shell, since a second fork of a large process would take longer than most solves.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # some containers have no shell
            guard = subprocess.Popen(["/bin/sh", "-c", f"read line; kill -9 {child}"], stdin=subprocess.PIPE)
            stack.enter_context(guard)
            stack.callback(guard.kill)
        yield


def _keep_time(child: int, stream: BinaryIO, seconds: float) -> None:
    """Wait for the child's reply. When its time is up it gets a Ctrl-C, and a moment to hand over what it has."""
    with selectors.DefaultSelector() as replies:
        replies.register(stream, selectors.EVENT_READ)
        if not replies.select(seconds):
            os.kill(child, signal.SIGINT)
            if not replies.select(_GRACE + seconds / 20):
                raise TimeoutError


def isolated(call: Callable[[], T], seconds: float | None = None) -> T:
    """What the call returns or raises; ChildProcessError if it crashes, and TimeoutError if it outlasts so many seconds
    on the clock. Where there is no fork, it runs here, and must keep its own time."""
    if not hasattr(os, "fork"):
        return call()
    flush()
    (reading, writing), (waiting, go) = os.pipe(), os.pipe()
    if (child := _fork()) == 0:
        try:
            os.close(go)
            if not os.read(waiting, 1):  # the parent was killed before the guard below was there
                os._exit(0)
            try:
                reply: tuple[bool, object] = (True, call())
            except Exception as error:
                reply = (False, error)
            flush()
            with open(writing, "wb") as stream:
                pickle.dump(reply, stream)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading, "rb") as stream, _guarded(child):
            os.write(go, b"1")
            if seconds is not None:
                _keep_time(child, stream, seconds)
            message = stream.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        for end in (waiting, go):
            os.close(end)
    if not message:
        raise ChildProcessError("its process ended without an answer")
    returned, value = pickle.loads(message)
    if not returned:
        raise value
    return value
