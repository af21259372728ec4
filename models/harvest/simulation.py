"""The stock equations of `harvest`, integrated apart from its formulation."""

from typing import Any

import numpy as np

from fuzzylot.bisection import bisect
from fuzzylot.models import Simulation, Strategy, Values, integrate


def simulate(problem: Strategy, p: Values, x: Values, samples: int = 0) -> Simulation:
    t1, t2, t3, t4 = x.harvest_start, x.harvest_end, x.sale_start, x.sale_end
    produced, sold = p.production_rate * (t2 - t1), p.demand_rate * (t4 - t3)
    sizes = (size := np.maximum(sold, 1e-6 * produced), size * (t4 - t1), size)

    def phase(inflow: Any, slope: Any, base: Any = 0) -> Any:
        """States: the stock, ∫stock dt and the units decayed."""
        return lambda t, stock, *_: (inflow - (slope * t + base) * stock, stock, (slope * t + base) * stock)

    field = phase(p.production_rate, p.harvest_decay_slope, p.harvest_decay_base)
    harvest = integrate(field, t1, t2, (0, 0, 0), sizes, samples)
    storage = integrate(phase(0, p.storage_decay_slope), t2, t3, harvest.end, sizes, samples)
    sale = integrate(phase(-p.demand_rate, p.storage_decay_slope), t3, t4, (0, 0, 0), sizes, samples, backward=True)
    _, held, decayed = storage.end - sale.end
    cost = p.setup_cost + p.holding_cost * held + p.deterioration_cost * decayed
    limits = {
        "crop_ripe": (p.earliest_harvest - t1, t4),
        "market_open": (p.earliest_sale - t3, t4),
        "phases_in_order": (np.max([t1 - t2, t2 - t3, t3 - t4], axis=0), t4),
        "stock_balance": (np.abs(storage.end[0] - sale.end[0]), sale.end[0]),
    }
    if p.harvest_deadline is not None:
        limits["harvest_in_time"] = (t2 - p.harvest_deadline, t4)
    if p.sales_target is not None:
        limits["target_met"] = (p.sales_target - sold, p.sales_target)
    return Simulation(
        cost / sold if p.sales_target is None else cost,
        limits,
        {"stock_at_sale": storage.end[0], "deteriorated": decayed},
        {"peak_stock": _peak(p, t1, t2, harvest.end[0])},
        [harvest.stock("harvest"), storage.stock("storage"), sale.stock("selling")],
    )


def _peak(p: Values, t1: Any, t2: Any, last: Any) -> Any:
    """The highest stock: the last of the harvest, or where decay catches up with picking. I(t) is Dawson's integral."""
    from scipy.special import dawsn

    a, b = p.harvest_decay_slope, p.harvest_decay_base
    falling = (a > 0) & ((a * t2 + b) * last > p.production_rate)
    if not falling.any():
        return last
    root = np.sqrt(2 * a)

    def stock(t: Any) -> Any:
        y, y1 = (a * t + b) / root, (a * t1 + b) / root
        return 2 * p.production_rate / root * (dawsn(y) - np.exp((y1 - y) * (y1 + y)) * dawsn(y1))

    turn, _ = bisect(lambda t: (a * t + b) * stock(t) < p.production_rate, t1, t2, 40)
    return np.where(falling, stock(turn), last)
