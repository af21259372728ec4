"""Match a table's headers to a model's keys, and turn a row into its values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from fuzzylot.files import cells
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.parameters import declared

_SPREADS = (("low", "mode", "high"), ("1", "2", "3", "4", "5"))
_SIGN = re.compile(r"\s*[(\[]\s*([$€£¥₹%]|USD|EUR|GBP)\s*[)\]]$|\s+([$€£¥₹%])$")
_TOTALS = ("total", "totals", "subtotal", "grand_total", "sum")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def plain_key(key: Any) -> str:
    """`Order Cost` and `order-cost` are `order_cost`."""
    return re.sub(r"[\s\-_]+", "_", str(key).replace("\ufeff", "").replace("\u200b", "").strip().lower())


def letter(column: int) -> str:
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def header_key(header: Any) -> str:
    return "" if header is None else plain_key(_SIGN.sub("", str(header).strip()).replace(".", "_"))


def vocabulary(model: type[Problem]) -> dict[str, tuple[str, str]]:
    """Each header that means something: its key, and which point of a spread-out number it is, if any."""
    parameters = model.item_parameters() or declared(model)
    words = {"name": ("name", "")}
    if not model.item_parameters():
        words |= {name: (name, "") for name in model.option_fields()}
        words |= {f"baseline_{name}": (f"baseline.{name}", "") for name in model.decisions}
    words |= {f"{name}_{point}": (name, point) for name in parameters for spread in _SPREADS for point in spread}
    words |= {name: (name, "") for name in parameters}
    return words | {
        word.replace("_", ""): meaning for word, meaning in words.items() if word.replace("_", "") not in words
    }


@dataclass
class Columns:
    """What each column of a table is."""

    headers: list[str]
    name: int | None = None
    keys: dict[str, dict[str, int]] = field(default_factory=dict)  # by key and point; the whole value is point ""
    words: set[str] = field(default_factory=set)  # keys whose value is a word
    switches: set[str] = field(default_factory=set)  # keys whose value is true or false
    percent: set[int] = field(default_factory=set)
    extra: dict[str, int] = field(default_factory=dict)

    @classmethod
    def match(cls, model: type[Problem], headers: Sequence[Any]) -> "Columns":
        known, found = vocabulary(model), cls(["" if header is None else str(header).strip() for header in headers])
        while found.headers and not found.headers[-1]:
            found.headers.pop()
        for k, header in enumerate(found.headers):
            key, point = known.get(header_key(header), ("", ""))
            if not key:
                label = header or f"column {letter(k)}"
                found.extra[label if label not in found.extra else f"{label} ({letter(k)})"] = k
            elif (key == "name" and found.name is not None) or point in found.keys.get(key, ()):
                raise InstanceError("two columns have this header; keep one", [header], place=f"column {letter(k)}")
            elif key == "name":
                found.name = k
            else:
                found.keys.setdefault(key, {})[point] = k
                if header.rstrip(" )]").endswith("%"):
                    found.percent.add(k)
        found._refuse_misspellings(known)
        for key, option in model.option_fields().items():
            {bool: found.switches, str: found.words}.get(type(option.default), set()).add(key)
        return found

    def _refuse_misspellings(self, known: Mapping[str, tuple[str, str]]) -> None:
        for header, k in self.extra.items():
            word = header_key(re.sub(r"\s*[(\[].*", "", header))
            word = re.sub("_(min|max|likely|mid|med|lo|hi)$", "", word) if word not in known else word
            near = get_close_matches(word, known.keys() - {"name"}, 1, 0.8)
            # If that key has its own column, only a very near miss is taken for a slip.
            if near and (known[near[0]][0] not in self.keys or get_close_matches(header_key(header), near, 1, 0.9)):
                meant = "_".join(filter(None, known[near[0]])).replace(".", "_")
                fix = f"unknown column; did you mean {meant!r}? If it is a column of your own, give it another name"
                raise InstanceError(fix, [header], place=f"column {letter(k)}")

    def require(self, keys: Iterable[str]) -> None:
        if missing := [key for key in keys if key not in self.keys]:
            raise InstanceError("no such column; add it, or give all rows one value with --set", [", ".join(missing)])

    def label(self, row: Sequence[Any]) -> str | None:
        cell = row[self.name] if self.name is not None and self.name < len(row) else None
        if cells.is_empty(cell):
            return None
        return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()

    def extras(self, row: Sequence[Any]) -> dict[str, Any]:
        found = {header: row[k] if k < len(row) else None for header, k in self.extra.items()}
        return {
            header: cell
            for header, cell in found.items()
            if self.headers[self.extra[header]] or not cells.is_empty(cell)
        }

    def values(self, row: Sequence[Any], number: int, decimal: str | None) -> dict[str, Any]:
        """The row's values by key. An empty cell gives none."""
        if not all(map(cells.is_empty, row[len(self.headers) :])):
            fix = "the row has more cells than the header; put quotes round any value that holds the separator"
            raise InstanceError(fix, place=f"row {number}")
        if plain_key(self.label(row) or "").rstrip(":") in _TOTALS:
            raise InstanceError("this looks like a row of totals; delete it, or rename the item", place=f"row {number}")
        values = {}
        for key, columns in self.keys.items():
            given = {}
            for point, k in columns.items():
                if k < len(row) and not cells.is_empty(row[k]):
                    try:
                        given[point] = self._read(key, k, row[k], decimal)
                    except ValueError as error:
                        raise InstanceError(str(error), [self.headers[k]], place=f"cell {letter(k)}{number}") from None
            if given:
                values[key] = given[""] if list(given) == [""] else self._gather(key, given, number)
        return values

    def _read(self, key: str, column: int, cell: Any, decimal: str | None) -> Any:
        if key in self.switches:
            return _TRUTH.get(str(cell).strip().lower(), cell)
        if key in self.words:
            return plain_key(cell)
        value = cells.literal(cell, decimal)
        if column not in self.percent or "%" in str(cell):
            return value
        if not isinstance(cell, str):  # a spreadsheet stores 20% as 0.2, and 20 as 20
            raise ValueError(f"under this header {cell} could be a share or a percentage; write shares, and drop the %")
        if isinstance(value, list):
            return [point / 100 for point in value]
        return value / 100 if isinstance(value, float) else value

    def _gather(self, key: str, given: dict[str, Any], number: int) -> Any:
        shapes = [("mode",), ("low", "high"), _SPREADS[0], *(_SPREADS[1][:count] for count in range(1, 6))]
        points = next((shape for shape in shapes if set(shape) == set(given)), None)
        if points is None:
            filled = ", ".join(self.headers[self.keys[key][point]] for point in given)
            fix = f"only {filled} cannot make a number; fill low, mode and high, or _1 onward, or the one plain column"
            raise InstanceError(fix, [key], place=f"row {number}")
        return [given[point] for point in points] if len(points) > 1 else given[points[0]]

    def locate(self, error: InstanceError, number: int) -> InstanceError:
        """A model's error, with the cell that it is about."""
        if error.place:
            return error
        key = [part for part in error.key if part not in ("parameters", "options", "items") and isinstance(part, str)]
        columns = list(self.keys.get(".".join(key), {}).values())
        place = f"cell {letter(columns[0])}{number}" if len(columns) == 1 else f"row {number}"
        return InstanceError(error.problem, key, error.source, place)
