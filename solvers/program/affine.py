"""Affine arithmetic: a value over a box is held as a plane, the most that it strays from that plane, and a range.

The plane follows how the value moves with each variable, so what it strays by shrinks with the square of the box's
width. The range is the tighter of the two over a wide box. Each operation holds wherever its result has a real value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_HUGE, _TINY = 1e250, 1e-150  # a range's ends are kept from overflowing inward, and from underflowing to 0


class Affine(NamedTuple):
    """Some values over some boxes. A point of a box is its middle plus ε times its half-widths, with each ε in [−1, 1].
    There, a value is within `error` of plane[0] + Σ plane[j]·ε[j], and lies between `low` and `high`."""

    plane: np.ndarray  # by value, coefficient and box
    error: np.ndarray  # this and the rest are by value and box
    low: np.ndarray
    high: np.ndarray

    def picked(self, values: Any) -> "Affine":
        return Affine(*(part[values] for part in self))

    def settled(self, rounding: float) -> "Affine":
        """The same values, with the range narrowed by the plane, and a plane that tells less than the range made flat.

        Each is also widened by the share `rounding` of its size. That covers the rounding in working it out, and what
        its own size adds to the rounding of the next operation.
        """
        plane, error, low, high = self
        centre, spread = plane[:, 0], np.abs(plane[:, 1:]).sum(axis=1)
        reach = spread + error
        slack = rounding * (np.abs(centre) + reach) + _TINY
        reach += slack
        low = np.minimum(np.fmax(np.fmax(low, centre - reach), -np.inf), _HUGE)
        high = np.maximum(np.fmin(np.fmin(high, centre + reach), np.inf), -_HUGE)
        # An end that is 0 keeps its sign, which tells whether the value can be on the other side of 0.
        low = np.where(np.signbit(low), low * (1 + rounding) - _TINY, np.maximum(low * (1 - rounding) - _TINY, 0.0))
        high = np.where(
            np.signbit(high), np.minimum(high * (1 - rounding) + _TINY, -0.0), high * (1 + rounding) + _TINY
        )
        half = (high - low) / 2
        error = error + slack
        if (is_flat := ~((error <= half) & (slack < _HUGE))).any():
            middle = np.where(half < _HUGE, low + half, 0)
            plane = np.where(is_flat[:, None], 0, plane)
            plane[:, 0] = np.where(is_flat, middle, centre)
            error = np.where(is_flat, np.where(half < _HUGE, half + rounding * (np.abs(middle) + half), np.inf), error)
        return Affine(plane, error, low, high)


def product(a: Affine, b: Affine) -> Affine:
    """Of the product's square terms, each ε² lies in [0, 1], so half of it goes into the plane."""
    (at_a, slopes_a), (at_b, slopes_b) = ((each.plane[:, 0], each.plane[:, 1:]) for each in (a, b))
    plane, squares = at_a[:, None] * b.plane + at_b[:, None] * a.plane, slopes_a * slopes_b
    plane[:, 0] = at_a * at_b + squares.sum(axis=1) / 2
    error = (np.abs(slopes_a).sum(axis=1) + a.error) * (np.abs(slopes_b).sum(axis=1) + b.error)
    error += np.abs(at_a) * b.error + np.abs(at_b) * a.error - np.abs(squares).sum(axis=1) / 2
    ends = np.array([a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high])  # 0 times infinity is passed over
    return Affine(plane, error, np.fmin.reduce(ends), np.fmax.reduce(ends))


def maximum(a: Affine, b: Affine) -> Affine:
    """A weighted mean of the two is never above their maximum, and is below it by at most the `gap`."""
    centre, slopes = a.plane[:, 0] - b.plane[:, 0], a.plane[:, 1:] - b.plane[:, 1:]
    reach = np.abs(slopes).sum(axis=1) + a.error + b.error
    lead = np.maximum(np.fmin(centre + reach, a.high - b.low), 0)  # the most that a is above b
    lag = np.maximum(np.fmin(reach - centre, b.high - a.low), 0)
    share = np.where(lag == 0, 1, lead / (lead + lag))
    plane, gap = share[:, None] * a.plane + (1 - share)[:, None] * b.plane, share * lag
    plane[:, 0] += gap / 2
    error = share * a.error + (1 - share) * b.error + gap / 2
    return Affine(plane, error, np.maximum(a.low, b.low), np.maximum(a.high, b.high))


def minimum(a: Affine, b: Affine) -> Affine:
    return _negated(maximum(_negated(a), _negated(b)))


def _negated(a: Affine) -> Affine:
    return Affine(-a.plane, a.error, -a.high, -a.low)


