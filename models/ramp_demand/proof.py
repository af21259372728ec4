"""Prove that no `ramp_demand` policy costs less than a given λ per time: that is, that a cycle's cost − λT ≥ 0.

Let R(t) and O(t) be what it costs to serve all sales until t from the rented and from the own store, and U(t) the room
that the own store needs for that. A policy turns to the own store at T1, runs out at t2, and ends its cycle at T.

    cycle's cost − λT = f(T1) + g(t2),    f = R − O,    g = order + O + min over T of (shortage's cost − λT)

The shortage's cost is convex in T, and its best T has a closed form. The store's capacity confines T1 to a window:
0 ≤ U(t2) − U(T1) ≤ W. On a grid, f and g are bounded below by functions that are straight in U between its points, for
their slopes are made of terms that only rise or only fall. The least sum of two such functions over the window is at
a point of the grid, or a whole store away from one. Cells where that is negative are cut finer, until none is left.
The same slopes bound f and g above. If even that sum is negative somewhere, no finer grid can help.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from fuzzylot.models import Values
from fuzzylot.models.base.quadrature import Rule
from fuzzylot.models.base.search import PROVEN, Outcome

_HAZARD_CAP = 15.0  # a store is taken to cost no more after this, which only lowers the bound and keeps its digits
_HAZARDS = np.r_[2.0 ** np.arange(-12, 0), np.arange(1, _HAZARD_CAP + 1)]  # points of the first grid, so that each
_GROWTHS = np.arange(1.0, 201)  # cell's integrands are tame; and likewise for the logarithm of demand
_CUTS, _MOST_POINTS, _ROUNDS = np.linspace(0, 1, 7)[1:-1], 20_000, 12
_RULE = Rule(1, order=6)
_PRICING, _PRICED_HAZARD = Rule(1, grade=2, order=24), 100.0  # for the price of one policy


class _Band(NamedTuple):
    """Values at a grid's times that, joined by straight lines, lie below and above a function."""

    low: np.ndarray
    high: np.ndarray


