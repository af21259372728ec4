"""Steps that a table's rows go through before they are read: `--where`, and cells that a system leaves to be
inherited."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from fuzzylot.columns import headings
from fuzzylot.columns.questions import refuse_placeholders
from fuzzylot.files import cells
from fuzzylot.files.grids import Rows
from fuzzylot.files.tables import Table
from fuzzylot.files.text import listed
from fuzzylot.models import InstanceError


class Condition(NamedTuple):
    heading: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: Any) -> "Condition":
        refuse_placeholders("--where", text)
        found = re.fullmatch(r"(.+?)(!=|=)(.*)", str(text), re.DOTALL) or re.fullmatch(r"(.+)([<>])(.+)", str(text))
        if not found or (found[2] in "<>" and cells.top(found[3]) is None):
            raise InstanceError("write it as HEADER=VALUE, HEADER!=VALUE or HEADER<NUMBER", [str(text)], "--where")
        return cls(*(part.strip() for part in found.groups()))

    def holds(self, cell: Any) -> bool:
        if self.relation in "<>":
            number, bound = cells.top(cell), cells.top(self.value) or 0
            return number is not None and (number < bound if self.relation == "<" else number > bound)
        return (cells.as_text(cell).casefold() == self.value.casefold()) == (self.relation == "=")


def prepare(tables: Sequence[Table], where: Sequence[str]) -> set[str]:
    """Add the steps to each table. Gives the headings that rows are picked by."""
    conditions, picked_by = list(map(Condition.parse, where)), set()
    for condition in conditions:
        if not any(headings.locate(table.headers, condition.heading) for table in tables):
            seen = listed((heading for table in tables for heading in table.headers if heading), 40)
            raise InstanceError(f"there is no column {condition.heading!r}; choose from {seen}", source="--where")
    for table in tables:
        system = headings.system_of(table.headers)
        grouping_headings = (system.get("group", ""), *system.get("inherited", ()))
        group, *inherited = (headings.locate(table.headers, h) for h in grouping_headings)
        if group:
            table.steps.append(partial(_inheriting, group[0], [found[0] for found in inherited if found]))
        by_column = defaultdict(list)
        for condition in conditions:
            if found := headings.locate(table.headers, condition.heading):
                by_column[found[0]].append(condition)
        for k, own in by_column.items():
            table.steps.append(partial(_picking, k, own))
            picked_by.add(table.headers[k])
        if by_column and next(table.rows(), None) is None:
            raise InstanceError("no row meets --where; check its values", source=table.path)
    return picked_by


def _inheriting(group: int, columns: list[int], rows: Rows) -> Rows:
    first: list[Any] = []
    for number, row in rows:
        if len(row) > max(group, *columns, 0):
            first = first if first and first[group] == row[group] and not cells.is_empty(row[group]) else row
            for k in columns:
                row[k] = first[k] if cells.is_empty(row[k]) else row[k]
        yield number, row


def _picking(k: int, conditions: list[Condition], rows: Rows) -> Rows:
    """Of several values for one column, any will do. All other conditions must hold."""
    either, every = ([c for c in conditions if (c.relation == "=") == is_equal] for is_equal in (True, False))
    for number, row in rows:
        cell = row[k] if k < len(row) else None
        if (not either or any(c.holds(cell) for c in either)) and all(c.holds(cell) for c in every):
            yield number, row
