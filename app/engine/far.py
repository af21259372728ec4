"""Policies far from an answer: do any of them beat it, and does the cost fall there without end?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzzylot.engine.candidates import Pricer

SANE = 1e18  # a price means nothing where a decision is larger than this, or smaller than 1 over it
# Steps this short show a cost that turns down again just before a stock decays by too much to be priced.
_OUTWARD = np.r_[1.33 ** np.arange(13), 1e3]
_ELSEWHERE = _OUTWARD >= 3  # a shorter step may round back to the same whole number, and so to the same cost
_FAR = 1e3
_LADDER = 4.0 ** np.arange(32)
_FEWEST_RUNGS, _REACH = 6, 1e12  # a ladder goes on until a decision passes this, or 1 over it
_NEAR_THE_EDGE = 2.0 ** (np.arange(-8, 9) / 4)
_ROUNDING = 1e-12  # of a cost
_TINY, _SAME = 1e-3, 1e-4  # of the largest decision; and of a cost
_STEADY = 1e-4  # a change in the ratio between two falls that is only the quadrature's error


class Limit(NamedTuple):
    """The last cost that could be priced along a way on which it falls without end. If `way` is empty, it is only the
    least cost met on a way along which it rises again."""

    cost: float
    way: str


def _along(pricer: Pricer, x: np.ndarray, rows: np.ndarray, is_moved: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The cost of each point scaled by each factor. It is infinite where that policy is not allowed, or not trusted."""
    wanted = pricer.scaled(x, rows, is_moved, factors)
    points, violation, cost = pricer.priced(wanted, rows)
    is_there = np.isclose(points, wanted, 1e-3, 0.5 * pricer.model.program.integer) | ~is_moved[..., None, :]
    return np.where((violation <= 1e-6) & is_there.all(axis=2), cost, np.inf)


def _is_no_dearer(cost: np.ndarray, than: np.ndarray) -> np.ndarray:
    return np.asarray(np.isfinite(cost) & (cost <= than + _ROUNDING * np.abs(than)))


def far_points(pricer: Pricer, x: np.ndarray) -> np.ndarray:
    """For each problem's point, those with one unbounded decision a thousand times larger, or all of them. Each is also
    taken with a bounded decision, such as a price, at one of its bounds."""
    is_bounded = pricer.is_decided & np.isfinite(pricer.upper)
    largest = np.abs(np.where(pricer.is_decided & ~is_bounded, x, 0)).max(axis=1, keepdims=True)
    far = _FAR * np.where(x != 0, x, np.where(largest > 0, largest, 1))
    outward = [np.where(way & ~is_bounded, far, x) for way in pricer.directions().values()]
    bounded = [way & is_bounded for way in pricer.directions().values() if (way & is_bounded).any()]
    ends = np.maximum(pricer.lower, -SANE), pricer.upper
    at_bounds = [np.where(way, end, point) for way in bounded for end in ends for point in outward]
    return np.stack([x, *outward, *at_bounds], axis=1)


@np.errstate(all="ignore")
def is_in_doubt(pricer: Pricer, x: np.ndarray) -> np.ndarray:
    """For each problem's answer, whether some far policy is as good, or may be. This test is quick, and is for all
    answers. One that is in doubt gets the wide search."""
    rows, x = np.arange(len(x)), _at_rest(pricer, x)
    points, violation, cost = pricer.priced(far_points(pricer, x), rows)
    here, is_other = cost[:, :1], ~np.isclose(points, x[:, None], 1e-3, 0)[:, :, pricer.is_decided].all(axis=2)
    doubt = ((violation <= 1e-6) & is_other & _is_no_dearer(cost, here)).any(axis=1) | ~is_sane(pricer, x)
    for way in pricer.directions().values():
        moves = (way & (x != pricer.base)).any(axis=1)
        costs = _along(pricer, x, rows, way, np.r_[1 / _FAR, _OUTWARD])
        smaller, outward = costs[:, 0], costs[:, 1:]
        doubt |= moves & (_is_no_dearer(smaller, here[:, 0]) | _is_no_dearer(outward[:, _ELSEWHERE], here).any(axis=1))
        # It may also turn down again, on its way to where its price can no longer be trusted.
        falls = np.isfinite(outward[:, :-1]) & ~_is_no_dearer(outward[:, :-1], outward[:, 1:])
        doubt |= falls.any(axis=1) & np.isinf(outward[:, -1])
    return doubt


