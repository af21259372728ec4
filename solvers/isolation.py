"""Run a call in a child process, which Ctrl-C can simply end."""

import os
import pickle
import signal
import warnings
from collections.abc import Callable
from typing import TypeVar

from fuzzylot.solvers.solver_output import flush

T = TypeVar("T")


def _fork() -> int:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # no other thread's locks are used
        return os.fork()


def isolated(call: Callable[[], T]) -> T:
    """What the call returns or raises; ChildProcessError if it crashes. Where there is no fork, it runs here."""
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
    # If this process is killed, the pipe closes and the guard ends the child, which is too busy to see to that itself.
    watched, lifeline = os.pipe()
    if (guard := _fork()) == 0:
        try:
            os.close(lifeline)
            os.read(watched, 1)
            os.kill(child, signal.SIGKILL)
        finally:
            os._exit(0)
    os.close(watched)
    try:
        with open(reading, "rb") as stream:
            os.write(go, b"1")
            message = stream.read()
    finally:
        for process in (guard, child):
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)
        for end in (lifeline, waiting, go):
            os.close(end)
    if not message:
        raise ChildProcessError("its process ended without an answer")
    returned, value = pickle.loads(message)
    if not returned:
        raise value
    return value
