"""The rows of a text table or a workbook, one at a time, whatever the file's size."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from fuzzylot.files import limits, sheets, text
from fuzzylot.models import InstanceError

Rows = Iterator[tuple[int, list[Any]]]  # each with its number, as a spreadsheet shows it


def readings(path: Path, encoding: str | None, sheet: str | None, most_rows: int) -> dict[str, Callable[[], Rows]]:
    """The ways to read the file as a grid: one a separator, or one a sheet."""
    text.check_size(path, limits.TABLE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(4)
    if start in (b"PK\x03\x04", sheets.OLD_FORMAT) or path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
        return sheets.readings(path, sheet)
    if sheet is not None:
        raise InstanceError("a text table has no sheets; leave out --sheet")
    if _count_lines(path) > most_rows:
        raise InstanceError(f"it has more than the limit of {most_rows:,} rows; split it")
    encoding = text.find_encoding(path, encoding)
    return {separator: partial(_text_rows, path, encoding, separator) for separator in ",;\t|"}


def _count_lines(path: Path) -> int:
    with path.open("rb") as stream:
        return sum(max(block.count(b"\n"), block.count(b"\r")) for block in iter(partial(stream.read, 2**20), b""))


def _text_rows(path: Path, encoding: str, separator: str) -> Rows:
    def lines(stream: Any) -> Iterator[str]:
        while line := stream.readline(limits.LINE_CHARACTERS):
            if len(line) >= limits.LINE_CHARACTERS:
                raise InstanceError(
                    f"a line is longer than the limit of {limits.LINE_CHARACTERS:,} characters; shorten it"
                )
            yield line.rstrip("\x1a")

    number = width = 0
    with text.open_text(path, encoding) as stream:
        try:
            for number, row in enumerate(csv.reader(lines(stream), delimiter=separator, skipinitialspace=True), 1):
                whole = "".join(row)
                if "\n" in whole and _swallows_rows(row, separator, width):
                    raise InstanceError(_OPEN_QUOTE, place=f"row {number}")
                width = len(row)
                yield number, _rejoined(row, separator) if "[" in whole else row
        except csv.Error:
            raise InstanceError(_OPEN_QUOTE, place=f"row {number + 1}") from None


_OPEN_QUOTE = "a quotation mark opens here and runs over later rows; close it, or write it twice inside quotes"


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds the rest of a row, and not just prose. The row before has this `width`."""
    for k, cell in enumerate(row):
        first, *later = cell.split("\n")
        fields = first.split(separator)
        is_a_row = k + len(fields) == width and any(field[:1].isdigit() for field in fields[1:])
        if later and (is_a_row or (len(row) < width and cell.count(separator) >= width)):
            return True
    return False


def _rejoined(row: list[str], separator: str) -> list[str]:
    """Mend [900, 1000, 1100] where it was typed without quotes, and so was cut at its commas."""
    k = 0
    while k < len(row):
        if row[k][:1] == "[" and "]" not in row[k] and re.match(r"\[\s*[\d.]", row[k]):
            end = next((j for j in range(k + 1, min(k + 5, len(row))) if row[j].rstrip().endswith("]")), k)
            row[k : end + 1] = [f"{separator} ".join(row[k : end + 1])]
        k += 1
    return row