def _within(a: Affine, low: Any, high: Any) -> Affine:
    """Values of which only a range is known, shaped like these."""
    unknown = np.full_like(a.error, np.inf)
    return Affine(np.zeros_like(a.plane), unknown, np.zeros_like(unknown) + low, np.zeros_like(unknown) + high)


@dataclass(frozen=True)
class Curve:
    """A function of one value. It is replaced by its chord, give or take the furthest that it strays from that chord,
    which is at an end, at one of its `turns`, or where its tangent has the chord's slope."""

    at: Callable[[np.ndarray], np.ndarray]
    tangents: Callable[[np.ndarray], Sequence[np.ndarray]]  # every place at which it may have this slope
    turns: tuple[float, ...] = ()  # its peaks, troughs and kinks
    domain: tuple[float, float] = (-np.inf, np.inf)
    period: float | None = None

    def __call__(self, a: Affine) -> Affine:
        low, high = np.clip(a.low, *self.domain), np.clip(a.high, *self.domain)

        def inside(place: Any) -> np.ndarray:
            if self.period:  # its first return from `low` on
                place = low + (place - low) % self.period
            return np.asarray(np.fmin(np.fmax(place, low), high))

        places = [low, high, *map(inside, self.turns)]
        values = list(map(self.at, places))
        least, most = np.minimum.reduce(values), np.maximum.reduce(values)
        slope = np.where(high > low, (values[1] - values[0]) / (high - low), 0)
        if self.period:  # over many periods, or far from 0, the places above cannot be relied on
            is_wide = ~((high - low < self.period) & (np.abs(low) < 1e6))
            least, most = np.where(is_wide, -1, least), np.where(is_wide, 1, most)
            slope = np.where(is_wide, np.nan, slope)
        touching = list(map(inside, self.tangents(slope)))
        strays = [y - slope * x for x, y in zip([*places, *touching], [*values, *map(self.at, touching)])]
        below, above = np.minimum.reduce(strays), np.maximum.reduce(strays)
        plane = slope[:, None] * a.plane
        plane[:, 0] += (below + above) / 2
        return Affine(plane, np.abs(slope) * a.error + (above - below) / 2, least, most)


def _either_side(place: np.ndarray) -> list[np.ndarray]:
    return [place, -place]


def power(exponent: float) -> Callable[[Affine], Affine]:
    def at(x: np.ndarray) -> np.ndarray:
        return np.asarray(x**exponent if exponent % 2 == 1 else np.abs(x) ** exponent)

    def place(slope: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(slope / exponent) ** (1 / (exponent - 1)))

    if not exponent.is_integer():
        return Curve(at, lambda slope: [place(slope)], domain=(0, np.inf))
    curve = Curve(at, lambda slope: _either_side(place(slope)), turns=(0,) if exponent > 0 else ())

    def across_the_pole(a: Affine) -> Affine:
        found, has_pole = curve(a), np.signbit(a.low) != np.signbit(a.high)
        unknown = (np.inf, -np.inf if exponent % 2 else 0, np.inf)
        return Affine(found.plane, *(np.where(has_pole, lost, own) for lost, own in zip(unknown, found[1:])))

    return curve if exponent > 0 else across_the_pole


FUNCTIONS: dict[str, Callable[..., Affine]] = {
    "mul": product,
    "fmax": maximum,
    "fmin": minimum,
    "sign_of_power": lambda base, _: _within(base, np.where(base.low < 0, -1, 1), 1),
    "fabs": Curve(np.abs, lambda _: [], turns=(0,)),
    "exp": Curve(np.exp, lambda slope: [np.log(slope)]),
    "log": Curve(np.log, lambda slope: [1 / slope], domain=(0, np.inf)),
    "sin": Curve(np.sin, lambda slope: _either_side(np.arccos(slope)), (np.pi / 2, -np.pi / 2), period=2 * np.pi),
    "cos": Curve(np.cos, lambda s: [-np.arcsin(s), np.pi + np.arcsin(s)], (0, np.pi), period=2 * np.pi),
    "sinh": Curve(np.sinh, lambda slope: _either_side(np.arccosh(slope))),
    "cosh": Curve(np.cosh, lambda slope: [np.arcsinh(slope)], turns=(0,)),
    "tanh": Curve(np.tanh, lambda slope: _either_side(np.arccosh(slope**-0.5))),
    "atan": Curve(np.arctan, lambda slope: _either_side(np.sqrt(1 / slope - 1))),
    "asinh": Curve(np.arcsinh, lambda slope: _either_side(np.sqrt(1 - slope**2) / slope)),
}
