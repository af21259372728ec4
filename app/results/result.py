"""The answer to a problem."""

from fuzzylot.results.record import Record
from fuzzylot.results.wording import describe


class Result(Record):
    """A policy and its price. Each key of the JSON result is an attribute, and printing it gives the summary."""

    def __str__(self) -> str:
        from fuzzylot.results.terminal import as_text

        return as_text(describe(self))

    def _repr_html_(self) -> str:
        from fuzzylot.results.page import fragment

        return fragment(describe(self))
