"""The rows of a CSV, TSV or xlsx file, one at a time, whatever the file's size."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from fuzzylot.files import limits, text
from fuzzylot.models import InstanceError

Rows = Iterator[tuple[int, list[Any]]]  # each with its number, as a spreadsheet shows it


def readings(path: Path, encoding: str | None, sheet: str | None) -> dict[str, Callable[[], Rows]]:
    """The ways to read the file as a grid: one a separator, or one a sheet."""
    text.check_size(path, limits.TABLE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InstanceError("this is an old-format or password-protected workbook; save it as a plain .xlsx")
    if start == b"PK\x03\x04" or path.suffix.lower() in (".xlsx", ".xlsm"):
        return _sheets(path, sheet)
    if sheet is not None:
        raise InstanceError("a text table has no sheets; leave out --sheet")
    if _count_lines(path) > limits.ROWS:
        raise InstanceError(f"it has more than the limit of {limits.ROWS:,} rows; split it")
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

    number = 0
    with text.open_text(path, encoding) as stream:
        try:
            for number, row in enumerate(csv.reader(lines(stream), delimiter=separator, skipinitialspace=True), 1):
                if any("\n" in cell and cell.count(separator) >= max(len(row), 3) for cell in row):
                    raise InstanceError(_OPEN_QUOTE, place=f"row {number}")
                yield number, _rejoined(row, separator)
        except csv.Error:
            raise InstanceError(_OPEN_QUOTE, place=f"row {number + 1}") from None


_OPEN_QUOTE = "a quotation mark opens here and runs over later rows; close it, or write it twice inside quotes"


def _rejoined(row: list[str], separator: str) -> list[str]:
    """Mend [900, 1000, 1100] where it was typed without quotes, and so was cut at its commas."""
    k = 0
    while k < len(row):
        if row[k][:1] == "[" and "]" not in row[k] and re.match(r"\[\s*[\d.]", row[k]):
            end = next((j for j in range(k + 1, min(k + 5, len(row))) if row[j].rstrip().endswith("]")), k)
            row[k : end + 1] = [f"{separator} ".join(row[k : end + 1])]
        k += 1
    return row


def _sheets(path: Path, wanted: str | None) -> dict[str, Callable[[], Rows]]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            allowed = min(max(limits.XLSX_SMALL_BYTES, limits.XLSX_EXPANSION * path.stat().st_size), limits.TABLE_BYTES)
            if unpacked > allowed:
                raise InstanceError(
                    f"it unpacks to {unpacked // 2**20:,} MB, past the limit of {allowed // 2**20:,}; save it as CSV"
                )
            formulas = any(_has_formula(archive, name) for name in archive.namelist() if "worksheets/" in name)
        with path.open("rb") as stream:
            sheets = {sheet.title: sheet.sheet_state for sheet in _workbook(stream, True).worksheets}
    except InstanceError:
        raise
    except Exception as error:  # a damaged workbook can fail in the zip, XML or spreadsheet layer
        raise _damaged(error) from None
    if wanted is not None and wanted not in sheets:
        raise InstanceError(f"it has no sheet {wanted!r}; choose from {', '.join(sheets)}")
    titles = [wanted] if wanted else [title for title, state in sheets.items() if state == "visible"]
    return {f"sheet {title}": partial(_sheet_rows, path, title, formulas) for title in titles}


def _damaged(error: Exception) -> InstanceError:
    return InstanceError(f"it cannot be read as an xlsx workbook ({str(error)[:80]}); save it again, or as CSV")


def _has_formula(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as stream:
        tail = b""
        while block := stream.read(2**20):
            if re.search(rb"[<:]f[ >]", tail + block):
                return True
            tail = block[-2:]
    return False


def _workbook(stream: Any, values: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it does not keep
        return openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)


def _sheet_rows(path: Path, title: str, formulas: bool) -> Rows:
    def rows(stream: Any, values: bool) -> Iterable[Any]:
        sheet = _workbook(stream, values)[title]
        sheet.reset_dimensions()  # some programs write them wrong
        return sheet.iter_rows()

    with path.open("rb") as first, path.open("rb") as second:
        try:
            # A formula with no stored result must not pass for an empty cell, so its text is read beside it.
            both = zip(rows(first, True), rows(second, False) if formulas else repeat(()))
            for number, (row, typed) in enumerate(islice(both, 2 * limits.ROWS), 1):
                cells = [_value(cell) for cell in row]
                for k, cell in enumerate(typed):
                    if cells[k] is None and cell.data_type == "f" and row[k].data_type != "str":
                        cells[k] = str(cell.value)
                yield number, cells
        except Exception as error:
            raise _damaged(error) from None


class Padded(int):
    """A whole number that its cell shows with leading zeros: a number as a parameter, but 00123 as a name."""

    digits = 0

    def __str__(self) -> str:
        return f"{int(self):0{self.digits}d}"


def _value(cell: Any) -> Any:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        padded = Padded(cell.value)
        padded.digits = len(cell.number_format)
        return padded
    return cell.value
