"""Gather a sum's like terms, so that Pyomo meets each long factor once.

Pyomo walks a shared part again at each use. A fuzzy cost is a weighted sum of its corners, and all of them hold the
same integrals, each with other Params in front. Gathered, each integral has one coefficient.
"""

from collections.abc import Iterator
from typing import Any

from pyomo.core.expr import numeric_expr as ex

from fuzzylot.fuzzy.signs import is_expression

Factors = list[tuple[Any, int]]  # each multiplies, with 1, or divides, with −1


def gathered(expression: Any) -> Any:
    """The same expression, with the terms that differ only in their Params and numbers made one."""
    alike: dict[Any, tuple[Factors, list[Any]]] = {}
    for coefficient, factors in _terms(expression, 1):
        alike.setdefault(tuple((id(factor), way) for factor, way in factors), (factors, []))[1].append(coefficient)
    total = 0
    for factors, coefficients in alike.values():
        term = sum(coefficients)
        for factor, way in factors:
            term = term * factor if way > 0 else term / factor
        total = total + term
    return total


def _terms(expression: Any, weight: Any) -> Iterator[tuple[Any, Factors]]:
    coefficient, factors = _split(expression)
    if len(factors) == 1 and factors[0][1] > 0 and isinstance(factors[0][0], ex.SumExpression):
        for term in factors[0][0].args:
            yield from _terms(term, weight * coefficient)
    else:
        yield weight * coefficient, factors


def _split(term: Any) -> tuple[Any, Factors]:
    """A product's part that holds no variable, and its other factors."""
    if not (is_expression(term) and term.is_potentially_variable()):
        return term, []
    if isinstance(term, ex.NegationExpression):
        coefficient, factors = _split(term.args[0])
        return -coefficient, factors
    if not isinstance(term, ex.ProductExpression | ex.DivisionExpression):
        return 1, [(term, 1)]
    (one, firsts), (other, seconds) = map(_split, term.args)
    if isinstance(term, ex.ProductExpression):
        return one * other, firsts + seconds
    return one / other, firsts + [(factor, -way) for factor, way in seconds]
