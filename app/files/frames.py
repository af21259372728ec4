"""The rows of a pandas or polars DataFrame."""

from collections.abc import Callable
from typing import Any

from fuzzylot.files.grids import Rows


def is_frame(source: Any) -> bool:
    return hasattr(source, "itertuples") or (hasattr(source, "iter_rows") and hasattr(source, "columns"))


def reading(frame: Any) -> tuple[list[Any], Callable[[], Rows]]:
    """The header, and what gives the rows. An index that has names is read as columns."""
    if not hasattr(frame, "itertuples"):
        return list(frame.columns), lambda: enumerate(
            ([None if c != c else c for c in row] for row in frame.iter_rows()), 1
        )
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    frame = frame.astype(object).where(frame.notna(), None)
    return list(frame.columns), lambda: enumerate(map(list, frame.itertuples(index=False, name=None)), 1)
