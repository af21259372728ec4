"""Read a spreadsheet cell as a number or a fuzzy number, however it was typed."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import Any

from fuzzylot.files import currencies, periods
from fuzzylot.fuzzy import parse

PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
PLAIN_POINTS = re.compile(rf"{PLAIN.pattern}(?:\|{PLAIN.pattern})*", re.ASCII)
_PARTS = re.compile(r"([-+]?)([\d.,' ]*\d[.,]?)([eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:_\d{3})+|[1-9]\d?(?:_\d{2})+_\d{3}")  # in threes, or in lakhs
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None, "\u200e": None, "\u200f": None}
)


_RANGE = re.compile(r"(.*?[\d%])\s*(?:[-–—]|\.\.+|to)\s*(\D{0,4}\d.*)")
_ABOUT = re.compile(r"(.+?)\s*(?:±|\+/?-)\s*(.+)")
DOUBTFUL = re.compile(r"\[[1-9]\d{0,2}(,\d{3})+\]|[1-9]\d{0,2}( \d{3})+")  # points of a fuzzy number, or thousands


class Padded(int):
    """A whole number that its cell shows with leading zeros: a number as a parameter, but 00123 as a name."""

    digits = 0

    def __str__(self) -> str:
        return f"{int(self):0{self.digits}d}"


class Percent(float):
    """A share that its cell shows as a percentage."""


class Money(float):
    """An amount that its cell shows with a currency."""

    currency = ""


class Labelled(float):
    """A number that its cell shows with a word after it, such as a unit."""

    label = ""


def letter(column: int) -> str:
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def plain(cell: Any) -> Any:
    """A number of any library as Python's own, a fuzzy number as it is written, and a length of time as text."""
    if type(cell) in (str, int, float):
        return cell
    if isinstance(cell, Decimal):
        return float(cell)
    if isinstance(cell, timedelta):
        return f"{cell / timedelta(1)!r} days"
    if hasattr(cell, "dtype") and hasattr(cell, "tolist"):
        return plain(cell.tolist())
    if isinstance(cell, list | tuple):
        return list(map(plain, cell))
    if isinstance(cell, dict):
        return {key: plain(value) for key, value in cell.items()}
    return plain(cell.literal) if hasattr(cell, "literal") else cell


def as_text(cell: Any) -> str:
    cell = plain(cell) if isinstance(cell, Decimal) else cell
    return "" if cell is None else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _bare(text: str) -> tuple[str, bool, str | None]:
    """The text without its currency or percent sign, whether it was a percentage, and the currency."""
    if not text.isascii():
        # Only wide digits and odd spaces are folded: NFKC at large would turn 10² into 102.
        text = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    text = text.translate(_SPELLINGS).strip().removeprefix("'")
    percent = text.endswith("%")
    text, outer = currencies.split(text.removesuffix("%").strip())
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1].strip()
    if re.fullmatch(r"[\d.,]+-", text):  # as SAP writes it
        text = "-" + text[:-1]
    sign = text[:1] if text[:1] in "+-" else ""
    text, inner = currencies.split(text[len(sign) :])
    return sign + text, percent, outer or inner


def currency_shown(cell: Any) -> str | None:
    if isinstance(cell, Money):
        return cell.currency
    is_worded = isinstance(cell, str) and len(cell) < 200 and not PLAIN_POINTS.fullmatch(cell)
    return _bare(periods.split(cell.strip())[0])[2] if is_worded and any(map(str.isdigit, cell)) else None


def _decimal_mark(digits: str, exponent: str | None) -> str | None:
    """The decimal mark that these digits show: "." or ",", "" if they show none, None if it could be either."""
    marks = [c for c in digits if c in ".,"]
    if not marks:
        return ""
    if len(marks) > 1 and marks[0] == marks[-1]:
        return "." if marks[0] == "," else ","
    return None if _EITHER.fullmatch(digits) and not exponent else marks[-1]


def number(text: str, decimal: str | None) -> float:
    """`decimal` is the table's decimal mark, or None if unknown. "~" is a point, unless the cell shows otherwise."""
    if decimal in (".", "~") and PLAIN.fullmatch(text):
        return float(text)
    bare, percent, _ = _bare(text[:500])
    parts = _PARTS.fullmatch(bare) if len(bare) < 400 else None
    if parts:
        sign, digits, exponent = parts.groups()
        mark = _decimal_mark(digits, exponent)
        if mark is None:
            mark = decimal if decimal != "~" else "." if "." in digits else None
        if mark is None:
            whole, small = re.sub("[.,]", "", digits), digits.replace(",", ".")
            raise ValueError(f"{text.strip()!r} could be {whole} or {small}; give --decimal point or --decimal comma")
        whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
        whole = re.sub("[.,' ]", "_", whole)
        if ("_" not in whole or _GROUPED.fullmatch(whole)) and (fraction.isdigit() or not fraction):
            value = float(f"{sign}{whole or 0}.{fraction}{exponent or ''}")
            return value / 100 if percent else value
    raise ValueError(f"{text.strip()[:40]!r} is not a number; write one such as 1200.5, or 900|1000|1100")


