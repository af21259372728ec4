"""Integrals as algebra: Gauss-Legendre sums that any Pyomo solver can read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.polynomial import legendre
from pyomo.core.expr.numeric_expr import (
    MaxExpression,
    MinExpression,
    ProductExpression,
    SumExpression,
    UnaryFunctionExpression,
)

from fuzzylot.fuzzy.signs import Unrounded, is_exact, is_expression, magnitude

NODE, WHOLE, RUNNING = "ξ", "∫[0,1]", "∫[0,ξ]"
_AS_SYMBOLS = ContextVar("as_symbols", default=False)
_PANELS = ContextVar("panels", default=4)
_BRIEF = ContextVar("brief", default=False)
_SAMPLED_PANELS, _RESOLVED = 4096, 1e-8  # of a rule that stands for the truth; and of an integral's size
# Each layer of a deep rule spans this much of log x. After the first few, each spans twice as much as the one above it.
_LAYER, _EVEN_LAYERS, _MOST_LAYERS = 5.8, 6, 11
_MIRRORED_LAYERS = 3  # nodes nearer to 1 would lose their digits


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


@contextmanager
def brevity(is_wanted: bool) -> Iterator[None]:
    """Within this context, formulas go without the guards that only absurd policies need, and are several times
    shorter. A search meets such policies. A host, which starts at an optimum, does not."""
    token = _BRIEF.set(is_wanted)
    try:
        yield
    finally:
        _BRIEF.reset(token)


def is_brief() -> bool:
    return _BRIEF.get()


def present_fineness() -> int:
    return _PANELS.get()


class Rule:
    """`panels` equal Gauss-Legendre panels in w on [0, 1], for x = w^grade. A grade above 1 tames x^β at x = 0.

    `both_ends` draws the nodes toward x = 1 as well, for an integrand with a pole just past it. A `deep` rule also
    cuts its first panel into layers that shrink toward x = 0, one for each further panel. Refining it then settles even
    an integrand that is infinite there. A `mirrored` rule does that toward x = 1, with fewer layers.
    """

    def __init__(
        self,
        panels: int,
        grade: int = 1,
        order: int = 8,
        both_ends: bool = False,
        deep: bool = False,
        mirrored: bool = False,
    ) -> None:
        roots, weights, self._partial = _panel(order)
        w = (np.arange(panels)[:, None] + (roots + 1) / 2).ravel() / panels
        x, slope = w**grade, grade * w ** (grade - 1)
        if both_ends:
            x, slope = x * (grade + 1 - grade * w), slope * (grade + 1) * (1 - w)
        widths = slope * np.tile(weights, panels) / (2 * panels)
        if layers := min(panels - 1, _MIRRORED_LAYERS if mirrored else _MOST_LAYERS) if deep else 0:
            spans = _LAYER * np.maximum(2.0 ** (np.arange(layers) - _EVEN_LAYERS), 1)[::-1]  # the deepest first
            bottoms = np.cumsum(spans[::-1])[::-1]
            depths = (bottoms[:, None] - spans[:, None] * (roots + 1) / 2).ravel()
            first_panel = panels**-grade * (grade + 1 - grade / panels if both_ends else 1)
            layered, core = first_panel * np.exp(-depths), np.exp(-bottoms[0])
            x = np.r_[core * x[:order], layered, x[order:]]
            widths = np.r_[core * widths[:order], layered * np.outer(spans, weights).ravel() / 2, widths[order:]]
        if mirrored and layers:
            x, widths = 1 - x[::-1], widths[::-1]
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

    def running(self, values: Sequence[Any], to_the_end: bool = False) -> list[Any]:
        """∫₀ˣ f at each node x, or ∫ₓ¹ f `to_the_end`, by a spectral integration matrix. A double integral so built
        keeps Gauss's order."""
        if _AS_SYMBOLS.get():
            return [UnaryFunctionExpression(tuple(values), RUNNING, float)]
        way = slice(None, None, -1 if to_the_end else 1)  # Gauss's nodes are the same from either end
        order, terms = len(self._partial), [width * value for width, value in zip(self.widths, values)][way]
        found, totals = list[Any](), list[Any]()
        for first in range(0, len(terms), order):
            panel, before = terms[first : first + order], _as_one_term(sum(totals))
            totals.append(_as_one_term(sum(panel)))
            found += [total + before for total in _weighted(self._partial, panel)]
        return found[way]


