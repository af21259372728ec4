"""The rows of a workbook's sheets: xlsx by openpyxl, which streams, ods by calamine and xls by xlrd."""

import io
import re
import struct
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from fuzzylot.files import currencies, limits
from fuzzylot.files.cells import PLAIN, Labelled, Money, Padded, Percent
from fuzzylot.models import InstanceError

OLD_FORMAT = b"\xd0\xcf\x11\xe0"
_XLSX_MARKS = re.compile(
    rb"""[<:](f)[ >]|mergeCell ref=["']([A-Z\d:]+)|[<:]row (?=[^>]*hidden=["'][1t])[^>]*?\br=["'](\d+)"""
)
_XLSX_RESULTS, _ZEROS = re.compile(rb"(?:f>|<f [^>]*/>)<(?:\w+:)?v>([^<]+)"), {b"0", b"0.0"}
_TO_CALCULATE, _STRICT = re.compile(rb"fullCalcOnLoad=.[1t]"), b"purl.oclc.org/ooxml"
_ODS, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office"))
_UNSTORED = "=(a formula with no stored result)"
_FORMULA = 6  # the code of its record in an xls file


@dataclass
class Sheet:
    """Calling it gives the rows, with a merged cell's value in all the cells that it covers."""

    read: Callable[["Sheet"], Iterator[list[Any]]]
    formulas: bool = False
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # first and last row from 1, column from 0
    hidden: set[int] = field(default_factory=set)
    is_calculated: bool = True  # else the stored results of its formulas are only placeholders

    def __call__(self) -> Iterator[tuple[int, list[Any]]]:
        starting, spans = defaultdict(list), list[tuple[int, int, int, Any]]()
        for top, *rest in self.merged:
            starting[top].append(rest)
        try:
            for number, row in enumerate(islice(self.read(self), 2 * limits.ROWS), 1):
                spans = [span for span in spans if span[0] >= number]
                begun = starting.get(number, ())
                spans += [(end, left, right, row[left]) for end, left, right in begun if left < len(row)]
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
        sheets = _xls(path) if old else _ods(path) if "content.xml" in names else _xlsx(path)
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
    fix = "save it again with no password, or as CSV"
    return InstanceError(f"it cannot be read as a workbook ({str(error)[:80]}); {fix}")


def _xlsx(path: Path) -> dict[str, tuple[Sheet, bool]]:
    from openpyxl.utils import range_boundaries

    sheets = {}
    with path.open("rb") as stream, zipfile.ZipFile(path) as archive:
        about = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        if _STRICT in about:
            raise InstanceError("it is a Strict Open XML workbook; save it as an ordinary Excel workbook, or as CSV")
        for found in _workbook(stream, True).worksheets:
            sheet, tail, results = Sheet(partial(_xlsx_rows, path, found.title)), b"", set[bytes]()
            # When it streams, openpyxl tells nothing of merged cells, hidden rows or whether there are formulas.
            with archive.open(found._worksheet_path) as xml:
                while block := xml.read(2**20):
                    block, tail = (tail + block)[: (end := (tail + block).rfind(b">") + 1)], (tail + block)[end:]
                    results.update(_XLSX_RESULTS.findall(block) if results <= _ZEROS else ())
                    for formula, cells, hidden in set(_XLSX_MARKS.findall(block)):
                        sheet.formulas |= bool(formula)
                        sheet.hidden |= {int(hidden)} if hidden else set()
                        if cells:
                            left, top, right, bottom = range_boundaries(cells.decode())
                            sheet.merged.append((top, bottom, left - 1, right - 1))
            # A program that calculates nothing stores 0.0 for each formula, or stores 0 and asks for a calculation.
            sheet.is_calculated = not (
                results and results <= _ZEROS and (b"0.0" in results or _TO_CALCULATE.search(about))
            )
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
                if cell.data_type != "f" or cells[k] not in (None, 0):
                    continue
                if PLAIN.fullmatch(constant := str(cell.value)[1:]):
                    cells[k] = _as_shown(_whole(float(constant)), cell.number_format or "")
                elif (cells[k] is None and row[k].data_type != "str") or not marks.is_calculated:
                    cells[k] = str(cell.value)
            yield cells


def _value(cell: Any) -> Any:
    if type(cell.value) is str and "_x00" in cell.value:  # Excel writes a carriage return as _x000D_
        return re.sub("_x(00[01][0-9A-F]|005F)_", lambda code: chr(int(code[1], 16)), cell.value)
    return _as_shown(cell.value, cell.number_format or "") if type(cell.value) in (int, float) else cell.value


def _as_shown(number: float, form: str) -> float:
    """The number with what its format adds to its meaning: leading zeros, a percent sign, a currency or a unit."""
    if form == "General":
        return number
    if type(number) is int and re.fullmatch("00+", form):
        padded = Padded(number)
        padded.digits = len(form)
        return padded
    form = re.sub("[_*].", "", form.partition(";")[0])
    if "%" in form:  # in quotes, or after a backslash, the sign is only printed
        return Percent(number if "%" in re.sub(r'"[^"]*"|\\.', "", form) else number / 100)
    currency = currencies.out_of_heading(re.sub(r"\[\$([^\]-]*)[^\]]*\]", r"(\1)", form))[1]
    if not currency and (quoted := re.search(r'"\s*([^\W\d_][^"]*)"\s*$', form)):
        labelled = Labelled(number)
        labelled.label = quoted[1].strip()
        return labelled
    return _as_money(number, currency)


