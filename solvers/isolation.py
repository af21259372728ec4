"""Run a call in a child process, which Ctrl-C can simply end."""

import os
import pickle
import signal
import warnings
from collections.abc import Callable
from typing import TypeVar

from fuzzylot.solvers.solver_output import flush

T = TypeVar("T")


def isolated(call: Callable[[], T]) -> T:
    """What the call returns or raises; ChildProcessError if it crashes. Where there is no fork, it runs here."""
    if not hasattr(os, "fork"):
        return call()
    flush()
    reading, writing = os.pipe()
    with warnings.catch_warnings(
        action="ignore", category=DeprecationWarning
    ):  # the child uses no other thread's locks
        child = os.fork()
    if child == 0:
        try:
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
        with open(reading, "rb") as stream:
            message = stream.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if not message:
        raise ChildProcessError("its process ended without an answer")
    returned, value = pickle.loads(message)
    if not returned:
        raise value
    return value
