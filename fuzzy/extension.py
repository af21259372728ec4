"""A function of several fuzzy numbers, in which each has one value wherever it appears.

At each level, the function is worked out at every corner of the numbers' cuts, and its ends are the least and the
greatest of those. That is the vertex method, and it is exact for a monotone function. `extend` also looks inside the
cuts, and adds any extreme that it finds there to the corners. For Pyomo expressions, the choice among these points is
itself written as smooth algebra. So it is right wherever a solver, or a host model, may go.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from fuzzylot.fuzzy.interior import distinct, least_inside
from fuzzylot.fuzzy.number import FuzzyNumber, align, made_by
from fuzzylot.fuzzy.probing import readings, variables_in
from fuzzylot.fuzzy.signs import is_expression

MOST_NUMBERS = 4  # each further one doubles the size of the model
MOST_CORNERS = 160  # over all the levels
_TIE = 1e-9  # of their size: two values that are closer than about this are blended

Terms = Mapping[str, FuzzyNumber]


def extend(function: Callable[..., Any], *numbers: Any) -> FuzzyNumber:
    """The fuzzy value of `function(*values)`, as each value runs through its number's cuts. At most four may be fuzzy.

    The function gets plain values, and may give a number, a Pyomo expression or a fuzzy number. It need not be
    monotone. The result is exact at the breakpoints, and is joined by straight lines between them. For an expression,
    it raises ValueError if an extreme lies inside a cut at a place that moves with the variables.
    """
    given = [number if isinstance(number, FuzzyNumber) else FuzzyNumber.point(number) for number in numbers]
    total, _ = over_corners(lambda *values: {"": _lifted(function(*values))}, given, looks_inside=True)
    if all(number.is_crisp for number in given):
        return total
    return made_by(total, lambda *cuts: extend(function, *cuts), *given, curves=True, is_portable=False)


def over_corners(
    function: Callable[..., Terms], numbers: Sequence[FuzzyNumber], looks_inside: bool = False
) -> tuple[FuzzyNumber, Terms]:
    """The same for a function that gives its value as named terms: their sum, and each term at the corners that make
    the sum least and greatest. Only the corners are tried, unless it `looks_inside`."""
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
    every = sorted({*numbers[0].levels, *(level for term in inner.values() for level in term.levels)})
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
    within = _inner_extremes(function, numbers) if looks_inside else [[]] * len(every)
    for level, cut, more in zip(every, cuts, within):
        points = [*product(*cut), *more]
        corners = [[term.with_levels(every).cut(level) for term in at(values).values()] for values in points]
        for side, ends in enumerate((left, right)):
            options = [[sum(term[side] for term in terms), *(term[side] for term in terms)] for terms in corners]
            ends.append(_extreme(options, 1 if side else -1))
    total, *terms = (FuzzyNumber(tuple(every), lows, highs) for lows, highs in zip(zip(*left), zip(*right)))
    return total, dict(zip(inner, terms))


def _inner_extremes(function: Callable[..., Terms], numbers: Sequence[FuzzyNumber]) -> list[list[list[Any]]]:
    """At each level, the points of the cuts at which the function passes its values at the corners."""
    levels, found = numbers[0].levels, list[list[list[Any]]]()
    for k, level in reversed(list(enumerate(levels))):
        cut = [(number.left[k], number.right[k]) for number in numbers]
        points = _inside(lambda *values, at=level: sum(function(*values).values(), _lifted(0)).cut(at), cut)
        is_plain = all(isinstance(end, Real) for ends in cut for end in ends)
        found.append(points + (found[-1] if found and is_plain else []))  # so that no cut is narrower than the next
    return found[::-1]


def _inside(ends_at: Callable[..., tuple[Any, Any]], cut: Sequence[tuple[Any, Any]]) -> list[list[Any]]:
    """The points inside one cut at which the left end is least, or the right end greatest, if no corner is."""
    wide = [k for k, (low, high) in enumerate(cut) if _identity(low) != _identity(high)]

    def point(shares: np.ndarray) -> list[Any]:
        share = dict(zip(wide, shares.tolist()))
        return [low + share[k] * (high - low) if k in share else low for k, (low, high) in enumerate(cut)]

    leaves = variables_in(ends_at(*point(np.full(len(wide), 0.5)))) if wide else []

    def sides(shares: np.ndarray) -> np.ndarray:
        """By point, the left end and minus the right one, each as an array or at several values of the variables."""
        ends = [end for row in shares for low, high in [ends_at(*point(row))] for end in (low, -high)]
        values = readings(ends, leaves) if any(map(is_expression, ends)) else np.broadcast_arrays(*ends)
        return np.reshape(values, (len(shares), -1))

    least = least_inside(sides, len(wide), is_thorough=not leaves) if wide else []
    halves = least[: len(least) // 2], least[len(least) // 2 :]
    places = [distinct([found.shares for found in half if found]) for half in halves]
    if leaves and max(map(len, places)) > 1:
        raise ValueError(
            "the function is least or greatest inside a cut, at a place that moves with the variables; "
            "bound them so that it only rises or only falls there"
        )
    return [point(shares) for half in places for shares in half]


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
