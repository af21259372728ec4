"""Look into the formula of a rate: what it depends on, and whether it is linear in the stock."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as ex

from fuzzylot.fuzzy.signs import Unrounded
from fuzzylot.models.base.kinks import Steps, is_kink

_OTHER_FUNCTIONS = ex.UnaryFunctionExpression | ex.MinExpression | ex.MaxExpression | Steps


def symbol(name: str, bounds: tuple[Any, Any] = (0, None)) -> Any:
    """A variable of no model, which stands for the time or the stock while a formula is read."""
    variable = pyo.Var(name=name, bounds=bounds, initialize=1)
    variable.construct()
    return variable


def _parts(expression: Any) -> Iterator[Any]:
    """Named expressions were made before the symbols were, so they hold none and are not opened."""
    waiting, seen = [expression], set()
    while waiting:
        if hasattr(node := waiting.pop(), "is_expression_type") and id(node) not in seen:
            seen.add(id(node))
            waiting += node.args if node.is_expression_type() and not node.is_named_expression_type() else []
            yield node


def depends_on(expression: Any, variable: Any) -> bool:
    return any(part is variable for part in _parts(expression))


def _under_roots(expression: Any, variable: Any) -> Iterator[Any]:
    """What stands under each root, logarithm or power of the variable that is not smooth at 0."""
    for part in _parts(expression):
        is_power = isinstance(part, ex.PowExpression) and not (type(part.args[1]) is int and part.args[1] >= 0)
        is_root = isinstance(part, ex.UnaryFunctionExpression) and part.getname() in ("sqrt", "log")
        if (is_power or is_root) and depends_on(part.args[0], variable):
            yield part.args[0]


def is_rough_in(expression: Any, variable: Any) -> bool:
    """Whether it has a root, a logarithm or a power of the variable that may not be smooth at 0."""
    return any(True for _ in _under_roots(expression, variable))


def is_steep_at_zero(expression: Any, variable: Any) -> bool:
    """Whether its slope may be infinite where the variable is 0, as that of √x is, and that of √(x + 1) is not."""
    lines = (as_line(base, variable) for base in _under_roots(expression, variable))
    return any(line is None or not isinstance(line[0], int | float) or line[0] == 0 for line in lines)


def is_plain_in(expression: Any, variable: Any) -> bool:
    """Whether it is made of powers, quotients, exponentials and logarithms of straight lines in the variable. Such a
    rate changes fastest at an end of its phase, where a solver looks. Any other may hide a peak or a wave."""
    for part in _parts(expression):
        is_function = isinstance(part, ex.UnaryFunctionExpression) and part.getname() in ("exp", "log", "sqrt")
        if is_function or isinstance(part, ex.PowExpression | ex.DivisionExpression):
            arguments = part.args[1:] if isinstance(part, ex.DivisionExpression) else part.args
            if any(as_line(argument, variable) is None for argument in arguments):
                return False
        elif isinstance(part, _OTHER_FUNCTIONS) and depends_on(part, variable):
            return False
    return True


def has_kink_in(expression: Any, variable: Any) -> bool:
    return any(
        (is_kink(part) or isinstance(part, Unrounded)) and depends_on(part, variable) for part in _parts(expression)
    )


def as_line(expression: Any, variable: Any) -> tuple[Any, Any] | None:
    """The a and b of a + b·variable, or None if the expression is not of that form."""
    if expression is variable:
        return 0, 1
    if not depends_on(expression, variable):
        return expression, 0
    lines = [as_line(argument, variable) for argument in expression.args]
    if not (found := [line for line in lines if line is not None]) or len(found) < len(lines):
        return None
    if isinstance(expression, ex.SumExpression):
        return sum(a for a, _ in found), sum(b for _, b in found)
    if isinstance(expression, ex.NegationExpression):
        return -found[0][0], -found[0][1]
    is_fixed = [not depends_on(argument, variable) for argument in expression.args]
    if isinstance(expression, ex.ProductExpression) and any(is_fixed):
        (factor, _), (a, b) = found if is_fixed[0] else found[::-1]
        return factor * a, factor * b
    if isinstance(expression, ex.DivisionExpression) and is_fixed[1]:
        return found[0][0] / found[1][0], found[0][1] / found[1][0]
    return None
