"""The reorder points of some items, today and on each day of a replay.

    reorder point = F + k·√(S² + (pace·σL)²) − b

F is the forecast for the lead time and the review period together, S its spread, and pace its share of one period.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import NamedTuple

import numpy as np

from fuzzylot.demand.factors import LADDER, Ladder
from fuzzylot.demand.forecast import Pool, forecast
from fuzzylot.demand.past import Past
from fuzzylot.demand.replay import Ordering, Replayed, Supply, replay


@dataclass(frozen=True)
class Terms:
    """How each item is supplied. Times are in periods."""

    lead: np.ndarray
    lead_sd: np.ndarray
    review: np.ndarray
    deviation: np.ndarray  # of one period's sales, where the user states it; else NaN
    is_lost: np.ndarray  # its unmet demand
    phase: np.ndarray  # from 0 to 1: where in its cycle the item starts a replay
    floor: np.ndarray  # the least safety stock

    def of(self, items: np.ndarray) -> "Terms":
        return Terms(*(getattr(self, field.name)[items] for field in fields(self)))


class Lots(NamedTuple):
    """At the rate that was known at the start of each period."""

    sizes: np.ndarray
    backlogs: np.ndarray  # that are planned


class ReorderRule:
    """Sales say nothing of what happens within a period.

    So a replay takes whole periods, with the reorder points that go with those, and only its factor is carried over to
    the true lead time.
    """

    def __init__(self, past: Past, terms: Terms, pool: Pool | None = None) -> None:
        self.past, self.terms = past, terms
        lead = np.minimum(np.ceil(terms.lead - 1e-6), past.periods).astype(int)
        every = np.clip(np.round(terms.review), 1, past.periods).astype(int)
        self.supply, self.span = Supply(lead, every, terms.is_lost, terms.phase), lead + every
        self.is_rounded = not np.allclose(self.span, terms.lead + terms.review)
        self.forecast = forecast(past, self.span, pool)
        self.outlook = cache(self.forecast.outlook)
        self.pace = self.forecast.expected / self.span
        self._spread = np.where(np.isnan(terms.deviation), self.forecast.spread, np.sqrt(self.span) * terms.deviation)

    def first_of(self, years: int) -> int:
        """The period at which a replay of so many years starts, so that orders are arriving from their beginning."""
        warm_up = min(self.supply.lead.max(), self.past.year)
        return int(max(self.past.periods - years * self.past.year - warm_up, 0))

    def spread_today(self) -> np.ndarray:
        """What the safety factor multiplies today, for the true lead time and review."""
        share = (self.terms.lead + self.terms.review) / self.span
        return np.hypot(self._spread[-1] * np.sqrt(share), self.pace[-1] * self.terms.lead_sd)

    def ladder(self, lots: Lots, order: Ordering) -> Ladder:
        """Replay two years for each factor, with an `order` for customers who wait.

        σL and b are left out, since a factor found with them would only undo them. Unmet demand always waits here. That
        errs on the safe side where it is lost, as it should, since the past sales then hide some of the demand.
        """
        times = slice(self.first_of(2), -1)
        points = self.forecast.expected[times, None] + LADDER[:, None] * self._spread[times, None]
        waiting = self.supply._replace(is_lost=np.zeros_like(self.supply.is_lost))
        run = replay(self.past, waiting, times.start, points, lots.sizes[times], self.outlook, order)
        return Ladder(run, self.supply.lead, self._spread[times], self.past.year)

    def followed(self, factors: np.ndarray, lots: Lots, order: Ordering) -> Replayed:
        """Replay the last year. `factors` has a row for each period from `first_of(1)`."""
        times = slice(self.first_of(1), -1)
        spread = np.hypot(self._spread[times], self.pace[times] * self.terms.lead_sd)
        safety = np.maximum(factors * spread, self.terms.floor)
        return self._replay(self.forecast.expected[times] + safety - lots.backlogs[times], lots.sizes, order)

    def with_fixed(self, points: np.ndarray, lots: np.ndarray, order: Ordering) -> Replayed:
        """Replay the last year with points and lots that never change.

        Where times are rounded for the replay, the points grow with them, as the rule's own do.
        """
        pace, span = self.pace[self.first_of(1) : -1], self.terms.lead + self.terms.review
        growth = np.sqrt(self.span / np.where(span > 0, span, self.span))
        return self._replay(self.span * pace + (points - span * pace) * growth, lots + 0 * self.pace, order)

    def _replay(self, points: np.ndarray, lots: np.ndarray, order: Ordering) -> Replayed:
        first = self.past.periods - len(points)
        return replay(self.past, self.supply, first, points, lots[first:-1], self.outlook, order)
