"""Fuzzy constraints as plain Pyomo inequalities. With L and R the ends of a cut, "X ≤ Y at level h" is:

possibility         L_X(h) ≤ R_Y(h)
necessity           R_X(1−h) ≤ L_Y(1−h)
credibility         possibility at 2h up to h = 0.5, then necessity at 2h − 1
expected_interval   (1−h)·E₁(X) + h·E₂(X) ≤ h·E₁(Y) + (1−h)·E₂(Y),    with E₁ = ∫L dα and E₂ = ∫R dα
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any, Literal, get_args

import pyomo.core as pyo

from fuzzylot.fuzzy.number import FuzzyNumber
from fuzzylot.fuzzy.signs import is_expression
from fuzzylot.fuzzy.weighting import as_fuzzy, nearest_interval

Measure = Literal["possibility", "necessity", "credibility", "expected_interval"]
_LEFT, _RIGHT = 0, 1
_ROUNDING = 1e-7  # of the sides' size: a solver's answer may overstep a limit by this much


def at_most(left: Any, right: Any, measure: Measure, level: Any) -> Any:
    """The Pyomo inequality that says left ≤ right, to at least this level of the measure. Either side may be crisp.

    The measure is "possibility", "necessity", "credibility" or "expected_interval". The level, from 0 to 1, is a number
    or a mutable Param. It may be a variable where the sides have no shoulder, and the measure is not credibility.
    """
    _check(measure)
    if not is_expression(level) or not level.is_potentially_variable():
        now = pyo.value(level, exception=False) if is_expression(level) else level
        if now is not None and not (isinstance(now, Real) and 0 <= float(now) <= 1):
            raise ValueError(f"the level is {now!r}; write a number from 0 to 1")
    elif measure == "credibility":
        raise ValueError("credibility changes its form at 0.5, so its level cannot be a variable; use a mutable Param")
    lesser = as_fuzzy(left).linear(partial(_counted, measure, level, _LEFT, _RIGHT))
    greater = as_fuzzy(right).linear(partial(_counted, measure, level, _RIGHT, _LEFT))
    return lesser <= greater


def at_least(left: Any, right: Any, measure: Measure, level: Any) -> Any:
    """The Pyomo inequality that says left ≥ right, as `at_most` does the other way round."""
    return at_most(right, left, measure, level)


def degree(left: Any, right: Any, measure: Measure) -> float:
    """The greatest level at which left ≤ right holds, or 0. Variables are taken at their present values."""
    _check(measure)
    x, y = (_evaluated(as_fuzzy(side)) for side in (left, right))
    excess, rounding = x - y, _ROUNDING * max(map(abs, (*x.corners, *y.corners)))
    if measure == "expected_interval":
        return _greatest_level((0, 1), nearest_interval(excess), rounding)
    _refuse_buds(excess)
    possibility = _greatest_level(excess.levels, excess.left, rounding)
    necessity = _greatest_level([1 - level for level in excess.levels[::-1]], excess.right[::-1], rounding)
    return {"possibility": possibility, "necessity": necessity, "credibility": (possibility + necessity) / 2}[measure]


def _check(measure: str) -> None:
    if measure not in get_args(Measure):
        raise ValueError(f"{measure!r} is not a measure; choose one of {', '.join(get_args(Measure))}")


def _refuse_buds(number: FuzzyNumber) -> None:
    if number.bulges:
        raise ValueError("an LU-bud has no α-cuts; use the measure expected_interval, or another shape")


def _counted(measure: str, level: Any, hopeful: int, fearful: int, number: FuzzyNumber) -> Any:
    """The one value of a side that counts. Its `hopeful` end is the one that helps the constraint to hold."""
    if number.is_crisp:
        return number.left[0]
    if measure == "expected_interval":
        ends = nearest_interval(number)
        return (1 - level) * ends[hopeful] + level * ends[fearful]
    _refuse_buds(number)
    if measure == "possibility":
        return _end(number, hopeful, level)
    if measure == "necessity":
        return _end(number, fearful, 1 - level)
    is_high = pyo.ceil(level - 0.5)  # 1 past the middle, and else 0
    alpha = 1 - abs(2 * level - 1)
    if not is_expression(level):
        return _end(number, fearful if is_high else hopeful, alpha)
    return (1 - is_high) * _end(number, hopeful, alpha) + is_high * _end(number, fearful, alpha)


def _end(number: FuzzyNumber, side: int, alpha: Any) -> Any:
    ends = number.right if side else number.left
    if len(ends) == 2:
        return ends[0] if ends[0] is ends[1] else (1 - alpha) * ends[0] + alpha * ends[1]
    if not is_expression(alpha):
        return number.cut(alpha)[side]
    if alpha.is_potentially_variable():
        raise ValueError(
            "a side with a shoulder is not straight, so the level cannot be a variable; use a mutable Param"
        )
    # How much of each stretch between two levels lies under α. Pyomo has no min or max, so this clips with abs.
    shares = [(1 + (abs(alpha - low) - abs(alpha - high)) / (high - low)) / 2 for low, high in pairwise(number.levels)]
    return ends[0] + sum(share * (later - earlier) for share, (earlier, later) in zip(shares, pairwise(ends)))


def _evaluated(number: FuzzyNumber) -> FuzzyNumber:
    left, right = (tuple(map(pyo.value, ends)) for ends in (number.left, number.right))
    return FuzzyNumber(number.levels, left, right, tuple(tuple(map(pyo.value, bulge)) for bulge in number.bulges))


def _greatest_level(levels: Sequence[float], excesses: Sequence[float], rounding: float) -> float:
    """Where a rising, piecewise straight excess last is not above zero."""
    if excesses[0] > rounding:
        return 0.0
    for (low, high), (before, after) in zip(pairwise(levels), pairwise(excesses)):
        if after > rounding:
            return float(low + (high - low) * max(-before, 0) / (after - before))
    return 1.0