def _as_money(number: float, currency: str | None) -> float:
    if not currency:
        return number
    money = Money(number)
    money.currency = currency
    return money


def _whole(cell: Any) -> Any:
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 1e15 else cell


def _xls(path: Path) -> dict[str, tuple[Sheet, bool]]:
    import xlrd

    contents = path.read_bytes()
    book = xlrd.open_workbook(file_contents=contents, formatting_info=True, on_demand=True, logfile=io.StringIO())
    is_calculated = _has_results(bytes(book.mem[book.base : book.base + book.stream_len]))

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _as_shown(_whole(cell.value), form.format_str if form and form.format_str else "General")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_TEXT and not (cell.value or is_calculated):
            return _UNSTORED
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(found: Any, _: Sheet) -> Iterator[list[Any]]:
        return (list(map(value, row)) for row in found.get_rows())

    sheets = {}
    for found in book.sheets():
        merged = [(top + 1, bottom, left, right - 1) for top, bottom, left, right in found.merged_cells]
        hidden = {k + 1 for k, about in found.rowinfo_map.items() if about.hidden}
        sheets[found.name] = Sheet(partial(rows, found), False, merged, hidden), not found.visibility
    return sheets


def _has_results(stream: bytes) -> bool:
    """A program that calculates nothing stores each formula's result as an empty text, which xlrd cannot tell from a
    true one. So this is False if there are formulas, and they all have that result."""
    at, results = 0, set()
    while at + 4 <= len(stream):
        code, length = struct.unpack_from("<HH", stream, at)
        if code == _FORMULA:
            results.add(stream[at + 10] == 3 and stream[at + 16 : at + 18] == b"\xff\xff")
        at += 4 + length
    return results != {True}


def _ods(path: Path) -> dict[str, tuple[Sheet, bool]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(found: Any, special: dict[int, dict[int, Any]], _: Sheet) -> Iterator[list[Any]]:
        plain = found.to_python(skip_empty_area=False)
        for number in range(1, max(len(plain), *special, 0) + 1):
            row = list(map(_whole, plain[number - 1])) if number <= len(plain) else []
            for k, cell in special.get(number, {}).items():
                row += [None] * (k + 1 - len(row))
                row[k] = cell
            yield row

    marks, sheets = _ods_marks(path), {}
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    for about in book.sheets_metadata:
        merged, hidden, special = marks[about.name]
        sheet = Sheet(partial(rows, book.get_sheet_by_name(about.name), special), False, merged, hidden)
        sheets[about.name] = sheet, about.visible == SheetVisibleEnum.Visible
    return sheets


def _ods_special(cell: Any) -> Any:
    """An error, a formula with no result, a percentage or an amount of money; else None."""
    kind, text = cell.get(f"{_OFFICE}value-type"), "".join(cell.itertext())
    if any(name.endswith("value-type") and value == "error" for name, value in cell.attrib.items()):
        return text or "#ERROR"
    if cell.get(f"{_ODS}formula") and kind is None and not len(cell):
        return _UNSTORED
    if kind == "percentage":
        return Percent(cell.get(f"{_OFFICE}value"))
    return _as_money(float(cell.get(f"{_OFFICE}value")), cell.get(f"{_OFFICE}currency")) if kind == "currency" else None


def _ods_marks(path: Path) -> dict[str, Any]:
    """Each sheet's merged cells, hidden rows and special cells, of which calamine tells nothing. A few bytes can
    repeat a cell a billion times, so the sheet's size is also checked here, before calamine reads it."""
    from defusedxml.ElementTree import iterparse

    def count(element: Any, what: str) -> int:
        return int(element.get(f"{_ODS}number-{what}", 1))

    marks, merged, hidden, number, width = {}, list[tuple[int, ...]](), set[int](), 1, 0
    special = defaultdict[int, dict[int, Any]](dict)
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as xml:
        for _, element in iterparse(xml):
            if element.tag == f"{_ODS}table":
                marks[element.get(f"{_ODS}name")] = merged, hidden, special
                merged, hidden, special, number, width = [], set(), defaultdict(dict), 1, 0
            elif element.tag == f"{_ODS}table-row":
                k, after = 0, number + count(element, "rows-repeated")
                for cell in element:
                    if (down := count(cell, "rows-spanned")) * (across := count(cell, "columns-spanned")) > 1:
                        merged.append((number, number + down - 1, k, k + across - 1))
                    first, k = k, k + count(cell, "columns-repeated")
                    if len(cell) or any("value" in name or "formula" in name for name in cell.attrib):
                        if (width := max(width, k)) * after > limits.SHEET_CELLS:
                            raise InstanceError(f"a sheet has over {limits.SHEET_CELLS:,} cells; save it as CSV")
                        for row in range(number, after) if (value := _ods_special(cell)) is not None else ():
                            special[row] |= dict.fromkeys(range(first, k), value)
                        is_hidden = element.get(f"{_ODS}visibility", "visible") != "visible"
                        hidden.update(range(number, after) if is_hidden else ())
                number = after
                element.clear()
    return marks
