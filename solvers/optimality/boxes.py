"""Boxes of points, which are cut in two, trimmed, and dropped once they are shown to hold no better point.

Arrays have a variable to a row and a box to a column.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.solvers.program.affine import Affine


@dataclass
class Boxes:
    low: np.ndarray
    high: np.ndarray
    floors: np.ndarray  # the least that a feasible point in each can cost
    is_whole: np.ndarray  # by variable

    def middles(self) -> np.ndarray:
        return np.asarray((self.low + self.high).T / 2)

    def cut(self, units: np.ndarray, at_least: int) -> bool:
        """Halve each box across its widest side, and go on until there are this many. Tells whether any was cut."""
        unit, before = np.where(self.is_whole, 1, units)[:, None], len(self.floors)
        while True:
            low, high = self.low, self.high
            start, end = np.arcsinh(low / unit), np.arcsinh(high / unit)
            middle = np.where(end - start > 1, unit * np.sinh((start + end) / 2), (low + high) / 2)
            below = np.where(self.is_whole[:, None], np.floor(middle), middle)
            above = below + self.is_whole[:, None]
            widths = np.where((below < high) & (above > low), end - start, -1)
            is_cut = (np.arange(len(low))[:, None] == widths.argmax(axis=0)) & (widths >= 0)
            parted = is_cut.any(axis=0)
            self.low = np.hstack([low, np.where(is_cut, above, low)[:, parted]])
            self.high = np.hstack([np.where(is_cut, below, high), high[:, parted]])
            self.floors = np.r_[self.floors, self.floors[parted]]
            if len(self.floors) >= at_least or not parted.any():
                return len(self.floors) > before

    def narrow(self, found: Affine, limit_count: int, level: float, target: float) -> bool:
        """Drop the boxes, and trim off the parts of boxes, that hold no feasible point below the target. `found` is
        what `Formulas.against` encloses. Tells whether a box was dropped only for being beyond a ceiling."""
        limits = [_Plane.under(found, 3 + k) for k in range(limit_count) if (found.high[3 + k] > 0).any()]
        excess, multiplied = (_Plane.under(found, k).raised_by(limits) for k in (0, 1))
        plain, times = (np.fmax(found.low[k], plane.least()) for k, plane in enumerate((excess, multiplied)))
        is_positive = found.low[2] >= 0  # the divisor
        divided = np.where(is_positive, times / np.where(times >= 0, found.high[2], found.low[2]), -np.inf)
        self.floors = np.fmax(self.floors, level + np.fmax(plain, divided))
        is_open = (self.floors < target) & ~(found.low[3 : 3 + limit_count] > 0).any(axis=0)
        of_cost = [excess, _Plane(np.where(is_positive, multiplied.middle, -np.inf), multiplied.slopes)]
        self._trim(limits + of_cost if level == target else limits)
        is_open &= (self.low <= self.high).all(axis=0)
        is_beyond = (found.low[3 + limit_count :] > 0).any(axis=0)
        self.low, self.high, self.floors = (
            part[..., is_open & ~is_beyond] for part in (self.low, self.high, self.floors)
        )
        return bool((is_open & is_beyond).any())

    def _trim(self, planes: Sequence["_Plane"]) -> None:
        """Keep only the ranges within which each plane can be at most 0."""
        low, high = self.low, self.high
        for plane in planes:
            reach = (high - low) / 2 * -plane.least() / np.abs(plane.slopes)
            self.high = np.where(plane.slopes > 0, np.fmin(self.high, low + reach), self.high)
            self.low = np.where(plane.slopes < 0, np.fmax(self.low, high - reach), self.low)
        self.low[self.is_whole], self.high[self.is_whole] = (
            np.ceil(self.low[self.is_whole]),
            np.floor(self.high[self.is_whole]),
        )


class _Plane(NamedTuple):
    """A plane that lies under a function, over each box."""

    middle: np.ndarray
    slopes: np.ndarray  # by variable: its rise from the middle of the box to the side

    @classmethod
    def under(cls, found: Affine, k: int) -> "_Plane":
        return cls(found.plane[k, 0] - found.error[k], found.plane[k, 1:])

    def least(self) -> Any:
        return self.middle - np.abs(self.slopes).sum(axis=0)

    def raised_by(self, limits: Sequence["_Plane"]) -> "_Plane":
        """This plane plus a multiple of each limit's, which is still under the function at every feasible point.

        The multipliers are chosen in turn for each box, to raise the plane's least value. The best one for a limit is
        0, or one that takes away a slope.
        """
        middle, slopes = self
        multipliers, boxes = np.zeros((len(limits), len(middle))), np.arange(len(middle))
        for k, limit in list(enumerate(limits)) * min(len(limits), 2):
            changes = np.vstack([0 * multipliers[k], -multipliers[k], np.fmax(-slopes / limit.slopes, -multipliers[k])])
            gains = changes * limit.middle - np.abs(slopes + changes[:, None] * limit.slopes).sum(axis=1)
            change = changes[np.where(np.isfinite(gains), gains, -np.inf).argmax(axis=0), boxes]
            multipliers[k] += change
            middle = middle + np.where(change == 0, 0, change * limit.middle)
            slopes = slopes + change * limit.slopes
        return _total(self, multipliers, limits)


def _total(plane: _Plane, multipliers: np.ndarray, limits: Sequence[_Plane]) -> _Plane:
    """The sum is made afresh, so that it owes nothing to the rounding of a large multiplier that was taken back."""
    for multiplier, limit in zip(np.maximum(multipliers, 0), limits):
        middle = plane.middle + np.where(multiplier == 0, 0, multiplier * limit.middle)
        plane = _Plane(middle, plane.slopes + multiplier * limit.slopes)
    return plane
