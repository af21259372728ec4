"""The sign of a factor decides which end of a product is which.

An expression's sign is read from its variables' bounds and its Params' domains. A mutable Param's present value says
nothing, since it may change. Where the sign is not known, the ends are written with absolute values, which is right for
either sign.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression
from pyomo.core.expr.numeric_expr import AbsExpression, MaxExpression, MinExpression, UnaryFunctionExpression

Range = tuple[float, float]
_ANY: Range = (-math.inf, math.inf)
_TRUSTED = ContextVar("no factor is negative", default=False)
_QUIET = ContextVar("a factor of either sign is no cause to warn", default=False)
_EXACT = ContextVar("no kink is rounded off", default=False)
# For each kind of expression that Pyomo has no bounds for: its range, from those of its arguments.
RANGES: dict[type, Callable[[Sequence[Range]], Range]] = {
    MaxExpression: lambda ranges: (max(low for low, _ in ranges), max(high for _, high in ranges)),
    MinExpression: lambda ranges: (min(low for low, _ in ranges), min(high for _, high in ranges)),
}
_RISING = {"sinh": np.sinh, "tanh": np.tanh, "asinh": np.arcsinh, "ceil": np.ceil, "floor": np.floor}


@contextmanager
def trusted(is_so: bool, quietly: bool | None = None) -> Iterator[None]:
    """For a formulation whose factors are never negative, for reasons that bounds do not show.

    `quietly` is for one that goes to a nonlinear solver, and so needs no warning of a factor of either sign.
    """
    tokens = _TRUSTED.set(is_so), _QUIET.set(_QUIET.get() if quietly is None else quietly)
    try:
        yield
    finally:
        _TRUSTED.reset(tokens[0])
        _QUIET.reset(tokens[1])


def is_trusted() -> bool:
    return _TRUSTED.get()


@contextmanager
def exactly(is_so: bool) -> Iterator[None]:
    """For formulas that are to be bounded. The kinks that are rounded off for a solver are then left as they are."""
    token = _EXACT.set(is_so)
    try:
        yield
    finally:
        _EXACT.reset(token)


def is_exact() -> bool:
    return _EXACT.get()


class Unrounded:
    """Marks a kink that is there only because the formulas are written `exactly`."""

    __slots__ = ()


class _Magnitude(Unrounded, AbsExpression):
    __slots__ = ()


def vouch_for(member: Any, low: float = 0.0, high: float = math.inf) -> None:
    """Say that this named expression or Param stays within a range, though no bound or domain shows it."""
    component = member.parent_component()
    vars(component).setdefault("known_ranges", {})[member.index()] = low, high


def _vouched_range(node: Any) -> Range | None:
    if not (is_expression(node) and node.is_component_type()):
        return None
    return getattr(node.parent_component(), "known_ranges", {}).get(node.index())


def is_expression(thing: Any) -> bool:
    return hasattr(thing, "is_expression_type")


def sign_of(lowest: Sequence[Any], highest: Sequence[Any]) -> int:
    """Of a number with these left and right ends: 1 if it is never negative, −1 if it is never positive, and else 0."""
    if all(isinstance(end, Real) for end in (*lowest, *highest)):
        return 1 if min(lowest) >= 0 else -1 if max(highest) <= 0 else 0
    if _TRUSTED.get() or all(bounds_of(end)[0] >= 0 for end in lowest):
        return 1
    return -1 if all(bounds_of(end)[1] <= 0 for end in highest) else 0


def magnitude(value: Any) -> Any:
    """abs(value). For an expression it is a square root, since Pyomo's SCIP interface does not take abs."""
    if not is_expression(value):
        return abs(value)
    return _Magnitude((value,)) if _EXACT.get() else (value**2 + 1e-60) ** 0.5


def absolute(value: Any) -> Any:
    """abs(value), with a kink only in those factors that hold variables and can change their sign.

    So a Param of either sign times a variable of one sign stays linear.
    """
    if not is_expression(value) or not value.is_potentially_variable():
        return abs(value)
    if sign := sign_of([value], [value]):
        return sign * value
    if value.is_named_expression_type() or isinstance(value, NegationExpression):
        return absolute(value.args[0])
    if isinstance(value, ProductExpression):
        return absolute(value.args[0]) * absolute(value.args[1])
    if isinstance(value, DivisionExpression):
        return absolute(value.args[0]) / absolute(value.args[1])
    if not _QUIET.get():
        warnings.warn(
            "a fuzzy number meets a factor or an exponent that can have either sign, going by its variables' bounds, "
            "so its ends hold an absolute value, which a linear solver cannot take; if the sign is known, bound the "
            "variables",
            stacklevel=5,
        )
    return magnitude(value)


def bounds_of(end: Any) -> Range:
    """The least and the most that a number, an array or an expression can be."""
    if not is_expression(end):
        numbers = np.asarray(end, float)
        return float(np.fmin.reduce(numbers, None, initial=np.inf)), float(
            np.fmax.reduce(numbers, None, initial=-np.inf)
        )
    try:
        return _walker()(use_fixed_var_values_as_bounds=True).walk_expression(end)
    except (PyomoException, ArithmeticError, ValueError, TypeError):  # such as a Param with no value
        return _ANY


def _leaf_range(leaf: Any) -> Range | None:
    """The range of a constant, a mutable Param or a free variable, whose bounds may be Params too. Else None."""
    if leaf.is_constant():
        low = high = leaf()
    elif leaf.is_parameter_type():
        domain = getattr(leaf.parent_component(), "domain", None) if leaf.is_component_type() else None
        low, high = domain.bounds() if domain is not None else (None, None)
    elif leaf.is_variable_type() and not leaf.fixed:
        low, high = leaf.lower, leaf.upper
    else:
        return None
    return -math.inf if low is None else bounds_of(low)[0], math.inf if high is None else bounds_of(high)[1]


@cache
def _walker() -> Any:
    from pyomo.contrib.fbbt.expression_bounds_walker import ExpressionBoundsVisitor

    class Walker(ExpressionBoundsVisitor):
        """Works out a shared part only once, reads no Param's value, and takes the word of whoever has vouched."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self.seen: dict[int, Any] = {}

        def beforeChild(self, node: Any, child: Any, index: int) -> Any:
            if not is_expression(child):
                return super().beforeChild(node, child, index)
            if known := self.seen.get(id(child)) or _vouched_range(child) or _leaf_range(child):
                return False, known
            return (True, None) if child.is_expression_type() else super().beforeChild(node, child, index)

        def exitNode(self, node: Any, data: Any) -> Any:
            self.seen[id(node)] = found = self._range(node, data)
            return found

        def _range(self, node: Any, data: Any) -> Any:
            if node.is_named_expression_type():
                return data[0]
            for kind, range_of in RANGES.items():
                if isinstance(node, kind):
                    return range_of(data)
            if isinstance(node, UnaryFunctionExpression) and node.getname() in _RISING:
                with np.errstate(over="ignore"):
                    return tuple(_RISING[node.getname()](np.array(data[0], float)).tolist())
            try:
                low, high = super().exitNode(node, data)
            except KeyError:  # a function that Pyomo has no bounds for
                return _ANY
            if isinstance(node, ProductExpression | DivisionExpression):  # Pyomo gives up at 0 times infinity
                sign = math.prod(1 if least >= 0 else -1 if most <= 0 else 0 for least, most in data)
                low, high = max(low, 0) if sign > 0 else low, min(high, 0) if sign < 0 else high
            return low, high

    return Walker
