"""What a terminal and a page both show: titled paragraphs and tables."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

_FIGURES = re.compile(r"[-+]?[\d.,]+(%| to [-\d.,e+]+)")
_SYMBOL = re.compile(r"(?!a \w)[^\W\d_]\d*(?![\w'’-])")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Figure(str):
    """A number that is already written out."""


@dataclass
class Section:
    title: str = ""
    text: list[str] = field(default_factory=list)
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    after: list[str] = field(default_factory=list)
    digits: int = 4  # significant ones; a whole number keeps all of its own
    fold: int | None = None  # on a page, the rows past so many are hidden until asked for
    is_folded: bool = False  # on a page, only its title shows until it is opened
    is_sheet: bool = False  # it is printed on a sheet of its own, and ends in a row of totals

    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so align right."""
        return [
            any(isinstance(c, Figure) or not isinstance(c, str | None) or _FIGURES.fullmatch(c or "") for c in cells)
            for cells in zip(*self.rows)
        ]

    def cells(self) -> list[list[str]]:
        return [[show(cell, self.digits) for cell in row] for row in self.rows]


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot steer a terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def show(value: Any, digits: int = 5) -> str:
    """A number to so many digits, or to the whole unit; a list as a list; None as nothing."""
    if isinstance(value, list | tuple):
        return ", ".join(show(entry, digits) for entry in value).join("[]")
    if value is None or isinstance(value, str | bool):
        return printable("" if value is None else str(value))
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(value: Any, unit: str, digits: int = 5) -> str:
    """A number with its unit in words. With no currency given, money is a bare number."""
    first, _, rest = unit.removeprefix("money").strip().partition(" ")
    if len(first) == 1 and unicodedata.category(first) == "Sc" and value >= 0:
        return f"{first}{show(value, digits)} {rest}".strip()
    return f"{show(value, digits)} {first} {rest}".strip()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentence(text: str) -> str:
    """The text with a capital letter, unless it begins with a symbol, such as t1 or k."""
    return text if _SYMBOL.match(text) else text[:1].upper() + text[1:]


def words(name: str) -> str:
    return name.replace("_", " ")
