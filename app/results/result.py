"""The answer to a problem."""

import os
from pkgutil import resolve_name
from typing import Any

from fuzzylot.results.record import Record
from fuzzylot.results.wording import describe

_PICTURE = "fuzzylot.pictures:of_result"  # asked for by name, since drawing it needs the engine


class Result(Record):
    """A policy and its price. Each key of the JSON result is an attribute, and printing it gives the summary."""

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The stock over one cycle as a Matplotlib Figure, saved as PNG, SVG or PDF if a path is given."""
        return resolve_name(_PICTURE)(self, path)

    def __str__(self) -> str:
        from fuzzylot.render.terminal import as_text

        return as_text(describe(self))

    def _repr_html_(self) -> str:
        from fuzzylot.render.page import fragment

        return fragment(describe(self))