def _weighted(rows: Sequence[Sequence[float]], terms: Sequence[Any]) -> list[Any]:
    """Σ weight·term for each row of weights. These sums are many, and Pyomo's operators are slow to make them."""
    if all(is_expression(term) and term.is_potentially_variable() for term in terms):
        return [SumExpression(list(map(ProductExpression, zip(row, terms)))) for row in rows]
    return [sum(weight * term for weight, term in zip(row, terms)) for row in rows]


def _as_one_term(total: Any) -> Any:
    """Pyomo copies a sum's terms into any sum that it joins, which would make a fine rule's formulas quadratic in
    size."""
    return SumExpression([total]) if isinstance(total, SumExpression) else total


@cache
def _panel(order: int) -> tuple[np.ndarray, np.ndarray, list[list[float]]]:
    """One Gauss-Legendre panel: its nodes, their weights, and the matrix that integrates up to each node."""
    roots, weights = legendre.leggauss(order)
    lagrange = np.linalg.inv(legendre.legvander(roots, order - 1))
    return roots, weights, (legendre.legval(roots, legendre.legint(lagrange, lbnd=-1)).T / weights).tolist()


def panels_to_resolve(rates: Callable[[np.ndarray], np.ndarray], is_rough: bool) -> int:
    """The fewest equal panels, a power of 2, on each of which a Gauss sum of every rate agrees with a far finer one.

    `rates` takes points of [0, 1], and gives a column for each rate. If they are `rough` at 0, the first sixteenth is
    left out, since a graded rule sees to that.
    """

    def by_panel(panels: int) -> np.ndarray:
        roots, weights, _ = _panel(8)
        nodes = (np.arange(panels)[:, None] + (roots + 1) / 2).ravel() / panels
        values = np.nan_to_num(rates(nodes), posinf=0, neginf=0) * ((nodes > 1 / 16) | (not is_rough))[:, None]
        return np.asarray(weights @ values.reshape(panels, len(roots), -1) / (2 * panels))

    fine, panels = by_panel(_SAMPLED_PANELS), 16 if is_rough else 1
    allowed = _RESOLVED * np.abs(fine).sum(axis=0)
    while panels < _SAMPLED_PANELS // 2:
        errors = by_panel(panels) - fine.reshape(panels, -1, fine.shape[1]).sum(axis=1)
        if (np.abs(errors).sum(axis=0) <= allowed).all():
            break
        panels *= 2
    return panels


def _is_plain() -> bool:
    """Whether a formula is to be read or bounded, and so is not to be smoothed for a solver."""
    return _AS_SYMBOLS.get() or is_exact()


class _Lesser(Unrounded, MinExpression):
    __slots__ = ()


class _Greater(Unrounded, MaxExpression):
    __slots__ = ()


def power(base: Any, exponent: Any) -> Any:
    """base^exponent for base ≥ 0, with finite derivatives at 0 and defined where a solver steps just below it."""
    return base**exponent if _is_plain() else (base**2 + 1e-60) ** (exponent / 2)


def expm1(x: Any, exp: Any = None) -> Any:
    """e^x − 1, with all its digits for a small x. Giving `exp`, which is e^x, saves working that out again."""
    exp = pyo.exp(x) if exp is None else exp
    return exp - 1 if _is_plain() else pyo.tanh(x / 2) * (exp + 1)


def lesser(a: Any, b: Any) -> Any:
    """The smaller of two expressions, written so that it is exact however far apart they are."""
    if _is_plain():
        return _Lesser((a, b))
    if is_brief():  # exact where a is the smaller
        return a - ((lead := a - b) + magnitude(lead)) / 2
    above = (1 + (a - b) / magnitude(a - b)) / 2
    return a * (1 - above) + b * above


def greater(a: Any, b: Any) -> Any:
    """The greater of two expressions, written so that it is exactly a when a is the greater."""
    return _Greater((a, b)) if _is_plain() else a + (b - a + magnitude(b - a)) / 2
