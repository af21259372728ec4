"""The reorder points of a list of items, and what following them would have given.

    reorder point = F + k·√(P·v² + (level·σL)²) − b

F is the forecast for the lead time and the review period together, P periods, and v is the deviation of one period's
sales. One factor k serves the list. On any day, it is the least that would have met the target in the year before.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzzylot.demand.factors import LADDER, Target, factors
from fuzzylot.demand.forecast import forecast
from fuzzylot.demand.past import Past
from fuzzylot.demand.replay import Replay, ReplayedOrders


@dataclass(frozen=True)
class Terms:
    """How each item is supplied. Times are in periods."""

    lead: np.ndarray
    lead_sd: np.ndarray
    review: np.ndarray
    deviation: np.ndarray  # of one period's sales, where the user states it; else NaN
    phase: np.ndarray  # from 0 to 1: where in its cycle the item starts a replay


class Lots(NamedTuple):
    """At the rate that was known at the start of each period."""

    sizes: np.ndarray
    backlogs: np.ndarray  # that are planned


class Service(NamedTuple):
    """What a replay of the last year gave."""

    periods: int
    orders: int
    service_level: float
    fill_rate: float
    stock: np.ndarray  # each item's mean


class ReorderRule:
    """The factors are found for these `lots`. `targets` are always one for each item."""

    def __init__(self, past: Past, terms: Terms, lots: Lots) -> None:
        self.past, self.terms = past, terms
        self._deviation = np.where(np.isnan(terms.deviation), past.deviation, terms.deviation)
        # The sales say nothing of what happens within a period. So a replay takes whole periods, with the reorder
        # points that go with those, and only its factor is carried over to the true lead time.
        lead, every = np.ceil(terms.lead - 1e-6).astype(int), np.maximum(np.round(terms.review), 1).astype(int)
        self._span = (lead + every).astype(float)
        self.is_rounded = not np.allclose(self._span, terms.lead + terms.review)
        self._forecast = forecast(past, self._span)
        # The last year is checked, and the year before that gives the factors for its first reviews.
        warm_up = min(lead.max(), past.year)
        self._checked, self._tried = (
            Replay(past, max(past.periods - years * past.year - warm_up, 0), lead, every, terms.phase)
            for years in (1, 2)
        )
        # The ladder leaves out σL and b, since a factor found with them would only undo them. Its stocks are not whole,
        # so that the service of slow sellers rises smoothly with the factor, and errs on the safe side.
        first = self._tried.first
        expected, scatter = self._forecast[first:-1], np.sqrt(self._span) * self._deviation[first:-1]
        runs = (self._tried.run(expected + k * scatter, lots.sizes[first:-1], in_units=False) for k in LADDER)
        self._tallies = [self._tried.tally(run) for run in runs]

    def factors(self, targets: Sequence[Target], times: np.ndarray) -> np.ndarray:
        """Each item's factor at the start of each of these periods, from the orders that had arrived by then."""
        kinds = {target: k for k, target in enumerate(dict.fromkeys(targets))}
        found = np.column_stack([factors(self._tallies, target, times, self.past.year) for target in kinds])
        return found[:, [kinds[target] for target in targets]]

    def _scatter(self, span: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.hypot(np.sqrt(span) * self._deviation[times], self.past.level[times] * self.terms.lead_sd)

    def expected(self) -> np.ndarray:
        """Each item's sales in a period, as foreseen today for its lead time and review."""
        return np.asarray(self._forecast[-1] / self._span)

    def cover(self, targets: Sequence[Target]) -> np.ndarray:
        """The demand that each item's reorder point must cover today."""
        span, today = self.terms.lead + self.terms.review, np.array([self.past.periods])
        expected = forecast(self.past, span) if self.is_rounded else self._forecast
        return np.asarray(expected[today] + self.factors(targets, today) * self._scatter(span, today))[0]

    def orders(self, targets: Sequence[Target], lots: Lots) -> ReplayedOrders:
        """The last year's orders, each from what was known on its day."""
        times = np.arange(self._checked.first, self.past.periods)
        cover = self._forecast[times] + self.factors(targets, times) * self._scatter(self._span, times)
        return self._checked.run(cover - lots.backlogs[times], lots.sizes[times], in_units=True)

    def fixed_orders(self, points: np.ndarray, lots: np.ndarray) -> ReplayedOrders:
        """The last year's orders under points and lots that never change. Where times are rounded for the replay, the
        points grow with them, as the rule's own do."""
        level, span = self.past.level[self._checked.first : -1], self.terms.lead + self.terms.review
        growth = np.sqrt(self._span / np.where(span > 0, span, self._span))
        grown = self._span * level + (points - span * level) * growth
        return self._checked.run(grown, np.tile(lots, (len(level), 1)), in_units=True)

    def service(self, run: ReplayedOrders, among: np.ndarray | bool = True) -> Service:
        """`among` is a mask of the items to count."""
        since = max(self.past.periods - self.past.year, 0)
        orders, late, demand, short = (counts[since:].sum().item() for counts in self._checked.tally(run, among))
        seen = np.unique(self._checked.arrival[self._checked.is_seen])
        shares = 1 - late / max(orders, 1), 1 - short / (demand or 1)
        return Service(int((seen >= since).sum()), orders, *shares, self._checked.mean_stock(run, since) * among)
