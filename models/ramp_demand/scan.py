"""Rough prices of many `ramp_demand` policies at once, which show where each branch's best ones lie.

At the typical costs, a cycle costs its order plus, for each moment's demand, what it costs to meet that from the rented
store, from the own store or late. With those costs added up along a grid of times, any policy on the grid is priced by
two subtractions. A charge on the peak stock is paid per time, not per cycle, and is added last.
Arrays have a problem to a row, and a time to a column.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.bisection import bisect
from fuzzylot.models import Strategy, Values

PIECES = ("1", "2", "3 long", "3 short")
CLOSE = 1.25  # the scan's prices are good to well within this factor
TIE = 1.001  # branches whose rough prices are this close meet near the optimum, which may lie in either
_AROUND = 1.3 ** np.arange(-8, 4)  # the grid's times, as multiples of each time that matters
_ALIKE = 1.1  # a store that costs at most this many times the other may be the cheaper under the true objective
_HAZARD_CAP = 100.0  # keeps e^hazard finite
_AT_ONCE = 300  # problems; each has tables by two times, which take much memory
_HALVINGS = 16  # find a time from e^−250 to e^250 to within 1%


class Guess(NamedTuple):
    """For a stack, the fields are arrays."""

    cost: Any  # infinite if there is no such policy, or it cannot be a local optimum
    rented_time: Any
    own_time: Any
    shortage_time: Any


class BranchScan(NamedTuple):
    """For each piece of a branch: the best policy that uses the own store, and the best that does not."""

    mixed: dict[str, Guess]
    rented: dict[str, Guess]

    def least(self, piece: str) -> float:
        return float(min(self.mixed[piece].cost, self.rented[piece].cost))


@np.errstate(all="ignore")
def scan(columns: Mapping[str, Any], sample: Strategy) -> np.ndarray:
    """From many problems' typical values: the fields of a Guess, by way (mixed or rented), piece, field and problem."""
    arrays = {name: np.array(column, float).reshape(-1, 1) for name, column in columns.items()}
    longest = np.nan_to_num(arrays["max_cycle"], nan=np.inf)
    arrays.setdefault("peak_stock_price", np.zeros_like(arrays["ramp_end"]))
    arrays["max_cycle"], found = np.broadcast_to(longest, arrays["ramp_end"].shape), []
    for first in range(0, len(arrays["ramp_end"]), _AT_ONCE):
        p = Values(**{name: array[first : first + _AT_ONCE] for name, array in arrays.items()})
        grid = _Grid(sample.at_worst("longest_cycle", p=p)[0], sample)
        found.append([grid.best(piece) for piece in PIECES])
    return np.concatenate(found, axis=-1).swapaxes(0, 1)


