"""Send what compiled solvers print to a Python stream, or nowhere."""

import ctypes
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TextIO


@contextmanager
def sent_to(stream: TextIO | None) -> Iterator[None]:
    """A real file gets the text as it comes; a stream such as a notebook's gets it at the end. No thread is used,
    since a solver may hold the GIL for the whole of its run."""
    with ExitStack() as stack:
        direct = False
        with suppress(OSError):
            direct = isinstance(stream, io.TextIOWrapper) and stream.fileno() >= 0
        target = stream if stream and direct else stack.enter_context(tempfile.TemporaryFile("a+", errors="replace"))
        flush()
        try:
            saved = os.dup(1)
        except OSError:  # there is no standard output, as under pythonw
            yield
            return
        try:
            os.dup2(target.fileno(), 1)
            with redirect_stdout(target):
                try:
                    yield
                finally:
                    flush()
        finally:
            os.dup2(saved, 1)
            os.close(saved)
            if stream is not None and not direct:
                target.seek(0)
                stream.write(target.read())


@contextmanager
def logged(path: str | os.PathLike[str] | None, also_shown: bool) -> Iterator[None]:
    """Send `sys.stdout`, and so the solver's log, to the file if there is one."""
    if path is None:
        yield
        return
    with open(path, "w+", errors="replace") as log:
        with redirect_stdout(log):
            yield
        if also_shown:
            log.seek(0)
            print(log.read(), end="")


def flush() -> None:
    if sys.stdout is not None:
        sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
