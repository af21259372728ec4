"""Open a text file in whatever encoding it was saved."""

import codecs
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import TextIO

from fuzzylot.models import InstanceError

notices = logging.getLogger("fuzzylot")

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def listed(names: Iterable[object], most: int = 10) -> str:
    names = list(names)
    return ", ".join(map(str, names[:most])) + (f", and {len(names) - most:,} more" if len(names) > most else "")


@contextmanager
def kept_notices() -> Iterator[list[str]]:
    """A list that holds, afterwards, the notices given meanwhile. Only a handler that was set up shows them too."""
    keeper = BufferingHandler(sys.maxsize)
    kept: list[str] = []
    notices.addHandler(keeper)
    try:
        yield kept
    finally:
        notices.removeHandler(keeper)
        kept += dict.fromkeys(record.getMessage() for record in keeper.buffer)


def check_size(path: Path, most: int) -> None:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InstanceError("this is not a file; give the path of one", source=str(path))
        path.open("rb").close()
    except OSError as error:
        raise InstanceError(f"cannot read it ({error.strerror}); check the path", source=str(path)) from None
    if size > most:
        raise InstanceError(f"it is larger than the limit of {most // 2**20:,} MB; split it", source=str(path))


def find_encoding(path: Path, given: str | None = None) -> str:
    """The encoding that is marked, else the given one, else UTF-8 if that fits, else Windows-1252 with a notice."""
    with path.open("rb") as stream:
        head = stream.read(4096)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), given)
    if marked is None and head.count(0) > len(head) // 4:  # UTF-16 with no mark
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if marked is None and 0 in head:
        raise InstanceError("this is not a text file; save it as UTF-8 text, or a table as .xlsx", source=str(path))
    for name in [marked] if marked else ["utf-8", "cp1252"]:
        if _decodes(path, name):
            if name == "cp1252" and not given:
                notices.warning(f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
            return name
    raise InstanceError(f"it is not {marked or 'UTF-8'} text; save it as UTF-8, or give --encoding", source=str(path))


def _decodes(path: Path, name: str) -> bool:
    try:
        with open_text(path, name) as stream:
            while stream.read(2**20):
                pass
    except LookupError:
        raise InstanceError(f"{name!r} is not an encoding; give one such as cp1250", source="--encoding") from None
    except UnicodeError:
        return False
    return True


def open_text(path: Path, encoding: str) -> TextIO:
    """Any line end reads as a newline."""
    return path.open(encoding=encoding)
