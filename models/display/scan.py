"""Start points for `display`.

At given prices for the three goals and the shelf, the items part. Each is the paper's signomial (10),

    −k1·S^e + k2·S^e/Q + k3·Q − k4·S^e·Q + k5·S − k6·S^(e+1),

whose best Q has a closed form. A scan over S then shows every basin that a local solver could end in.
"""

from typing import Any

import numpy as np

from fuzzylot.bisection import bisect
from fuzzylot.models import Values

_POINTS = 96  # displays that the scan tries for each item
_SIGNS = np.array([-1, 1, 1, -1, 1, -1])[:, None]


class Scan:
    """`prices` are what a unit of profit, store cost and warehouse cost is worth; `rent` is the shelf's price. `p` are
    a problem's `strictest` values."""

    def __init__(self, p: Values, least: np.ndarray | None = None, most: np.ndarray | None = None) -> None:
        self.p = p
        self.least = p.min_display if least is None else least
        self.most = np.maximum(p.max_display, self.least)
        self.top = self.most = self.most if most is None else most
        if p.shelf_space is not None:
            spare = max(p.shelf_space - p.shelf_area @ self.least, 0)
            room = np.divide(spare, p.shelf_area, out=np.full(len(self.least), np.inf), where=p.shelf_area > 0)
            self.top = np.minimum(self.most, self.least + room)
        self.grid = self.least * (self.top / self.least) ** np.linspace(0, 1, _POINTS)[:, None]
        self._pull = self.grid**p.demand_shape
        self._items = np.arange(len(self.least))

    def coefficients(self, prices: np.ndarray) -> tuple[np.ndarray, ...]:
        """k1 to k6."""
        p, (profit, store, warehouse) = self.p, prices
        hs, hw = p.store_holding_cost + p.store_power_cost, p.warehouse_holding_cost + p.warehouse_power_cost
        shown, busy = profit * (hs + hw) + store * hs, p.demand_scale / p.production_rate
        lot = (shown + warehouse * hw) / 2
        ordering = ((profit + store) * p.setup_cost + warehouse * p.transport_cost) * p.demand_scale
        margin = profit * (p.price - p.purchase_cost) * p.demand_scale
        return margin, ordering, lot, lot * busy, shown + (profit + store) * p.shelf_cost, shown * busy

    def plan(self, S: np.ndarray, prices: np.ndarray) -> dict[str, Any]:
        _, k2, k3, k4, _, _ = self.coefficients(prices)
        pull = S**self.p.demand_shape
        return {"display_quantity": S, "order_quantity": np.sqrt(k2 * pull / (k3 - k4 * pull)), "least_membership": 0.0}

    def priced(self, plan: dict[str, Any], prices: np.ndarray) -> tuple[float, float]:
        """The costs less the profit for a plan made at these prices, and the part of that which is for ordering."""
        S, Q = plan["display_quantity"], plan["order_quantity"]
        pull = S**self.p.demand_shape
        return float(self._value(prices, S, pull).sum()), float(self.coefficients(prices)[1] @ (pull / Q))

    def _value(self, prices: np.ndarray, S: np.ndarray, pull: np.ndarray) -> np.ndarray:
        k1, k2, k3, k4, k5, k6 = self.coefficients(prices)
        return np.asarray(2 * np.sqrt(k2 * pull * (k3 - k4 * pull)) - k1 * pull + (k5 - k6 * pull) * S)

    def _basins(self, values: np.ndarray) -> np.ndarray:
        """The depth of each local minimum on the grid, refined by a parabola; infinity elsewhere."""
        padded = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)
        before, after = padded[:-2], padded[2:]
        with np.errstate(all="ignore"):
            dip = np.nan_to_num((after - before) ** 2 / (8 * (after + before - 2 * values)), nan=0, posinf=0, neginf=0)
        return np.where((values < before) & (values <= after), values - dip, np.inf)

    def starts(self, prices: np.ndarray) -> list[dict[str, Any]]:
        """Each item at its best. If they overfill the shelf: the plans on both sides of the rent that clears it."""
        p, values = self.p, self._value(prices, self.grid, self._pull)
        best = self.grid[self._basins(values).argmin(axis=0), self._items]
        if p.shelf_space is None or p.shelf_area @ best <= p.shelf_space:
            return [self.plan(best, prices)]
        area = p.shelf_area * self.grid
        gains = np.divide(values[0] - values, area - area[0], out=np.zeros_like(values), where=area > area[0])
        most_rent = 2 * gains.max() + 1e-300

        def at(rent: float) -> np.ndarray:
            return np.asarray(self.grid[(values + rent * area).argmin(axis=0), self._items])

        # Halve the rent's twelve orders of magnitude, down to a thousandth.
        rents = bisect(lambda rent: p.shelf_area @ at(rent) > p.shelf_space, most_rent * 1e-12, most_rent, 16, True)
        over, under = map(at, rents)
        jumps = np.abs(np.log(over / under)).max() > 0.5  # far more than a step of the grid
        return [self.plan(S, prices) for S in ([under, over] if jumps else [under])]

    def split(self, S: np.ndarray, prices: np.ndarray, rent: float) -> tuple[float, list["Scan"]]:
        """The most that any plan in this range can gain over S, a local optimum with these prices; and the range in
        two parts, cut between S and the deepest basin of the item that would gain most by moving there."""
        depths = self._depths(prices, rent)
        own_basin = np.abs(np.log(self.grid / S)) <= 1.5 * np.log(self.grid[1] / self.grid[0])  # its neighbours
        depths[own_basin] = np.inf
        now = self._value(prices, S, S**self.p.demand_shape) + rent * self.p.shelf_area * S
        gains = np.maximum(now - depths.min(axis=0), 0)
        k, top, least = gains.argmax(), self.top.copy(), self.least.copy()
        top[k] = least[k] = np.sqrt(S[k] * self.grid[depths[:, k].argmin(), k])
        fits = self.p.shelf_space is None or self.p.shelf_area @ least <= self.p.shelf_space
        return float(gains.sum()), [Scan(self.p, self.least, top), *([Scan(self.p, least, self.top)] if fits else [])]

    def lowest(self, prices: np.ndarray) -> float:
        """The least that the costs less the profit can come to in this range, were there shelf space for it."""
        return float(self._depths(prices, 0.0).min(axis=0).sum())

    def deepest(self, prices: np.ndarray, rent: float) -> dict[str, Any]:
        """The plan with each item in its deepest basin."""
        return self.plan(self.grid[self._depths(prices, rent).argmin(axis=0), self._items], prices)

    def _depths(self, prices: np.ndarray, rent: float) -> np.ndarray:
        return self._basins(self._value(prices, self.grid, self._pull) + rent * self.p.shelf_area * self.grid)

    def dual_weights(self, S: np.ndarray, Q: np.ndarray, prices: np.ndarray) -> np.ndarray | None:
        """w1 to w6 by item: each term's size over the size of all the terms' signed sum."""
        pull = S**self.p.demand_shape
        terms = np.array(self.coefficients(prices)) * np.array([pull, pull / Q, Q, pull * Q, S, pull * S])
        total = abs((_SIGNS * terms).sum())
        return (terms / total).T if total else None
