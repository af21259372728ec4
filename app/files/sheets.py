"""The rows of a workbook's sheets: xlsx by openpyxl, which streams, and ods and xls by calamine."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from fuzzylot.files import limits
from fuzzylot.files.cells import Padded, Percent
from fuzzylot.models import InstanceError

OLD_FORMAT = b"\xd0\xcf\x11\xe0"
_XLSX_MARKS = re.compile(
    rb"""[<:](f)[ >]|mergeCell ref=["']([A-Z\d:]+)|[<:]row (?=[^>]*hidden=["'][1t])[^>]*?\br=["'](\d+)"""
)
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Sheet:
    """Calling it gives the rows, with a merged cell's value in all the cells that it covers."""

    read: Callable[["Sheet"], Iterator[list[Any]]]
    formulas: bool = False
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # first and last row from 1, column from 0
    hidden: set[int] = field(default_factory=set)

    def __call__(self) -> Iterator[tuple[int, list[Any]]]:
        starting, spans = defaultdict(list), list[tuple[int, int, int, Any]]()
        for top, *rest in self.merged:
            starting[top].append(rest)
        try:
            for number, row in enumerate(islice(self.read(self), 2 * limits.ROWS), 1):
                spans = [span for span in spans if span[0] >= number]
                spans += [
                    (end, left, right, row[left]) for end, left, right in starting.get(number, ()) if left < len(row)
                ]
                for _, left, right, value in spans:
                    right = min(right, limits.COLUMNS - 1)
                    row += [None] * (right + 1 - len(row))
                    row[left : right + 1] = [value] * (right + 1 - left)
                yield number, row
        except Exception as error:
            raise _damaged(error) from None


def readings(path: Path, wanted: str | None) -> dict[str, Any]:
    try:
        names: list[str] = []
        with path.open("rb") as stream:
            old = stream.read(4) == OLD_FORMAT
        if not old:
            with zipfile.ZipFile(path) as archive:
                unpacked, names = sum(member.file_size for member in archive.infolist()), archive.namelist()
            allowed = min(max(limits.XLSX_SMALL_BYTES, limits.XLSX_EXPANSION * path.stat().st_size), limits.TABLE_BYTES)
            if unpacked > allowed:
                raise InstanceError(
                    f"it unpacks to {unpacked // 2**20:,} MB, past the limit of {allowed // 2**20:,}; save it as CSV"
                )
        sheets = _by_calamine(path, not old) if old or "content.xml" in names else _xlsx(path)
    except InstanceError:
        raise
    except Exception as error:  # a damaged workbook can fail in the zip, XML or spreadsheet layer
        raise _damaged(error) from None
    if wanted is not None and wanted not in sheets:
        raise InstanceError(f"it has no sheet {wanted!r}; choose from {', '.join(sheets)}")
    return {
        f"sheet {title}": sheet for title, (sheet, shown) in sheets.items() if (title == wanted if wanted else shown)
    }


def _damaged(error: Exception) -> InstanceError:
    return InstanceError(
        f"it cannot be read as a workbook ({str(error)[:80]}); save it again with no password, or as CSV"
    )


def _xlsx(path: Path) -> dict[str, tuple[Sheet, bool]]:
    from openpyxl.utils import range_boundaries

    sheets = {}
    with path.open("rb") as stream, zipfile.ZipFile(path) as archive:
        for found in _workbook(stream, True).worksheets:
            sheet, tail = Sheet(partial(_xlsx_rows, path, found.title)), b""
            # When it streams, openpyxl tells nothing of merged cells, hidden rows or whether there are formulas.
            with archive.open(found._worksheet_path) as xml:
                while block := xml.read(2**20):
                    block, tail = (tail + block)[: (end := (tail + block).rfind(b">") + 1)], (tail + block)[end:]
                    for formula, cells, hidden in set(_XLSX_MARKS.findall(block)):
                        sheet.formulas |= bool(formula)
                        sheet.hidden |= {int(hidden)} if hidden else set()
                        if cells:
                            left, top, right, bottom = range_boundaries(cells.decode())
                            sheet.merged.append((top, bottom, left - 1, right - 1))
            sheets[found.title] = sheet, found.sheet_state == "visible"
    return sheets


