"""A function of several fuzzy numbers, in which each has one value wherever it appears: the vertex method.

At each level, the function is worked out at every corner of the numbers' cuts, and its ends are the least and the
greatest of those. For Pyomo expressions, that choice is itself written as smooth algebra. So it is right at every point
that a solver, or a host model, may reach, and no corner has to be guessed before a solve or checked after it.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from fuzzylot.fuzzy.number import FuzzyNumber, align, made_by
from fuzzylot.fuzzy.signs import is_expression

MOST_NUMBERS = 4  # each further one doubles the size of the model
MOST_CORNERS = 160  # over all the levels
_TIE = 1e-9  # of their size: two values that are closer than about this are blended

Terms = Mapping[str, FuzzyNumber]


def extend(function: Callable[..., Any], *numbers: Any) -> FuzzyNumber:
    """The fuzzy value of `function(*values)`, as each value runs through its number's cuts. At most four may be fuzzy.

    The function gets plain values, and may give a number, a Pyomo expression or a fuzzy number. The result is exact at
    the breakpoints if the function is monotone in each argument, and is joined by straight lines between them.
    """
    given = [number if isinstance(number, FuzzyNumber) else FuzzyNumber.point(number) for number in numbers]
    total, _ = over_corners(lambda *values: {"": _lifted(function(*values))}, given)
    if all(number.is_crisp for number in given):
        return total
    return made_by(total, lambda *cuts: extend(function, *cuts), *given, curves=True, is_portable=False)


def over_corners(
    function: Callable[..., Terms], numbers: Sequence[FuzzyNumber], levels: Sequence[float] = ()
) -> tuple[FuzzyNumber, Terms]:
    """The same for a function that gives its value as named terms: their sum, and each term at the corners that make
    the sum least and greatest. `levels` are further breakpoints."""
    if any(number.bulges for number in numbers):
        raise ValueError("an LU-bud has no α-cuts, and so no corners; use another shape")
    if (count := sum(not number.is_crisp for number in numbers)) > MOST_NUMBERS:
        raise ValueError(f"at most {MOST_NUMBERS} fuzzy numbers can vary together, not {count}; make the others crisp")
    found: dict[Any, tuple[Any, Terms]] = {}  # holds the values too, so that their ids are not reused

    def at(values: Sequence[Any]) -> Terms:
        if (key := tuple(map(_identity, values))) not in found:
            found[key] = values, function(*values)
        return found[key][1]

    numbers = align(*numbers)
    inner = at([number.left[0] for number in numbers])
    if any(term.bulges for term in inner.values()):
        raise ValueError(
            "an LU-bud has no α-cuts, so it cannot be joined with the corners of others; use another shape"
        )
    if not count:
        return sum(inner.values(), FuzzyNumber.point(0)), inner
    every = sorted({*levels, *numbers[0].levels, *(level for term in inner.values() for level in term.levels)})
    numbers = [number.with_levels(every) for number in numbers]
    cuts = [
        [{_identity(end): end for end in (n.left[k], n.right[k])}.values() for n in numbers] for k in range(len(every))
    ]
    if (size := sum(np.prod(list(map(len, cut))) for cut in cuts)) > MOST_CORNERS:
        raise ValueError(
            f"the cuts have {size} corners at their {len(every)} levels, and at most {MOST_CORNERS} can be taken; "
            "keep fewer numbers fuzzy, or use shapes with fewer levels"
        )
    left, right = list[Any](), list[Any]()  # at each level: the sum's end, and then each term's
    for level, cut in zip(every, cuts):
        corners = [[term.with_levels(every).cut(level) for term in at(values).values()] for values in product(*cut)]
        for side, ends in enumerate((left, right)):
            options = [[sum(term[side] for term in terms), *(term[side] for term in terms)] for terms in corners]
            ends.append(_extreme(options, 1 if side else -1))
    total, *terms = (FuzzyNumber(tuple(every), lows, highs) for lows, highs in zip(zip(*left), zip(*right)))
    return total, dict(zip(inner, terms))


def _lifted(value: Any) -> FuzzyNumber:
    return value if isinstance(value, FuzzyNumber) else FuzzyNumber.point(value)


def _identity(value: Any) -> Any:
    """Equal for the same plain number, or the very same expression or array."""
    return value if isinstance(value, int | float) else (id(value),)


def _extreme(options: list[list[Any]], sign: int) -> list[Any]:
    """The option whose first entry is the greatest, for a sign of 1, or the least. They meet in pairs, to keep the
    formula shallow."""
    if len(options) == 1:
        return options[0]
    first, second = _extreme(options[::2], sign), _extreme(options[1::2], sign)
    lead = first[0] - second[0]
    if not is_expression(lead):
        is_first = sign * lead >= 0
        return [np.where(is_first, a, b) if np.ndim(lead) else a if is_first else b for a, b in zip(first, second)]
    distance = (lead**2 + (_TIE * first[0]) ** 2 + 1e-60) ** 0.5
    side = sign * lead / distance  # 1 if the first is chosen, and −1 if the second is
    return [(a + b + side * (a - b)) / 2 for a, b in zip(first, second)]
