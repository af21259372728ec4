"""A parameter that a host model takes over must keep to the range that the model was written for."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.probing import variables_in
from fuzzylot.fuzzy.signs import bounds_of
from fuzzylot.models.base.inputs import Values
from fuzzylot.models.base.strategy import Strategy

_SHORT = 1 - 1e-6  # of a value that must not be reached: how near the host may come


def keep_in_range(b: pyo.Block, problem: Strategy, p: Values, hosted: Collection[str]) -> None:
    """Add the constraints `in_range`, for whatever the bounds of the host's own variables do not already ensure."""
    members = [(name, member) for name in hosted for member in b.component(problem.components()[name]).values()]
    rows = [row for name, member in members for row in _own(problem, name, member)]
    for lower, higher in problem.ordered_pairs(p):
        tops = lower.right if isinstance(lower, FuzzyNumber) else [lower]
        bottoms = higher.left if isinstance(higher, FuzzyNumber) else [higher]
        if variables_in([tops[0], bottoms[0]]):
            rows.append(tops[0] <= _SHORT * bottoms[0])
    if rows:
        b.in_range = pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows)), doc="parameters keep to their ranges")


def _own(problem: Strategy, name: str, member: Any) -> Iterator[Any]:
    if not variables_in([member]):
        return
    declared, (low, high) = problem.parameters()[name], bounds_of(member.expr)
    least, most = declared.extremes[0], min(declared.at_most, _SHORT * declared.below)
    if low < least and least > -1e20:
        yield member >= least
    if high > most and math.isfinite(most):
        yield member <= most
