"""The Params of a host's block. They are Pyomo's own, but for what happens when a fuzzy number is assigned to one."""

from numbers import Real
from typing import Any

from pyomo.core.base.param import IndexedParam, ScalarParam

from fuzzylot.fuzzy import FuzzyNumber, parse
from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.names import as_authored


def _refusal(param: Any, reason: str, value: Any) -> InstanceError:
    name = as_authored(param.local_name)
    return InstanceError(
        f"{reason}; build the block with it, as block({name}={getattr(value, 'literal', value)})", [name]
    )


class OneValue(ScalarParam):
    """A parameter that was crisp when the block was built, or that is defuzzified."""

    def set_value(self, value: Any, *index: Any) -> None:
        if isinstance(value, FuzzyNumber | list | tuple | dict | str):
            raise _refusal(self, "the block holds it as one plain number", value)
        super().set_value(value, *index)


class Corners(IndexedParam):
    """A parameter that stays fuzzy, with a Param for each corner. A number or a literal can be assigned to it whole."""

    outline: FuzzyNumber  # a number of its shape

    def set_value(self, value: Any) -> None:
        try:
            number = value if isinstance(value, FuzzyNumber) else parse(value)
        except (ValueError, TypeError) as error:
            raise _refusal(self, str(error).partition(";")[0], "...") from None
        levels, is_plain = self.outline.levels, all(isinstance(end, Real) for end in number.corners)
        fitted = (
            self.outline.with_corners(number.with_levels(levels).corners) if set(number.levels) <= set(levels) else None
        )
        if not (is_plain and fitted and (number.is_crisp or fitted == number.with_levels(levels))):
            raise _refusal(self, "the block was built for a fuzzy number of another shape", value)
        self.store_values(dict(enumerate(fitted.corners, 1)))