def _workbook(stream: Any, values: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it does not keep
        return openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)


def _xlsx_rows(path: Path, title: str, marks: Sheet) -> Iterator[list[Any]]:
    def rows(stream: Any, values: bool) -> Iterable[Any]:
        sheet = _workbook(stream, values)[title]
        sheet.reset_dimensions()  # some programs write them wrong
        return sheet.iter_rows()

    with path.open("rb") as first, path.open("rb") as second:
        # A formula with no stored result must not pass for an empty cell, so its text is read beside it.
        for row, typed in zip(rows(first, True), rows(second, False) if marks.formulas else repeat(())):
            cells = [_value(cell) for cell in row]
            for k, cell in enumerate(typed):
                if cells[k] is None and cell.data_type == "f" and row[k].data_type != "str":
                    cells[k] = str(cell.value)
            yield cells


def _value(cell: Any) -> Any:
    if type(cell.value) is str and "_x00" in cell.value:  # Excel writes a carriage return as _x000D_
        return re.sub("_x(00[01][0-9A-F]|005F)_", lambda code: chr(int(code[1], 16)), cell.value)
    if type(cell.value) not in (int, float):
        return cell.value
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        padded = Padded(cell.value)
        padded.digits = len(cell.number_format)
        return padded
    return Percent(cell.value) if (cell.number_format or "").endswith("%") else cell.value


def _by_calamine(path: Path, is_ods: bool) -> dict[str, tuple[Sheet, bool]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(found: Any, _: Sheet) -> Iterator[list[Any]]:
        for row in found.to_python(skip_empty_area=False):
            yield [
                int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e15 else cell for cell in row
            ]

    marks, sheets = _ods_marks(path) if is_ods else {}, {}
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    for about in book.sheets_metadata:
        found = book.get_sheet_by_name(about.name)
        merged = [(top + 1, bottom + 1, left, right) for (top, left), (bottom, right) in found.merged_cell_ranges or ()]
        sheet = Sheet(partial(rows, found), False, *marks.get(about.name, (merged, set())))
        sheets[about.name] = sheet, about.visible == SheetVisibleEnum.Visible
    return sheets


def _ods_marks(path: Path) -> dict[str, Any]:
    """Each sheet's merged cells and hidden rows, of which calamine tells nothing. A few bytes can repeat a cell a
    billion times, so the sheet's size is also checked here, before calamine reads it."""
    from defusedxml.ElementTree import iterparse

    def count(element: Any, what: str) -> int:
        return int(element.get(f"{_ODS}number-{what}", 1))

    marks, merged, hidden, number, width = {}, list[tuple[int, ...]](), set[int](), 1, 0
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as xml:
        for _, element in iterparse(xml):
            if element.tag == f"{_ODS}table":
                marks[element.get(f"{_ODS}name")], merged, hidden, number, width = (merged, hidden), [], set(), 1, 0
            elif element.tag == f"{_ODS}table-row":
                k, after = 0, number + count(element, "rows-repeated")
                for cell in element:
                    if (down := count(cell, "rows-spanned")) * (across := count(cell, "columns-spanned")) > 1:
                        merged.append((number, number + down - 1, k, k + across - 1))
                    k += count(cell, "columns-repeated")
                    if len(cell) or any("value" in name for name in cell.attrib):
                        if (width := max(width, k)) * after > limits.SHEET_CELLS:
                            raise InstanceError(f"a sheet has over {limits.SHEET_CELLS:,} cells; save it as CSV")
                        hidden.update(
                            range(number, after) if element.get(f"{_ODS}visibility", "visible") != "visible" else ()
                        )
                number = after
                element.clear()
    return marks
