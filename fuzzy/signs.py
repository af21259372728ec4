"""The sign of a factor decides which end of a product is which. An expression's is read from its variables' bounds."""

import math
import random
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from numbers import Real
from typing import Any

from pyomo.common.errors import PyomoException
from pyomo.core.expr import DivisionExpression, ProductExpression, identify_variables, value
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

_TRUSTED = ContextVar("no factor is negative", default=False)
_PROBES = 12  # points at which a function of variables is tried, to see which way it runs


@contextmanager
def trusted(is_so: bool) -> Iterator[None]:
    """For a formulation whose factors are never negative, for reasons that bounds do not show."""
    token = _TRUSTED.set(is_so)
    try:
        yield
    finally:
        _TRUSTED.reset(token)


def is_trusted() -> bool:
    return _TRUSTED.get()


def vouch_for(named: Any) -> None:
    """Say that this named expression is never negative, though its variables' bounds do not show it."""
    component = named.parent_component()
    component.never_negative_at = {*getattr(component, "never_negative_at", ()), named.index()}


def _is_vouched_for(node: Any) -> bool:
    if not (is_expression(node) and node.is_named_expression_type() and node.is_component_type()):
        return False
    return node.index() in getattr(node.parent_component(), "never_negative_at", ())


def is_expression(thing: Any) -> bool:
    return hasattr(thing, "is_expression_type")


def sign_of(lowest: Sequence[Any], highest: Sequence[Any]) -> int:
    """Of a number with these left and right ends: −1 if it is never positive, and 1 if it is never negative. Numbers
    of both signs give 0. An expression that can have either is taken not to be negative, with a warning."""
    if any(isinstance(end, Real) and end < 0 for end in lowest) and all(isinstance(end, Real) for end in highest):
        return -1 if max(highest) <= 0 else 0
    if _TRUSTED.get() or not any(map(is_expression, (*lowest, *highest))):
        return 1
    if all(bounds_of(end)[0] >= 0 for end in lowest):
        return 1
    if all(bounds_of(end)[1] <= 0 for end in highest):
        return -1
    warnings.warn(
        "a fuzzy number meets a factor or an exponent that can have either sign, going by its variables' bounds, and "
        "is right only where that is not negative; bound the variables, or split it into two parts of one sign each",
        stacklevel=4,
    )
    return 1


def bounds_of(end: Any) -> tuple[float, float]:
    """The least and the most that an expression can be, going by its variables' bounds and its Params' values."""
    if _is_vouched_for(end):
        return 0, math.inf
    try:
        return _walker()(use_fixed_var_values_as_bounds=True).walk_expression(end)
    except (PyomoException, ArithmeticError, ValueError, TypeError):  # such as an array, or a Param with no value
        return -math.inf, math.inf


@cache
def _walker() -> Any:
    from pyomo.contrib.fbbt.expression_bounds_walker import ExpressionBoundsVisitor

    class Walker(ExpressionBoundsVisitor):
        """Works out a shared part only once, and takes the word of whoever has vouched for one."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self.seen: dict[int, Any] = {}

        def beforeChild(self, node: Any, child: Any, index: int) -> Any:
            if _is_vouched_for(child):
                return False, (0, math.inf)
            return (False, self.seen[id(child)]) if id(child) in self.seen else super().beforeChild(node, child, index)

        def exitNode(self, node: Any, data: Any) -> Any:
            if isinstance(node, MaxExpression | MinExpression):
                return tuple(map(max if isinstance(node, MaxExpression) else min, zip(*data)))
            is_unknown = node.nargs() == 1 and node.getname() in ("tanh", "sinh", "cosh")
            low, high = (-math.inf, math.inf) if is_unknown else super().exitNode(node, data)
            if isinstance(node, ProductExpression | DivisionExpression):  # Pyomo gives up at 0 times infinity
                sign = math.prod(1 if least >= 0 else -1 if most <= 0 else 0 for least, most in data)
                low, high = max(low, 0) if sign > 0 else low, min(high, 0) if sign < 0 else high
            self.seen[id(node)] = low, high
            return low, high

    return Walker


def is_falling(given: Sequence[Any], found: Sequence[Any]) -> bool:
    """Whether a function fell from a number's corners to these. Raises ValueError if it both rose and fell. Variables
    are tried at several points within their bounds."""
    if _TRUSTED.get() or not all(isinstance(end, Real) or is_expression(end) for end in (*given, *found)):
        return False
    variables = {id(v): v for end in (*given, *found) for v in identify_variables(end, include_fixed=False)}
    before, steps, chance = [(v, v.value) for v in variables.values()], [], random.Random(0)
    try:
        for probe in range(_PROBES if before else 1):
            for variable, _ in before:
                share = (0.001, 0.999)[probe] if probe < 2 else chance.uniform(0.001, 0.999)
                variable.set_value(_inside(variable.lb, variable.ub, share), skip_validation=True)
            steps += _steps(given, found)
    finally:
        for variable, old in before:
            variable.set_value(old, skip_validation=True)
    rises, falls = any(step > 0 for step in steps), any(step < 0 for step in steps)
    if rises and falls:
        raise ValueError(
            "the function both rises and falls over this fuzzy number, for some values of any variables in it; "
            "apply one that does only one, or bound the variables"
        )
    return falls


def _steps(given: Sequence[Any], found: Sequence[Any]) -> list[float]:
    """How the function changes from each corner to the next higher one, beyond rounding."""
    try:
        pairs = sorted((value(x, exception=False), value(y, exception=False)) for x, y in zip(given, found))
        changes = [(later[1] - earlier[1], later[1]) for earlier, later in pairwise(pairs) if later[0] > earlier[0]]
        return [change for change, size in changes if change > 1e-13 * abs(size) or change < -1e-13 * abs(size)]
    except (TypeError, ValueError, ArithmeticError):  # it has no real value there
        return []


def _inside(low: float | None, high: float | None, share: float) -> float:
    """The point that is this share of the way through a variable's range, which may be endless."""
    if low is not None and high is not None:
        return low + share * (high - low)
    above, below = math.sqrt(share / (1 - share)), math.sqrt((1 - share) / share)
    return low + above if low is not None else high - below if high is not None else above - below
