"""Read a chunk of rows a column at a time, into stacks of problems.

Only plain numbers and lists of points are taken, and only if they are valid. Every other row is left to be read by
itself, which gives it its meaning or its message.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pydantic_core import from_json

from fuzzylot.columns import units
from fuzzylot.columns.layout import SPREADS, Columns
from fuzzylot.files.cells import PLAIN_POINTS
from fuzzylot.fuzzy.shapes import corners_of_lists
from fuzzylot.models import Problem
from fuzzylot.models.base.stacks import filled

_CHARACTERS = str.maketrans("", "", "0123456789.eE+-|")
_TRIANGLE = SPREADS[0]


def are_plain(columns: Columns) -> bool:
    """Whether a cell's value depends on nothing but the cell and its column."""
    known = columns.model.parameters().keys() | columns.options.keys()
    spreads = all(set(points) in ({""}, set(_TRIANGLE)) for points in columns.keys.values())
    return spreads and columns.keys.keys() <= known and not (columns.series or columns.percent or columns.need_periods)


def stacks(
    columns: Columns, rows: Sequence[Sequence[Any]], decimal: str | None, read: Callable[[int], Any], least: int
) -> Iterator[tuple[np.ndarray, Problem]]:
    """Each stack of at `least` so many rows, with their positions. `read` gives one row's problem, the usual way."""
    width, parameters = len(columns.headers), columns.model.parameters()
    good = np.array([len(row) == width for row in rows])
    cells = list(zip(*(row if whole else [""] * width for row, whole in zip(rows, good.tolist()))))
    corners, patterns = {}, list[Sequence[Any]]()
    for key, points in columns.keys.items():
        if key in columns.options:
            patterns.append(list(map(repr, cells[points[""]])))
            continue
        texts = [_texts(cells[points[point]], decimal) for point in (("",) if "" in points else _TRIANGLE)]
        joined = texts[0] if len(texts) == 1 else [_triangle(*three) for three in zip(*texts)]
        days = columns.days.get(next(iter(points.values())))
        by = units.factor(parameters[key], days, columns.time) if days else 1
        corners[key], low, high = corners_of_lists(*_points(joined, by))
        empty = np.array([not text for text in joined])
        good &= empty | parameters[key].admits(low, high)
        is_none = (key in columns.model.absent_if_zero) & (high == 0)
        is_short = (key in columns.model.costly) & (low == high)  # a crisp one has a shorter model
        patterns.append((empty + 2 * is_none + 4 * is_short).tolist())
    groups = defaultdict(list)
    for k, pattern in enumerate(zip(*patterns)):
        groups[pattern].append(k)
    waiting = [np.array(group)[good[group]] for group in groups.values()]
    while waiting:
        members = waiting.pop()
        if len(members) < least or (first := read(members[0])) is None:
            continue
        given = {key: ends[:, members] for key, ends in corners.items() if not np.isnan(ends[0, members[0]])}
        stack = filled(first, given, len(members))
        if len(variants := np.unique(stack.variant)) > 1:
            waiting += [members[stack.variant == variant] for variant in variants]
        else:
            yield members, stack


def _texts(cells: Sequence[Any], decimal: str | None) -> Sequence[str]:
    """A spreadsheet's numbers as text, and "?" for what is not to be read here."""
    if (pointed := decimal in (".", "~")) and set(map(type, cells)) == {str}:
        return cells

    def text(cell: Any) -> str:
        if cell is None or cell == "":
            return ""
        if type(cell) in (int, float):
            return repr(cell)
        return cell if pointed and type(cell) is str else "?"

    return list(map(text, cells))


def _triangle(*points: str) -> str:
    return "" if not any(points) else "?" if "|" in "".join(points) else "|".join(points)


def _points(texts: Sequence[str], by: float) -> tuple[np.ndarray, np.ndarray]:
    """All the cells' points in a row, and how many each cell has. A cell that is not plain has the one point NaN."""
    try:  # a JSON parser reads numbers several times faster than `float`, but not such as +1 or .5
        if "".join(texts).translate(_CHARACTERS):
            raise ValueError
        points = np.array(from_json(f"[{'|'.join([text or 'NaN' for text in texts]).replace('|', ',')}]"), float)
    except (ValueError, OverflowError):
        texts = [text if PLAIN_POINTS.fullmatch(text) else "nan" for text in texts]
        points = np.array(list(map(float, "|".join(texts).split("|"))))
    return by * points, np.array([text.count("|") + 1 for text in texts])
