"""Integrals as algebra: Gauss-Legendre sums that any Pyomo solver can read."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.polynomial import legendre
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression, UnaryFunctionExpression

from fuzzylot.fuzzy.number import magnitude

NODE, WHOLE, RUNNING = "ξ", "∫[0,1]", "∫[0,ξ]"
_AS_SYMBOLS = ContextVar("as_symbols", default=False)
_PANELS = ContextVar("panels", default=4)
_LAYER, _MOST_LAYERS = 3e-3, 10  # each layer of a deep rule ends at this share of where the last one did


@contextmanager
def as_symbols() -> Iterator[None]:
    """Within this context, integrals and powers are left as symbols. Such a model can be read, but not solved."""
    token = _AS_SYMBOLS.set(True)
    try:
        yield
    finally:
        _AS_SYMBOLS.reset(token)


def is_symbolic() -> bool:
    return _AS_SYMBOLS.get()


@contextmanager
def fineness(panels: int) -> Iterator[None]:
    """Within this context, the stock layer's integrals use the given number of quadrature panels."""
    token = _PANELS.set(panels)
    try:
        yield
    finally:
        _PANELS.reset(token)


def present_fineness() -> int:
    return _PANELS.get()


class Rule:
    """`panels` equal Gauss-Legendre panels in w on [0, 1], for x = w^grade. A grade above 1 tames x^β at x = 0.

    `both_ends` draws the nodes toward x = 1 as well, for an integrand with a pole just past it. A `deep` rule also
    cuts its first panel into layers that shrink toward x = 0, one for each further panel. Refining it then settles even
    an integrand that is infinite there.
    """

    def __init__(
        self, panels: int, grade: int = 1, order: int = 8, both_ends: bool = False, deep: bool = False
    ) -> None:
        roots, weights, self._partial = _panel(order)
        w = (np.arange(panels)[:, None] + (roots + 1) / 2).ravel() / panels
        x, slope = w**grade, grade * w ** (grade - 1)
        if both_ends:
            x, slope = x * (grade + 1 - grade * w), slope * (grade + 1) * (1 - w)
        widths = slope * np.tile(weights, panels) / (2 * panels)
        if layers := min(panels - 1, _MOST_LAYERS) if deep else 0:
            depths = (np.arange(layers)[:, None] + (roots + 1) / 2).ravel() - layers
            layered, core = panels**-grade * _LAYER**-depths, _LAYER**layers
            layered_widths = -np.log(_LAYER) * layered * np.tile(weights, layers) / 2
            x = np.r_[core * x[:order], layered, x[order:]]
            widths = np.r_[core * widths[:order], layered_widths, widths[order:]]
        self.nodes: list[Any] = x.tolist()
        self.widths: list[float] = widths.tolist()
        if _AS_SYMBOLS.get():
            self.nodes = [pyo.Param(name=NODE, initialize=0.5, mutable=True)]
            self.nodes[0].construct()

    def total(self, values: Iterable[Any]) -> Any:
        """∫₀¹ f dx, from f at the nodes."""
        if _AS_SYMBOLS.get():
            return UnaryFunctionExpression(tuple(values), WHOLE, float)
        return sum(width * value for width, value in zip(self.widths, values))

    def running(self, values: Sequence[Any]) -> list[Any]:
        """∫₀ˣ f at each node x, by a spectral integration matrix. A double integral so built keeps Gauss's order."""
        if _AS_SYMBOLS.get():
            return [UnaryFunctionExpression(tuple(values), RUNNING, float)]
        order, terms = len(self._partial), [width * value for width, value in zip(self.widths, values)]
        found: list[Any] = []
        for first in range(0, len(terms), order):
            panel, before = terms[first : first + order], sum(terms[:first])
            found += [sum(share * term for share, term in zip(row, panel)) + before for row in self._partial]
        return found


@cache
def _panel(order: int) -> tuple[np.ndarray, np.ndarray, list[list[float]]]:
    """One Gauss-Legendre panel: its nodes, their weights, and the matrix that integrates up to each node."""
    roots, weights = legendre.leggauss(order)
    lagrange = np.linalg.inv(legendre.legvander(roots, order - 1))
    return roots, weights, (legendre.legval(roots, legendre.legint(lagrange, lbnd=-1)).T / weights).tolist()


def power(base: Any, exponent: Any) -> Any:
    """base^exponent for base ≥ 0, with finite derivatives at 0 and defined where a solver steps just below it."""
    return base**exponent if _AS_SYMBOLS.get() else (base**2 + 1e-60) ** (exponent / 2)


def expm1(x: Any, exp: Any = None) -> Any:
    """e^x − 1, with all its digits for a small x. Giving `exp`, which is e^x, saves working that out again."""
    exp = pyo.exp(x) if exp is None else exp
    return exp - 1 if _AS_SYMBOLS.get() else pyo.tanh(x / 2) * (exp + 1)


def lesser(a: Any, b: Any) -> Any:
    """The smaller of two expressions, written so that it is exact however far apart they are."""
    if _AS_SYMBOLS.get():
        return MinExpression((a, b))
    above = (1 + (a - b) / magnitude(a - b)) / 2
    return a * (1 - above) + b * above


def greater(a: Any, b: Any) -> Any:
    """The greater of two expressions, written so that it is exactly a when a is the greater."""
    return MaxExpression((a, b)) if _AS_SYMBOLS.get() else a + (b - a + magnitude(b - a)) / 2