def _points(text: str) -> list[str]:
    """The cell cut into its numbers."""
    listed = text.startswith("[") and text.endswith("]")
    inner = text[1:-1].strip() if listed else text
    if "|" in inner or not listed:
        return inner.split("|")
    separator = ";" if ";" in inner else r",\s+" if re.search(r",\s", inner) else ","
    return re.split(separator, inner)


def literal(cell: Any, decimal: str | None) -> Any:
    """The cell as a parameter's literal. Anything but text is passed on for the model to judge."""
    if not isinstance(cell, str):
        if hasattr(cell, "isoformat"):
            raise ValueError(f"{cell} is a date or a time; format the cell as a number and type it again")
        return plain(cell)
    text = cell.strip()
    if decimal in (".", "~") and PLAIN_POINTS.fullmatch(text):
        return list(map(float, text.split("|"))) if "|" in text else float(text)
    if text.startswith("{"):
        return _toml(text, "{ lu_bud = [1, 2, 6], n = 2 }")
    if text.startswith("[["):
        return _toml(text, "[[400, 0.72], [800, 0.68]]")
    points = _points(text)
    if len(points) == 1 and not text.startswith("["):
        try:
            return number(text, decimal)
        except ValueError:
            if len(text) > 200 or (found := _loose(text, decimal)) is None:
                raise
            return found
    tight = text.startswith("[") and not re.search(r"[|;]|,\s", text)
    if tight and (decimal == "," or any(re.match(r"0\d", point) for point in points)):
        raise ValueError(f"the commas in {text[:40]!r} could part numbers or digits; write it as 900|1000|1100")
    if len({point.strip().endswith("%") for point in points}) > 1:
        raise ValueError(f"only some points of {text[:40]!r} have a percent sign; give it to all or to none")
    shown = {mark for point in points for mark in marks_shown(point)} if decimal != "." or "," in text else set()
    return [number(point.strip(), min(shown) if len(shown) == 1 else decimal) for point in points]


def _toml(text: str, example: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        raise ValueError(f"cannot read {text[:40]!r}; write it as {example}") from None


def _loose(text: str, decimal: str | None) -> list[float] | None:
    """`900-1100` as an interval, and `1000 ± 10%` or `1000 ± 100` as a triangle."""
    if about := _ABOUT.fullmatch(text):
        middle, reach = number(about[1], decimal), number(about[2], decimal)
        if about[1].endswith("%") and not about[2].endswith("%"):
            return None
        reach *= abs(middle) if about[2].endswith("%") and not about[1].endswith("%") else 1
        return [middle - reach, middle, middle + reach]
    if (ends := _RANGE.fullmatch(text)) and not re.search(r"\d-\d+-\d|\d-0\d", text):  # which would be a date
        low = ends[1].removesuffix("%") + ("%" if ends[2].endswith("%") else "")
        return [number(low, decimal), number(ends[2], decimal)]
    return None


def top(cell: Any) -> float | None:
    """The highest point of a cell that is a number of any kind, by either decimal mark; else None."""
    for decimal in ".,":
        with suppress(ValueError, TypeError):
            value = literal(cell, decimal)
            if isinstance(value, dict):  # a named shape
                return float(parse(value).support[1])
            return None if isinstance(value, bool) else float(max(value) if isinstance(value, list) else value)
    return None


def as_number(cell: Any, decimal: str | None) -> Any:
    """A carried cell of a text file as a number, if it is plainly one. Codes such as 00123 stay text."""
    mark = "," if decimal == "," else r"\."
    plain = rf"-?(0|[1-9]\d*)({mark}\d+)?"
    if decimal and isinstance(cell, str) and len(cell) <= 15 and re.fullmatch(plain, cell, re.ASCII):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell.replace(",", "."))
    return cell


def sales(cell: Any, decimal: str | None) -> float:
    """A quantity sold. An empty cell, or a dash, is none."""
    text = as_text(cell)
    if text in ("", "-", "–"):
        return 0.0
    cell = plain(cell)
    value = cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    with suppress(ValueError):
        value = number(text, decimal) if value is None and not text.endswith("%") else value
    if currency_shown(text):
        raise ValueError(f"{text[:40]!r} is money, not a quantity; give the units sold")
    if value is None and top(text) is not None:
        number(text, decimal)  # raises, if the decimal mark is in doubt
    if value is None or not abs(value) < 1e50:
        raise ValueError(f"{text[:40]!r} is not a quantity; write a number such as 120")
    return float(value)


def marks_shown(cell: Any) -> Iterator[str]:
    """The decimal marks that a cell shows beyond doubt. A bracketed list may be pasted code, so it shows none."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell) or cell.lstrip().startswith(("{", "[")):
        return
    for point in re.split(r"\||(?<=\d) ?(?:[-–±]|to)", periods.split(cell.strip())[0]):
        if PLAIN.fullmatch(point):
            mark = _decimal_mark(point.lstrip("+-"), None)
        elif parts := _PARTS.fullmatch(_bare(point)[0][:400]):
            try:
                number(point, ".")
            except ValueError:  # a date such as 1.2.2024 shows nothing
                continue
            mark = _decimal_mark(parts[2], parts[3])
        else:
            continue
        if mark:
            yield mark
