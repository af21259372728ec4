"""`vendor_buyer` is convex, starts at the classical lot size, and is checked by following one cycle."""

from typing import ClassVar

import numpy as np

from fuzzylot.fuzzy import FuzzyNumber, align
from fuzzylot.models import Simulation, Strategy, Trial, Values, integrate
from fuzzylot.models.base.search import Outcome, Search

_REACH = 1e4  # how far from the classical lot size to look


class VendorBuyerStrategy(Strategy):
    worst: ClassVar = {}  # no parameter is in a limit
    factors_never_negative = True
    claims = (*Strategy.claims, "search")

    def is_convex(self) -> bool:
        """Each end of the cost is a/q + b²·c/q plus terms linear in q and b, with a and c not negative, and so is
        convex. A linear method takes a weighted mean of the ends, and the constraints are linear. The curve of a bud
        has negative weights, so with one the mean's own a and c are looked at."""
        costs = [self.values[name] for name in self.parameters()]
        if self.options.fuzzy_shortage or not all(cost.is_crisp for cost in costs):
            if not self.is_linear:
                return False
            if any(cost.bulges for cost in costs):
                D, _, _, Cp, A, S, r, pi = align(*costs)
                least = min(map(self.weighting.value, (D * (A + S), r * Cp + pi)))
                return bool(least >= 0) and not self.options.fuzzy_shortage
        return True

    def can_stack(self) -> bool:
        return self.is_linear and not self.options.fuzzy_shortage

    @np.errstate(all="ignore")
    def trial(self, case: str | None = None) -> Trial:
        """The classical lot size with backorders, at the typical values."""
        p = self.typical
        holding = np.multiply(p.carrying_rate, p.purchase_cost)
        short = (holding > 0) & self.options.shortages
        waiting = np.where(short, holding / (holding + p.shortage_cost), 0)
        per_unit = p.carrying_rate * p.demand * p.production_cost / p.production_rate
        per_unit += np.where(short, waiting * p.shortage_cost, holding)
        q = np.sqrt(2 * p.demand * (p.order_cost + p.setup_cost) / np.where(per_unit > 0, per_unit, holding))
        q = np.where((q > 0) & (q < np.inf), q, p.demand) + 0.0
        shares = [waiting]
        if self.options.fuzzy_shortage:  # a wide shortage widens the cost, which a nonlinear method may favour
            shares = [waiting * np.ones(4)]
            if not self.is_convex():  # any of the three gaps between its values may be the one that opens
                spans = [(0 * waiting, waiting), (0.7 * waiting, (1 + waiting) / 2)]
                shares += [np.where(np.arange(4) <= gap, low, high) for gap in range(3) for low, high in spans]
        starts = [{"order_quantity": q, "shortage": q * share} for share in shares]
        box = {"order_quantity": (q / _REACH**3, q * _REACH), "shortage": (0, 2 * q * _REACH * self.options.shortages)}
        return Trial(starts, {"order_quantity": q, "shortage": q * (waiting + (waiting == 0))}, box)

    def search(self) -> Search[Outcome]:
        p, trial = self.typical, self.trial()
        endless = "ever larger orders keep lowering the cost; check carrying_rate, the unit costs and shortage_cost"
        if np.any(p.order_cost + p.setup_cost == 0):
            message = "with no order_cost or setup_cost, ever smaller orders keep lowering the cost; give one a value"
            return Outcome("unbounded", message)
        if np.any(p.carrying_rate * (p.purchase_cost + p.production_cost) == 0):
            return Outcome("unbounded", endless)
        best = yield from self.optimise(trial)
        if best.found and np.any(best["order_quantity"] > trial.box["order_quantity"][1] / 2):
            if self.options.defuzzify == "nearest_interval" and self.options.pessimism < 0.5:
                endless += ", or raise pessimism"
            return Outcome("unbounded", endless)
        return best

    def simulate(self, p: Values, x: Values, samples: int = 0) -> Simulation:
        """Follow one cycle. Time is counted in units demanded, so that the picture holds at any demand rate."""
        q = x.order_quantity
        shortages = x.shortage.T if self.options.fuzzy_shortage else x.shortage[None, :]
        making = integrate(lambda _, stock, area: (1, stock), 0, q, (0, 0), (q, q * q))  # in units made
        selling = integrate(lambda _, stock, area: (-1, stock), 0, q, (q, 0), (q, q * q))
        planned = FuzzyNumber.from_corners(list(shortages)) if len(shortages) > 1 else FuzzyNumber.point(shortages[0])
        owed = planned.with_levels(p.demand.levels)
        backlog = owed.apply(lambda most: integrate(lambda _, n, area: (1, n), 0, most, (0, 0), (most, most**2)).end[1])
        at_vendor = p.production_cost * (p.demand / p.production_rate) * making.end[1]
        value_held = at_vendor + p.purchase_cost * (selling.end[1] + backlog)
        per_cycle = p.carrying_rate * value_held - p.carrying_rate * p.purchase_cost * owed * q
        cost = (p.demand * (p.order_cost + p.setup_cost) + per_cycle + p.shortage_cost * backlog) / q
        limits = {"shortage_within_order": (shortages[-1] - q, q)}
        if self.options.fuzzy_shortage:
            limits["shortage_order"] = ((shortages[:-1] - shortages[1:]).T, q[:, None])
        if not self.options.shortages:
            limits["no_shortage"] = (shortages[-1], q)
        path = []
        if samples:
            size, late, rate = q[0], shortages[:, 0].mean(), p.demand.most_likely[0]
            path = [
                ("buyer's stock", np.array([[0, size - late]]) / rate, np.array([[size - late, 0]])),
                ("backlog", np.array([[size - late, size]]) / rate, np.array([[0, -late]])),
            ]
            run = size / p.production_rate.most_likely[0]
            path.append(("vendor's stock", np.array([[size / rate - run, size / rate]]), np.array([[0, size]])))
        return Simulation(cost, limits, path=path)