class _Grid:
    def __init__(self, p: Values, sample: Strategy) -> None:
        self.p, self.linear, self.shortages = p, sample.options.demand_curve == "linear", sample.options.shortages
        self.crowded = sample.at_worst("own_store_capacity", p=p)  # the values at which the own store must suffice
        self.room = self.crowded[0].own_capacity
        self.waiting, self.losing = p.backlog_cost * p.backlog_fraction, p.lost_sale_cost * (1 - p.backlog_fraction)
        rented = p.rented_holding_cost, p.rented_decay_scale, p.rented_decay_shape
        own = p.own_holding_cost, p.own_decay_scale, p.own_decay_shape
        self.t = t = self._times(rented, own)
        self.rate = self._demand(t)
        (self.rented_unit, rented_needed), (self.own_unit, needed) = self._unit_cost(*rented), self._unit_cost(*own)
        self.rented, self.own = self._so_far(self.rate * self.rented_unit), self._so_far(self.rate * self.own_unit)
        self.stocked, self.demanded = self._so_far(self.rate * needed), self._so_far(self.rate)
        self.room_used = (
            self.stocked if self.crowded[0] is p else np.max(list(map(self._room_used, self.crowded)), axis=0)
        )
        self.waited = self._so_far(self.demanded)
        self.rented_stocked = self._so_far(self.rate * rented_needed)
        # What a unit of stock is charged in a cycle whose stock runs out at each time.
        self.toll = np.zeros_like(t)
        if p.peak_stock_price.any():
            short = self._with_shortage("3 long", p.order_cost + np.minimum(self.rented, self.own))[1]
            self.toll = p.peak_stock_price * (t + np.nan_to_num(short, posinf=0).clip(0))
        self.extra_rented = self.toll * (rented_needed - needed)  # in tolls, for a sale at each time
        self.switches = {late: self._best_switch(late) for late in (True, False)}

    def _demand(self, t: np.ndarray, p: Values | None = None) -> np.ndarray:
        p = p or self.p
        growth = p.demand_growth * np.minimum(t, p.ramp_end)
        return np.asarray(p.demand_scale * (1 + growth if self.linear else np.exp(growth)))

    def _room_used(self, p: Values) -> np.ndarray:
        return self._so_far(self._demand(self.t, p) * (1 + _decayed(self.t, p.own_decay_scale, p.own_decay_shape)))

    def _so_far(self, rate: np.ndarray) -> np.ndarray:
        """The integral from time 0, by the trapezoid rule."""
        parts = np.diff(self.t) * (rate[:, 1:] + rate[:, :-1]) / 2
        return np.hstack([np.zeros((len(rate), 1)), parts.cumsum(axis=1)])

    def _unit_cost(self, holding: Any, scale: Any, shape: Any) -> tuple[np.ndarray, np.ndarray]:
        """What it costs to keep a unit for sale at each time, and how many must be stocked for it."""
        extra = _decayed(self.t, scale, shape)
        return holding * (1 + extra) * self._so_far(1 / (1 + extra)) + self.p.deterioration_cost * extra, 1 + extra

    def _times(self, rented: tuple[Any, ...], own: tuple[Any, ...]) -> np.ndarray:
        """A cluster round each time that matters. They may be many orders of magnitude apart."""
        p = self.p
        # The classical cycle, if all demand waited. No unit is stocked that costs more than that cycle's longest wait.
        late = self._first(lambda t: self.waiting * self._demand(t) * t * t / 2 >= p.order_cost)
        dearest = self.losing + self.waiting * late if self.shortages else np.inf

        def too_long(t: np.ndarray, holding: Any, scale: Any, shape: Any) -> Any:
            extra = _decayed(t, scale, shape)
            unit = holding * t * (1 + extra / 2) + p.deterioration_cost * extra
            return (unit * self._demand(t) * t / 2 >= p.order_cost) | (unit > dearest)

        def overfull(t: np.ndarray) -> Any:
            return t * self._demand(t / 2) * (1 + _decayed(t, *own[1:]) / (1 + own[2])) > self.room

        by_rented = self._first(lambda t: too_long(t, *rented))
        by_own = self._first(lambda t: too_long(t, *own) | overfull(t))
        centres = [by_rented, by_own, np.where(self.waiting > 0, late, 0), p.ramp_end]
        if p.peak_stock_price.any():  # it shortens either the cycle, or only the time in stock
            centres.append(self._first(lambda t: p.peak_stock_price * self._demand(t) * t * t >= p.order_cost))
            centres += [np.minimum(by_rented, centres[-1]) / 1.3**k for k in (12, 24)]
        clusters = [np.minimum(centre, p.max_cycle) * _AROUND for centre in centres]
        return np.sort(np.minimum(np.hstack([0 * p.ramp_end, *clusters]), p.max_cycle), axis=1)

    def _first(self, holds: Any) -> np.ndarray:
        """The time from which a condition holds."""
        reach = np.full_like(self.p.ramp_end, 250.0)
        low, high = bisect(lambda log: ~holds(np.exp(log)), -reach, reach, _HALVINGS)
        return np.asarray(np.exp((low + high) / 2))

    def best(self, piece: str) -> list[tuple[np.ndarray, ...]]:
        """The fields of a Guess for the mixed policy, and for the rented one. Each column is a time of stock-out."""
        t, u = self.t, self.p.ramp_end
        within = t >= u if piece in ("1", "2") else t <= u
        switch, keeping, peak = self.switches[piece == "1"]
        # Each is a local optimum only if its store is the cheaper: the own over its whole phase, the rented at its end.
        forced = (piece == "2") & (t > u)
        pays = keeping + self.toll * peak < _ALIKE * (self.rented + self.toll * self.rented_stocked)
        pays = (switch < t) & (forced | pays)
        is_rented_cheaper = self.rented_unit + self.extra_rented <= _ALIKE * self.own_unit
        stays = ~forced & (is_rented_cheaper | (self.room == 0))
        found: list[tuple[np.ndarray, ...]] = []
        for first, cost, stock, allowed in (
            (switch, keeping, peak, pays),
            (t, self.rented, self.rented_stocked, ~forced),
        ):
            rate, short = self._with_shortage(piece, self.p.order_cost + cost)
            rate = np.where(within & allowed & (rate >= 0), rate + self.p.peak_stock_price * stock, np.inf)
            at = np.arange(len(t)), rate.argmin(axis=1)
            found.append((rate[at], first[at], (t - first)[at], short[at]))
        found[1][0][~stays[at] & np.isfinite(found[0][0])] = np.inf
        return found

    def _best_switch(self, late: bool) -> tuple[np.ndarray, ...]:
        """For each time of stock-out: when best to turn to the own store, and the cost and the units of all the stock.
        The turn is after the ramp's end if `late`, and else before it."""
        t, u, rows = self.t, self.p.ramp_end, np.arange(len(self.t))[:, None]
        allowed = t >= u if late else t <= u
        # What it adds to the cost, and to the stock, to serve from the rented store until each time.
        dearer, larger = self.rented - self.own, self.rented_stocked - self.stocked

        # The earliest that the own store's capacity allows lies between two times of the grid.
        used = self.room_used
        least = used - self.room
        after = (used[:, None, :] < least[:, :, None]).sum(axis=2)
        before = np.maximum(after - 1, 0)
        share = np.nan_to_num((used[rows, after] - least) / (used[rows, after] - used[rows, before]))
        share = np.where(after > 0, share, 0)
        full = [y[rows, after] - share * (y[rows, after] - y[rows, before]) for y in (t, dearer, larger)]
        fits = (full[0] >= u if late else full[0] <= u) & (full[0] < t)
        when_full = np.where(fits, full[1] + self.toll * full[2], np.inf)

        k = np.arange(t.shape[1])
        usable = allowed[:, None, :] & (k >= after[:, :, None]) & (t[:, None, :] < t[:, :, None])
        added = np.where(usable, dearer[:, None, :] + self.toll[:, :, None] * larger[:, None, :], np.inf)
        on_grid = added.argmin(axis=2)
        is_full = when_full < added[rows, k, on_grid]
        switch, cost, stock = (np.where(is_full, a, b[rows, on_grid]) for a, b in zip(full, (t, dearer, larger)))
        is_possible = is_full | usable.any(axis=2)
        return switch, np.where(is_possible, np.maximum(self.own + cost, 0), np.inf), self.stocked + stock

    @cached_property
    def short_of_ramp(self) -> np.ndarray:
        """What the shortage costs from each time of stock-out to each later time at which the ramp has not ended."""
        t = self.t
        span = t[:, None, :] - t[:, :, None]
        unmet = self.demanded[:, None, :] - self.demanded[:, :, None]
        waited = np.maximum(self.waited[:, None, :] - self.waited[:, :, None] - span * self.demanded[:, :, None], 0)
        cost = self.losing[:, :, None] * unmet + self.waiting[:, :, None] * waited
        return np.where((span >= 0) & (t <= self.p.ramp_end)[:, None, :], cost, np.inf)

    def _with_shortage(self, piece: str, stocking: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time of stock-out: the least cost per time, and the length of the shortage that gives it."""
        t, u, w = self.t, self.p.ramp_end, self.waiting
        if not self.shortages:
            return np.where(piece == "3 long", np.inf, stocking / t), np.zeros_like(t)
        if piece == "3 short":
            rates = (stocking[:, :, None] + self.short_of_ramp) / t[:, None, :]
            at = np.where(rates >= 0, rates, np.inf).argmin(axis=2)
            least = np.take_along_axis(rates, at[:, :, None], axis=2)[:, :, 0]
            return np.where(least >= 0, least, np.inf), np.take_along_axis(t, at, axis=1) - t
        # Past the ramp's end, the cycle's cost is a quadratic in the further shortage s: a + b·s + c·s².
        at_u = np.arange(len(t))[:, None], (t < u).sum(axis=1, keepdims=True).clip(max=t.shape[1] - 1)
        level, top = np.maximum(t, u), self._demand(u)
        unmet = np.where(t < u, self.demanded[at_u] - self.demanded, 0)
        waited = np.where(t < u, np.maximum(self.waited[at_u] - self.waited - (u - t) * self.demanded, 0), 0)
        a, b, c = stocking + self.losing * unmet + w * waited, self.losing * top + w * unmet, w * top / 2
        excess = np.maximum(a - b * level, 0) / c
        s = np.where(c > 0, excess / (np.sqrt(level**2 + excess) + level), 0)
        is_endless = (c == 0) & (a > b * level) & np.isfinite(self.p.max_cycle)
        s = np.minimum(np.where(is_endless, np.inf, s), self.p.max_cycle - level)
        return np.where(s >= 0, (a + b * s + c * s * s) / (level + s), np.inf), level - t + s


def _decayed(t: np.ndarray, scale: Any, shape: Any) -> np.ndarray:
    """The units that decay, for each one that is left at t."""
    return np.asarray(np.expm1(np.minimum(np.nan_to_num(scale * t**shape), _HAZARD_CAP)))