def _at_rest(pricer: Pricer, x: np.ndarray) -> np.ndarray:
    """The points, with 0 for each decision that is so near to 0 that the cost is the same there. A thousand times such
    a decision is no far policy."""
    rows = np.arange(len(x))
    is_tiny = (x > 0) & (x < _TINY * np.abs(x).max(axis=1, keepdims=True)) & pricer.is_decided & ~_positive(pricer)
    if not is_tiny.any():
        return x
    points, violation, cost = pricer.priced(np.stack([x, np.where(is_tiny, 0, x)], axis=1), rows)
    is_same = (violation[:, 1] <= 1e-6) & np.isclose(cost[:, 1], cost[:, 0], _SAME, 0)
    return np.where(is_same[:, None], points[:, 1], x)


def _positive(pricer: Pricer) -> np.ndarray:
    """The variables that are decisions which may not be 0."""
    return pricer.model.mask(m.component or name for name, m in pricer.problem.decisions.items() if m.positive)


def is_sane(pricer: Pricer, x: np.ndarray) -> np.ndarray:
    is_in_range = ((np.abs(x) < SANE) & (np.abs(x) > 1 / SANE)) | ((x == 0) & ~_positive(pricer))
    return np.asarray(is_in_range[:, pricer.is_decided].all(axis=1) & np.isfinite(x).all(axis=1))


@np.errstate(all="ignore")
def limits_from(pricer: Pricer, x: np.ndarray) -> Iterator[Limit]:
    """Where the cost goes from these points of one problem, along each way in which it falls without end.

    It does so if it never rises again as a decision grows past any size in use, though the decision does matter. The
    same holds for a decision that shrinks toward a zero that has no price, or is not allowed.
    """
    rows, positive = (
        np.zeros(len(x), int),
        [m.component or n for n, m in pricer.problem.decisions.items() if m.positive],
    )
    for name, way in pricer.directions().items():
        growing, shrinking = (_along(pricer, x, rows, way, factors) for factors in (_LADDER, 1 / _LADDER))
        has_no_zero = np.isinf(pricer.priced(pricer.scaled(x, rows, way, np.zeros(1)), rows)[1][:, 0])
        has_no_zero |= name in positive and not pricer.base[0, way].any()
        sizes = np.abs(x - pricer.base[0])[:, way].max(axis=1)
        for k in np.flatnonzero(np.isfinite(growing[:, 0]) & (sizes > 0)):
            larger = growing[k, : max(np.searchsorted(sizes[k] * _LADDER, _REACH), _FEWEST_RUNGS)]
            smaller = shrinking[k, : max(np.searchsorted(_LADDER / sizes[k], _REACH), _FEWEST_RUNGS)]
            yield Limit(min(larger.min(), smaller.min()), "")
            if _keeps_falling(larger, smaller):
                yield Limit(larger[-1], f"ever larger values of {name}")
            elif len(last := _at_the_edge(pricer, x[k], way, larger)):
                onward = f"ever larger values of {name}, as far as the decay lets them be priced,"
                yield Limit(last[-1], onward) if _shows_no_turn(last) else Limit(last.min(), "")
            if has_no_zero[k] and _keeps_falling(smaller, larger):
                yield Limit(smaller[-1], f"ever smaller values of {name}")


def _keeps_falling(onward: np.ndarray, backward: np.ndarray) -> bool:
    """Whether the last cost along a ladder is its least, and some cost on it, or the other way, is higher."""
    return bool(
        _is_no_dearer(onward[-1], onward.min()) and not _is_no_dearer(np.r_[onward, backward], onward[-1]).all()
    )


def _at_the_edge(pricer: Pricer, x: np.ndarray, way: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The last five costs before the stock has all but decayed, and no price can be trusted. There are none if the way
    does not end so."""
    if not (pricer.model.block.stores and np.isinf(costs[-1])):
        return np.empty(0)
    rows, last = np.zeros(1, int), _LADDER[np.isinf(costs).argmax() - 1]
    near = _along(pricer, x[None], rows, way, last * _NEAR_THE_EDGE)[0]
    edge = np.isinf(near).argmax()
    beyond = pricer.scaled(x[None], rows, way, last * _NEAR_THE_EDGE[edge : edge + 1])
    return near[edge - 5 : edge] if edge >= 5 and pricer.is_untrusted(beyond, rows) else np.empty(0)


def _shows_no_turn(costs: np.ndarray) -> bool:
    """Whether five costs fall, and seem set to fall on.

    Each fall is some ratio of the one before it. A cost that is going to rise again shows itself by ratios that shrink
    ever faster.
    """
    falls = -np.diff(costs)
    earlier, later = -np.diff(falls[1:] / falls[:-1])
    return bool((falls > 0).all() and later <= max(earlier, 0) + _STEADY)
