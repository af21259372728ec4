"""Follow a way of ordering through past sales, and count what customers would have met with.

An order is placed at the start of a period, and arrives at the start of a later one. Demand that finds no stock waits,
or is lost. Several sets of reorder points can be replayed at once, along an axis between the periods and the items.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzzylot.demand.outlook import Outlook
from fuzzylot.demand.past import LEAST, Past

# The units to order, from the period, the reorder points, the stock positions and which items are reviewed.
Ordering = Callable[[int, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Supply(NamedTuple):
    """How each item is supplied, in whole periods."""

    lead: np.ndarray
    every: np.ndarray  # between reviews
    is_lost: np.ndarray  # its unmet demand
    phase: np.ndarray  # from 0 to 1: where in its cycle the item starts a replay


@dataclass(frozen=True)
class Replayed:
    """What happened in each period from the first. An item counts once an order of the replay could have come."""

    first: int
    counts: np.ndarray
    arrived: np.ndarray  # units
    late: np.ndarray  # an order arrived after the stock had run out
    demand: np.ndarray
    short: np.ndarray  # the units that were not served from stock
    held: np.ndarray  # the period's mean stock


def replay(
    past: Past,
    supply: Supply,
    first: int,
    points: np.ndarray,
    lots: np.ndarray,
    foreseen: Callable[[int], Outlook],
    order: Ordering,
) -> Replayed:
    """Replay the sales from period `first` on. `points` and `lots` have a row for each period from then.

    An item joins once it has a history, with a stock that is its `phase` of a lot above its reorder point.
    """
    lead, items, times = supply.lead, np.arange(len(supply.lead)), np.arange(first, past.periods)[:, None]
    has_joined = past.age[first:-1] >= LEAST
    since_joining = np.cumsum(has_joined, axis=0)
    reviews, counts = has_joined & ((past.periods - times) % supply.every == 0), since_joining > lead
    sales = past.sales[first:] * has_joined

    slots = lead.max() + 1
    due = np.zeros((slots, *points.shape[1:]))  # by the period of arrival, round a ring
    stock, coming, ran_out = np.zeros(points.shape[1:]), np.zeros(points.shape[1:]), np.zeros(points.shape[1:], bool)
    late, (arrived, short, held) = np.zeros(points.shape, bool), np.zeros((3, *points.shape), np.float32)
    for t, (point, lot) in enumerate(zip(points, lots)):
        if (joins := has_joined[t] & (since_joining[t] == 1)).any():
            start = np.where(
                lot == np.round(lot), np.floor(point) + np.ceil(lot * supply.phase), point + lot * supply.phase
            )
            stock = np.where(joins, start, stock)
        position = stock + coming
        if supply.is_lost.any():  # what will be lost before the delivery uses no stock
            so_far, lost, outlook = stock, np.zeros_like(stock), foreseen(first + t)
            for ahead in range(slots - 1):
                so_far = so_far + due[(t + ahead) % slots]
                lost = np.maximum(lost, (outlook.sold_by(ahead + 1) - so_far) * (ahead < lead))
            position = position + lost * supply.is_lost
        units = order(first + t, point, position, reviews[t])
        np.moveaxis(due, -1, 1)[(t + lead) % slots, items] += np.moveaxis(units, -1, 0)
        delivery, due[t % slots] = due[t % slots].copy(), 0
        opening, coming = stock + delivery, coming + units - delivery
        stock = opening - sales[t]
        arrived[t], late[t] = delivery * counts[t], (delivery > 0) & ran_out & counts[t]
        short[t] = np.clip(-stock, 0, sales[t]) * counts[t]
        held[t] = (np.maximum(opening, 0) + np.maximum(stock, 0)) / 2 * counts[t]
        ran_out, stock = stock < -1e-9 * sales[t] - 1e-12, np.where(supply.is_lost, np.maximum(stock, 0), stock)
    return Replayed(first, counts, arrived, late, sales * counts, short, held)


class Service(NamedTuple):
    """Each item's totals over the last year of a replay."""

    periods: np.ndarray  # in which it counted
    orders: np.ndarray
    late: np.ndarray
    demand: np.ndarray
    short: np.ndarray
    stock: np.ndarray  # its mean

    @classmethod
    def of(cls, run: Replayed, year: int) -> "Service":
        tables = (run.counts, run.arrived > 0, run.late, run.demand, run.short, run.held)
        periods, orders, late, demand, short, held = (table[-year:].sum(axis=0, dtype=float) for table in tables)
        return cls(periods, orders, late, demand, short, held / np.maximum(periods, 1))

    def reached(self, among: np.ndarray) -> dict[str, float]:
        """The service level and the fill rate of these items together."""
        orders, late, demand, short = (float(totals[among].sum()) for totals in self[1:5])
        return {"service_level": 1 - late / max(orders, 1), "fill_rate": 1 - short / (demand or 1)}
