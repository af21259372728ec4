"""The stock equations of `eoq`, integrated apart from its formulation."""

from typing import Any

import numpy as np

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Simulation, Strategy, Values, integrate
from fuzzylot.models.eoq.formulas import AT_BREAK, least_lot
from fuzzylot.models.eoq.ordering import Rules, position


def simulate(problem: Strategy, p: Values, x: Values, samples: int = 0) -> Simulation:
    """Follow one cycle. Time is counted in units demanded, so that a cycle lasts q at any demand rate."""
    q, owed, D = x.order_quantity, x.shortage, problem.centre(p.demand)
    lot, zero = np.where(q > 0, q, 1), np.zeros_like(q)
    # The lot arrives while `busy` of it is demanded. Of that time, a share goes to clearing the backlog.
    busy = zero if p.production_rate is None else q * D / p.production_rate
    peak, clearing = q - busy - owed, busy * owed / np.where(q > 0, q - busy, 1)

    def run(start: Any, length: Any, level: Any, change: Any) -> Any:
        rate, size = np.divide(change, np.where(length != 0, length, 1)), np.abs(change)
        sizes = (size, size * length)
        return integrate(lambda _, n, area: (rate, n), start, start + length, (level, 0), sizes, samples)

    filling, selling = run(zero, busy - clearing, 0, peak), run(zero, peak, peak, -peak)
    waiting, cleared = run(zero, owed, 0, owed), run(zero, clearing, owed, -owed)
    held, waited = filling.end[1] + selling.end[1], waiting.end[1] + cleared.end[1]

    cover, safety = _cover(p, D, zero)
    optional = (p.holding_cost, p.carrying_rate, p.unit_cost, p.shortage_cost)
    h, r, price, pi = (FuzzyNumber.point(zero) if y is None else y for y in optional)
    premium = zero
    if problem.breaks:
        price = _paid(problem, lot, price.left[0], p.price_breaks) / lot
        premium = np.maximum(price - p.price_breaks[:, -1], 0)
    per_lot = p.demand * p.order_cost + (h + r * price) * held + pi * waited
    cost = per_lot / lot + (h + r * price) * safety + p.demand * premium

    limits = {"no_shortage": (owed, lot)} if p.shortage_cost is None else {"shortage_within_lot": (-peak, lot)}
    if p.min_order is not None:
        limits["least_order"] = (np.where(D > 0, p.min_order - q, 0), p.min_order)
    if p.max_order is not None:
        limits["most_order"] = (q - p.max_order, p.max_order)
    if p.shelf_life is not None:
        fresh = np.maximum(D * p.shelf_life, least_lot(getattr(p, "min_order_high", p.min_order), p.pack_size))
        limits["within_shelf_life"] = (q - fresh, fresh)
    if p.pack_size is not None:
        limits["whole_packs"] = (np.abs(q - p.pack_size * np.round(q / p.pack_size)), p.pack_size)
    reorder_point = cover - owed
    if (order := getattr(x, "order_now", None)) is not None:
        limits["order_now"] = _misordered(p, D, q, order, reorder_point), np.maximum(lot, order)
    path = []
    if samples and D[0]:
        times = np.cumsum([zero, clearing, busy - clearing, peak, owed], axis=0).T / D[0]
        levels = np.array([-owed, zero, peak, zero, -owed]).T
        path = [
            ("stock", times[:, 1:4], levels[:, 1:4] + safety[:, None]),
            ("safety stock", times[:, ::4], safety[:, None] * [1, 1]),
        ]
        path += [("backlog", times[:, part], levels[:, part]) for part in (slice(0, 2), slice(1, 4, 2), slice(3, 5))]
    values = {"peak_stock": peak + safety, "safety_stock": safety, "reorder_point": reorder_point}
    return Simulation(cost, limits, values, path=path)


def _misordered(p: Values, D: np.ndarray, lot: np.ndarray, order: np.ndarray, point: np.ndarray) -> np.ndarray:
    """By how much today's order is wrong. It must reach the point with no lot to spare, unless a cap stops it."""
    rules, after = Rules.of(p), position(p) + order
    life = np.minimum(rules.shelf_life, rules.max_cover)
    sold_in_time = np.where(np.isfinite(life), D * (rules.lead + np.where(np.isfinite(life), life, 0)), np.inf)
    room, spare = np.minimum(rules.max_order - order, sold_in_time - after), after - np.where(D > 0, point, 0)
    too_little = np.minimum(-spare, room - rules.pack * (order > 0))
    too_much = np.maximum(np.where((order > 0) & (D > 0), spare - lot, 0), np.minimum(-room, order - rules.least))
    return np.asarray(np.maximum(too_little, too_much))


def _cover(p: Values, D: np.ndarray, zero: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reorder point if no backlog were planned, and the mean stock that is left of it when a lot arrives."""
    from scipy.special import ndtri

    stated = (p.lead_time, p.review_period, p.demand_sd, p.lead_time_sd)
    lead, review, sigma, sigma_lead = (zero if y is None else y for y in stated)
    # The point is reached at any moment of a review period alike, and sales go on unseen for the rest of it.
    sold = D * review
    unseen = (
        integrate(lambda share, _: (sold * (1 - share),), zero, zero + 1, (0,), (sold,)).end[0] if sold.any() else 0
    )
    if p.demand_to_cover is not None:
        cover = p.demand_to_cover
    elif p.lead_time is None:
        cover = unseen
    else:  # a look that finds the stock just above the point leaves it to last until the next look's order arrives
        scatter = np.hypot(sigma * np.sqrt(review + lead), D * sigma_lead)
        cover = D * (review + lead) + scatter * ndtri(p.service_level)
    return np.where(D > 0, cover, 0), np.where(D > 0, np.maximum(cover - unseen - D * lead, 0), 0)


def _paid(problem: Strategy, q: np.ndarray, first_price: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """What a lot costs. Each break takes its saving off all the units, or off those past it."""
    paid, before = q * first_price, first_price
    for start, price in zip(breaks.T[::2], breaks.T[1::2]):
        units = np.maximum(q - start, 0) if problem.options.discount == "incremental" else q * (q >= AT_BREAK * start)
        paid, before = paid - units * (before - price), price
    return np.asarray(paid)
