"""Write xlsx workbooks that people can read: number formats, widths, a frozen header and a filter."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice
from pathlib import Path
from textwrap import wrap
from typing import Any

Records = Callable[[], Iterable[Mapping[str, Any]]]  # read twice: for the columns, then for the rows
MOST_COLUMNS, MOST_ROWS = 16_384, 1_048_575  # that a sheet can hold, under its header

BOLD = "\0bold"  # a record with this key is a row of totals

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LOOKED_AT = 2000  # rows, to choose a column's format and width
_WIDEST = 70


@dataclass
class Tab:
    title: str
    columns: Sequence[str]
    records: Records
    as_typed: Collection[str] = ()  # the user's own columns, whose numbers get no format
    filtered: bool = True
    prose: bool = False  # long text wraps, and each number has its own format
    formats: Mapping[str, str] = field(default_factory=dict)  # by column, where three digits would not do

    @classmethod
    def of_rows(
        cls, title: str, columns: Sequence[str], rows: Sequence[Sequence[Any]], filtered: bool = False
    ) -> "Tab":
        return cls(title, columns, lambda: (dict(zip(columns, row)) for row in rows), (), filtered, True)


def with_items(tab: Tab, figures: Collection[str]) -> list[Tab]:
    """The tab, and a sheet with a row for each item if it has columns such as `display.shirt` for these figures.

    A tab that is too wide for a sheet gives those columns up, so no number of items is too many.
    """
    too_wide, counts = len(tab.columns) > MOST_COLUMNS, Counter(name.partition(".")[0] for name in tab.columns)
    figures = [name for name, count in counts.items() if name in figures or (too_wide and count > 1000)]
    if not figures:
        return [tab]
    others = [name for name in tab.columns if name.partition(".")[0] not in figures]
    keys = others[:2] if next(islice(tab.records(), 1, None), None) else []  # they tell several results apart

    def rows() -> Iterator[dict[str, Any]]:
        for record in tab.records():
            items = defaultdict[str, dict[str, Any]](dict)
            for name, value in record.items():
                figure, _, item = name.partition(".")
                if figure in figures and item:
                    items[item][figure] = value
            yield from ({key: record.get(key) for key in keys} | {"item": item} | items[item] for item in items)

    def part(k: int) -> Tab:
        title = f"items {k + 1}" if k else "items"
        return Tab(title, [*keys, "item", *figures], lambda: islice(rows(), k * MOST_ROWS, (k + 1) * MOST_ROWS))

    parts = [part(k) for k in range(-(-sum(1 for _ in rows()) // MOST_ROWS))]
    plain = [name for name in tab.columns if name in figures or name in others]
    return [*parts, replace(tab, columns=plain)] if too_wide else [tab, *parts]


def number_format(numbers: Sequence[float]) -> tuple[str, int]:
    """A format that gives all but the smallest tenth of them three digits, and how wide the largest then is."""
    sizes = sorted(abs(number) for number in numbers if number)
    if not sizes or all(size == round(size) for size in sizes):
        decimals = 0
    elif (decimals := max(2 - math.floor(math.log10(sizes[len(sizes) // 10])), 0)) > 6:
        return "0.0E+00", 9
    largest = max(sizes, default=0)
    return (
        ("0.000E+00", 11)
        if largest >= 1e15
        else ("#,##0" + ("." + "0" * decimals if decimals else ""), len(f"{-largest:,.{decimals}f}"))
    )


def write(path: Path, tabs: Sequence[Tab]) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for tab in tabs:
        _fill(book.create_sheet(tab.title), tab)
    book.save(path)


def _fill(sheet: Any, tab: Tab) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.utils import get_column_letter

    def put(cell: Any, value: Any) -> Any:
        if isinstance(value, str):
            # Excel reads _x000D_ as a character, so text that looks like that has its underscore escaped.
            escaped = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", _NOT_IN_XML.sub("\ufffd", value))
            cell.value = escaped.replace("\r", "_x000D_")
            cell.data_type = "s"  # text stays text, even if it starts with =
        else:
            cell.value = value
            if tab.prose and isinstance(value, float | int):
                cell = WriteOnlyCell(sheet, value)  # a written cell's style is shared, and must not be changed
                cell.number_format, cell.alignment = number_format([value])[0], Alignment(vertical="top")
        return cell

    def in_bold(plain: Any) -> Any:
        cell = WriteOnlyCell(sheet)
        cell.font, cell.border = Font("Calibri", 11, b=True), Border(top=Side("thin"), bottom=Side("medium"))
        if plain is not None:
            cell.value, cell.data_type = plain.value, plain.data_type
            cell.number_format, cell.alignment = plain.number_format, copy(plain.alignment)
        return cell

    sample, heads, body, widths, lines = list(islice(tab.records(), _LOOKED_AT)), [], [], [], 1
    for k, name in enumerate(tab.columns, 1):
        values = [record.get(name) for record in sample]
        numbers = [value for value in values if isinstance(value, int | float) and not isinstance(value, bool)]
        form, needed = number_format(numbers)
        if name in tab.as_typed:
            form, needed = "General", max((len(f"{number:.10g}") for number in numbers), default=0)
        if name in tab.formats:
            form, needed = tab.formats[name], max((len(f"{number:,.2f}") + 2 for number in numbers), default=0)
        if any(isinstance(value, date) for value in values):
            form, needed = "yyyy-mm-dd", 12
        texts = max((len(value) for value in values if isinstance(value, str)), default=0)
        # A heading may wrap, but not inside a word. The filter's button takes some room.
        width = min(max(needed + 2, texts + 3, len(name) // 2 + 5, *(len(word) + 6 for word in name.split())), _WIDEST)
        sheet.column_dimensions[get_column_letter(k)].width = width
        lines = max(lines, min(len(wrap(name, max(width - 3, 1))), 3))
        widths.append(width)
        head, cell = WriteOnlyCell(sheet), WriteOnlyCell(sheet)
        head.font, head.fill = Font("Calibri", 11, b=True, color="FFFFFF"), PatternFill("solid", start_color="0072B2")
        side = "right" if numbers and not texts else "left"
        indent = 2 * tab.filtered if side == "right" else 1
        head.alignment = Alignment(horizontal=side, vertical="top", wrap_text=True, indent=indent)
        cell.number_format = form
        if side == "left" or tab.prose:  # the indent keeps text off the numbers to its left
            cell.alignment = Alignment(horizontal=side, vertical="top", wrap_text=tab.prose, indent=int(side == "left"))
        heads.append(put(head, name))
        body.append(cell)
    sheet.freeze_panes, sheet.row_dimensions[1].height = "A2", 15 * lines + 3
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.append(heads)
    count = 1
    for count, record in enumerate(tab.records(), 2):
        if tab.prose:  # not every spreadsheet program fits a row to its wrapped text
            texts_in_row = (v[:2000] if isinstance(v := record.get(name), str) else "" for name in tab.columns)
            heights = [len(wrap(text, width - 2)) for text, width in zip(texts_in_row, widths)]
            sheet.row_dimensions[count].height = 15 * max(1, *heights)
        # A row is written out as it is appended, so each column's one styled cell can be used again.
        row = [
            None if (value := record.get(name)) is None else put(cell, value) for name, cell in zip(tab.columns, body)
        ]
        sheet.append(list(map(in_bold, row)) if BOLD in record else row)
    if tab.filtered and tab.columns:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(tab.columns))}{count}"
