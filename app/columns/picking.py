"""`--where`: pick the rows of whichever table has that heading."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from fuzzylot.columns import headings, kinds
from fuzzylot.columns.questions import refuse_placeholders
from fuzzylot.columns.repairs import repair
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


def prepare(tables: Sequence[Table], where: Sequence[str], may_be_empty: Sequence[Table] = ()) -> None:
    """Repair each table, and add the steps that pick its rows."""
    every = [*tables, *may_be_empty]
    for table in every:
        repair(table)
    asked: dict[Table, dict[int, list[Condition]]] = {table: defaultdict(list) for table in every}
    for condition in map(Condition.parse, where):
        for table, k in _columns_of(condition, every):
            asked[table][k].append(condition)
    for table, by_column in asked.items():
        for k, own in by_column.items():
            table.steps.append(partial(_picking, k, own))
            table.picked[k] = {condition.value.casefold() for condition in own if condition.relation == "="}
        if by_column and table in tables and next(table.rows(), None) is None:
            raise InstanceError("no row meets --where; check its values", source=table.path)


def _columns_of(condition: Condition, tables: Sequence[Table]) -> list[tuple[Table, int]]:
    """Several tables may each have their own `Type` or `Status`. A kind then concerns only those in which it occurs."""
    found = [(table, at[0]) for table in tables if (at := headings.locate(table.headers, condition.heading))]
    if not found:
        seen = listed((heading for table in tables for heading in table.headers if heading), 40)
        raise InstanceError(f"there is no column {condition.heading!r}; choose from {seen}", source="--where")
    if len(found) == 1 or not kinds.sorts_rows(condition.heading):
        return found
    is_it = condition._replace(relation="=").holds
    return [(table, k) for table, k in found if any(k < len(row) and is_it(row[k]) for _, row in table.rows())] or found


def _picking(k: int, conditions: list[Condition], rows: Rows) -> Rows:
    """Of several values for one column, any will do. All other conditions must hold."""
    either, every = ([c for c in conditions if (c.relation == "=") == is_equal] for is_equal in (True, False))
    for number, row in rows:
        cell = row[k] if k < len(row) else None
        if (not either or any(c.holds(cell) for c in either)) and all(c.holds(cell) for c in every):
            yield number, row
