"""The safety factor for a target, read off replays of a ladder of factors."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fuzzylot.demand.replay import Replayed

LADDER = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8])
ENOUGH_ORDERS = 50  # fewer are too few to move the factor from the textbook's
_FIRST_YEAR = 0.15  # the weight of a history's first year, whose season came unforeseen as no later one will
_DOUBT = 0.5  # standard errors by which a replay's service may be off
_FOR_FILL_RATE = 0.6  # of the normal quantile; a late order leaves only part of a cycle's demand unserved


class Target(NamedTuple):
    """A `service_level` or a `fill_rate`. The measure `cost` aims at the least cost, and has no share."""

    measure: str
    share: float


class _Window(NamedTuple):
    """What each factor gave in the year before one day."""

    is_enough: bool
    service: dict[str, tuple[np.ndarray, np.ndarray]]  # by measure: what was reached, and its doubt
    held: np.ndarray  # with each item in units of its own spread
    lost: np.ndarray


class Ladder:
    """The factors that a replay of the LADDER allows on each day, from the orders that had arrived in the year
    before."""

    def __init__(self, run: Replayed, lead: np.ndarray, spread: np.ndarray, year: int) -> None:
        times = np.arange(run.first, run.first + len(run.counts))[:, None]
        weights = np.where(times - lead < year, _FIRST_YEAR, 1)
        per_spread = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
        held, lost = (np.einsum("tki,ti->tk", table, weights * per_spread) for table in (run.held, run.short))
        orders = (run.arrived[:, 0] > 0).sum(axis=1)

        def figures(t: int) -> np.ndarray:
            tables = np.broadcast_arrays(run.late[t], run.arrived[t] > 0, run.short[t], run.demand[t])
            return np.asarray(weights[t] * np.array(tables, float))

        sums, self.first, self.windows = np.zeros((4, *run.late.shape[1:])), run.first, list[_Window]()
        for t in range(len(times) + 1):
            service = {"service_level": _reached(*sums[:2]), "fill_rate": _reached(*sums[2:])}
            window = slice(max(t - year, 0), t)
            is_enough = orders[window].sum() >= ENOUGH_ORDERS
            self.windows.append(_Window(is_enough, service, held[window].sum(axis=0), lost[window].sum(axis=0)))
            if t < len(times):
                sums += figures(t) - (figures(t - year) if t >= year else 0)

    def factor(self, target: Target, t: int) -> float:
        """The factor nearest to the textbook's that meets the target, to within the replay's doubt."""
        window, quantile = self.windows[max(t - self.first, 0)], NormalDist().inv_cdf(target.share)
        textbook = min(quantile * (_FOR_FILL_RATE if target.measure == "fill_rate" else 1), LADDER[-1])
        if not window.is_enough:
            return float(textbook)
        reached, doubt = window.service[target.measure]
        least, most = (_first_reaching(reached + side * doubt, target.share) for side in (1, -1))
        is_surely_met = (reached - doubt).max() >= target.share
        return float(np.clip(textbook, least, max(least, most) if is_surely_met else LADDER[-1]))

    def cheapest(self, ratios: np.ndarray, cycles: np.ndarray, t: int) -> np.ndarray:
        """Each item's factor of least cost. Its ratio is a lost sale's cost over that of holding a unit for a period.

        With too few orders it is the newsvendor's factor, for a unit that is held through one of the item's `cycles`.
        """
        window = self.windows[max(t - self.first, 0)]
        if not window.is_enough:
            return np.asarray(np.clip(ndtri(ratios / (ratios + cycles)), LADDER[0], LADDER[-1]))
        return np.asarray(LADDER[np.argmin(window.held[:, None] + window.lost[:, None] * ratios, axis=0)])

    def best(self, measure: str) -> float:
        """The most service that any factor gave in the last year."""
        return float(self.windows[-1].service[measure][0].max())


def _reached(failed: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share that did not fail, and its doubt. An item's failures come together, so items are the sample's units."""
    total = np.maximum(among.sum(axis=1), 1e-9)
    missed = failed.sum(axis=1) / total
    return 1 - missed, _DOUBT * np.sqrt(((failed - missed[:, None] * among) ** 2).sum(axis=1)) / total


def _first_reaching(service: np.ndarray, share: float) -> float:
    """The least factor with this service, by interpolation. If none has it, the least that comes closest."""
    service = np.maximum.accumulate(service.round(12))
    step = int(np.argmax(service >= (aim := min(share, service[-1]))))
    between = slice(max(step - 1, 0), step + 1)
    return float(np.interp(aim, service[between], LADDER[between]))