class _Costs:
    """The model's costs as functions of time, at its typical values."""

    def __init__(self, p: Values, linear: bool, shortages: bool, target: float) -> None:
        self.p, self.linear, self.shortages, self.target = p, linear, shortages, target
        self.longest = np.inf if p.max_cycle is None else p.max_cycle
        self.waiting, self.losing = p.backlog_cost * p.backlog_fraction, p.lost_sale_cost * (1 - p.backlog_fraction)
        self.stores = [
            (p.rented_holding_cost, np.float64(p.rented_decay_scale), p.rented_decay_shape),
            (p.own_holding_cost, np.float64(p.own_decay_scale), p.own_decay_shape),
        ]

    def demand(self, t: np.ndarray) -> np.ndarray:
        growth = self.p.demand_growth * np.minimum(t, self.p.ramp_end)
        return np.asarray(self.p.demand_scale * (1 + growth if self.linear else np.exp(growth)))

    def of_keeping(self, store: tuple[Any, Any, Any], t: np.ndarray, cap: float = _HAZARD_CAP) -> np.ndarray:
        """What it costs to keep a unit in this store for sale at t."""
        holding, scale, shape = store
        until = np.minimum(t, (cap / scale) ** (1 / shape))
        hazard = scale * until**shape
        held = until * hyp1f1(1, 1 + 1 / shape, hazard)  # e^Z(t)·∫₀ᵗ e^−Z, by Kummer's function
        return np.asarray(holding * held + self.p.deterioration_cost * np.expm1(hazard))

    def keeping(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a unit that is sold at t: its cost from the rented store, its cost from the own store, and its room
        there."""
        rented, own = self.stores
        return self.of_keeping(rented, t), self.of_keeping(own, t), np.exp(np.fmin(own[1] * t ** own[2], _HAZARD_CAP))

    def first_grid(self, cycle: float) -> np.ndarray | None:
        """It ends where more stock cannot pay: once either store costs λ per time, or a full own store after the rented
        one does. None if there is no such time."""
        ladder = cycle * 2.0 ** np.arange(-20, 40, 0.25)
        rate, (rented, own, _) = self.demand(ladder), self.keeping(ladder)
        either = ladder[rate * np.minimum(rented, own) >= self.target]
        after_own = (ladder + self.p.own_capacity / rate)[rate * rented >= self.target]
        if np.isinf(end := np.r_[self.longest, either, after_own].min()):
            return None
        growing = _GROWTHS / self.p.demand_growth
        times = [np.linspace(0, end, 49), ladder[::4], np.r_[growing[growing < self.p.ramp_end], self.p.ramp_end]]
        times += [(_HAZARDS / scale) ** (1 / shape) for _, scale, shape in self.stores]
        return np.unique(np.concatenate(times).clip(max=end))

    def shortage(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For stock that runs out at t: the best T, and the shortage's cost less λT. That T is where a later one would
        add λ per time; it is sought on what is left of the ramp, and then after it."""
        if not self.shortages:
            return t, -self.target * t
        p, w, lost, rate = self.p, self.waiting, self.losing, self.demand(t)
        rise = p.demand_growth * (p.demand_scale if self.linear else rate)
        pace = lost * rise + w * rate
        reach = np.nan_to_num((self.target - lost * rate) / pace, posinf=1e100).clip(0)  # were all of it straight
        if self.linear:
            climb = 2 * reach / (1 + np.sqrt(1 + 2 * reach * np.nan_to_num(w * rise / pace)))
        else:
            climb = np.log1p(p.demand_growth * reach) / p.demand_growth if p.demand_growth else reach
        climb = np.minimum(climb, (min(p.ramp_end, self.longest) - t).clip(0))
        if self.linear:
            unmet, waited = climb * (rate + rise * climb / 2), climb**2 * (rate / 2 + rise * climb / 6)
        else:
            growth = p.demand_growth * climb
            unmet, waited = rate * climb * exprel(growth), rate * climb**2 * hyp1f1(1, 3, growth) / 2
        top = self.demand(np.asarray(p.ramp_end))
        level = np.nan_to_num((self.target - lost * top - w * unmet) / (w * top), posinf=np.inf)
        level = np.minimum(level, self.longest - t - climb).clip(0)
        cost = lost * (unmet + top * level) + w * (waited + level * (unmet + top * level / 2))
        return t + climb + level, cost - self.target * (t + climb + level)

    def bounds(self, t: np.ndarray) -> tuple[np.ndarray, _Band, _Band]:
        """U, f and g at the grid's times."""
        widths = np.diff(t)
        nodes = t[:-1, None] + widths[:, None] * _RULE.nodes
        rates = self.demand(nodes) * self.keeping(nodes)
        R, OWN, U = (np.r_[0, np.cumsum(widths * (rate @ _RULE.widths))] for rate in rates)
        (rented, own, room), rate, (ends, shortage) = self.keeping(t), self.demand(t), self.shortage(t)

        # What a later stock-out saves on a unit, at most and at least within each cell.
        most, least = self.target / rate[:-1], self.target / rate[1:]
        if self.shortages:
            most = np.minimum(most, self.losing + self.waiting * (ends[1:] - t[:-1]))
            least = np.minimum(least, self.losing + self.waiting * (ends[:-1] - t[1:]).clip(0))
        own_range = np.diff(own / room)
        f_range = rented[1:] / room[:-1] - rented[:-1] / room[1:] + own_range
        g_range = most / room[:-1] - least / room[1:] + own_range

        def band(values: np.ndarray, slope_range: np.ndarray) -> _Band:
            by_cell = np.abs(slope_range) * np.diff(U) / 4  # how far from its chord the function can be
            margin = np.maximum(np.r_[0, by_cell], np.r_[by_cell, 0])
            return _Band(values - margin, values + margin)

        return U, band(R - OWN, f_range), band(self.p.order_cost + OWN + shortage, g_range)


@np.errstate(all="ignore")
def is_priced_alike(p: Values, linear: bool, best: Outcome) -> Any:
    """Whether the costs that the proofs reason about give this policy the model's own price. If they do not, a proof
    would be about some other model. It takes a stack's arrays too."""
    costs, turn = _Costs(p, linear, True, 0.0), best["rented_time"]
    stock_out, cycle = turn + best["own_time"], best["cycle"]
    nodes = np.reshape(_PRICING.nodes, (-1, *[1] * np.ndim(turn)))

    def over(start: Any, end: Any, unit_cost: Callable[[Any], Any]) -> Any:
        """The cost of the demand between two times."""
        kink, total = np.clip(p.ramp_end, start, end), 0
        for first, last in ((start, kink), (kink, end)):
            t = first + (last - first) * nodes
            total += (last - first) * (np.array(_PRICING.widths) @ (costs.demand(t) * unit_cost(t)))
        return total

    rented, own = (partial(costs.of_keeping, store, cap=_PRICED_HAZARD) for store in costs.stores)
    unmet = over(stock_out, cycle, lambda t: costs.losing + costs.waiting * (cycle - t))
    price = (p.order_cost + over(0, turn, rented) + over(turn, stock_out, own) + unmet) / cycle
    return np.abs(price - best["cost"]) <= PROVEN * best["cost"]


@np.errstate(all="ignore")
def none_is_cheaper(p: Values, linear: bool, shortages: bool, target: float, cycle: float) -> bool:
    """True only if every policy costs at least `target` per time. `cycle` is a typical length of one."""
    costs = _Costs(p, linear, shortages, target)
    if (t := costs.first_grid(cycle)) is None:
        return False
    for _ in range(_ROUNDS):
        if len(t) > _MOST_POINTS:
            break
        U, f, g = costs.bounds(t)
        if not np.isfinite(f.low + g.low).all():
            break
        if np.any(g.high + _least_between(U, f.high, U - p.own_capacity, U) < 0):
            break
        as_stock_out = g.low + _least_between(U, f.low, U - p.own_capacity, U) < 0
        as_turn = f.low + _least_between(U, g.low, U, U + p.own_capacity) < 0
        if not (doubted := as_stock_out | as_turn).any():
            return True
        partners = np.r_[U[as_stock_out] - p.own_capacity, U[as_turn] + p.own_capacity]
        coarse = doubted[:-1] | doubted[1:]
        coarse[(np.searchsorted(U, partners) - 1).clip(0, len(coarse) - 1)] = True
        t = np.unique(np.r_[t, (t[:-1, None] + np.diff(t)[:, None] * _CUTS)[coarse].ravel()])
    return False


def _least_between(x: np.ndarray, y: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The least of the line through these points over each range. Every range holds at least one of them."""
    edges = np.c_[np.searchsorted(x, starts), np.searchsorted(x, ends, "right")].ravel()
    inside = np.minimum.reduceat(np.r_[y, np.inf], edges)[::2]
    return np.asarray(np.min([inside, np.interp(starts, x, y), np.interp(ends, x, y)], axis=0))
