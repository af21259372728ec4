"""Start points for `ramp_demand`, from rough economic-order-quantity reasoning."""

import math
from dataclasses import replace
from typing import Any

from fuzzylot.models.base.search import Form, Trial

SPOILT = 20.0  # at this cumulative hazard one unit in 500 million is left
_OWN_SPOILT = 12.0  # past this, a full own store meets next to no demand
_REACH = 1e3  # how far beyond the estimates to look


class Estimates:
    def __init__(self, p: Any, linear: bool) -> None:
        self.p, self._linear = p, linear
        self.top = self._demand(p.ramp_end)
        self._rented = p.rented_holding_cost, p.rented_decay_scale, p.rented_decay_shape
        self._own = p.own_holding_cost, p.own_decay_scale, p.own_decay_shape
        rented = self._worth_stocking(*self._rented)
        self._lasts_from_start = self._own_lasts(0)
        own = min(self._worth_stocking(*self._own), self._lasts_from_start)
        self.stock_time = min(max(rented, own), p.max_cycle or math.inf)
        self._rough = self.stock_time if 0 < self.stock_time < math.inf else p.ramp_end or 1.0
        self.horizon = p.max_cycle or _REACH * max(self._rough, p.ramp_end)
        self._cheaper: dict[float, bool] = {}

    def own_is_cheaper(self, until: float) -> bool:
        """Only if it is, for any sale up to that time, is the cost convex in the split between the stores."""
        if until not in self._cheaper:
            times = (0.02 * until, 0.4 * until, until)
            self._cheaper[until] = all(self._unit(t, *self._own) < 0.97 * self._unit(t, *self._rented) for t in times)
        return self._cheaper[until]

    def own_only(self, case: str) -> Trial | None:
        """With nothing rented and no limit on the own store, if that may well be the answer."""
        u = self.p.ramp_end
        needed = max(self._rough, u) if case == "2" else min(self._rough, u)
        if case == "1" or self._lasts_from_start < 0.6 * needed or not self.own_is_cheaper(u):
            return None
        both = self.trial(case)
        start = {**both.starts[0], "rented_time": 0.0}
        start["own_time"] += both.starts[0]["rented_time"]
        box = {
            **both.box,
            "own_time": (0, min(2 * both.box["own_time"][1] + 2 * u, _time_at(SPOILT, *self._own[1:]) + u)),
        }
        return Trial([start], both.sizes, box, Form((case, "own")), ignored=("own_store_capacity",))

    def _demand(self, t: float) -> float:
        growth = self.p.demand_growth * min(t, self.p.ramp_end)
        return float(self.p.demand_scale * (1 + growth if self._linear else math.exp(growth)))

    def _unit(self, t: float, holding: float, scale: float, shape: float) -> float:
        """Roughly what it costs to keep a unit for sale at t."""
        decayed = math.expm1(min(_hazard(t, scale, shape), 50))
        return float(holding * t * (1 + decayed / 2) + self.p.deterioration_cost * decayed)

    def _worth_stocking(self, holding: float, scale: float, shape: float) -> float:
        """Roughly the best time to run out of stock, with only this store."""
        p = self.p
        if not p.order_cost or not (holding or scale * p.deterioration_cost):
            return math.inf
        t = math.sqrt(2 * p.order_cost / (p.demand_scale * holding)) if holding else math.inf
        t = min(t, _time_at(3, scale, shape))
        waiting, losing = p.backlog_cost * p.backlog_fraction, p.lost_sale_cost * (1 - p.backlog_fraction)
        for _ in range(10):
            # At the optimum, the last unit stocked costs as much as the first one short.
            unit = self._unit(t, holding, scale, shape)
            short = max(unit - losing, 0) / waiting if waiting else 0.0
            last = self._demand(t + short)
            ratio = p.order_cost / (t * unit * (last - self._demand(0.7 * t) / 2) + last * waiting * short**2 / 2)
            if 0.8 < ratio < 1.25:
                break
            t *= min(max(ratio ** (1 / 3), 0.3), 1.5)
        return t

    def _own_lasts(self, start: float) -> float:
        """Roughly how long a full own store serves, from `start`."""
        p = self.p
        lasts = p.own_capacity / self._demand(start)
        for _ in range(3):
            middle = start + lasts / 2
            need = self._demand(middle) * math.exp(min(_hazard(middle, *self._own[1:]), 5 if start == 0 else 50))
            lasts = math.sqrt(lasts * p.own_capacity / need)
        return float(lasts)

    def hazard_at_ramp_end(self, case: str) -> float:
        """The least decay that the stock must survive in this branch."""
        rented, own = (_hazard(self.p.ramp_end, *store[1:]) for store in (self._rented, self._own))
        return {"1": rented, "2": min(rented, own) if self.p.own_capacity else rented}.get(case, 0.0)

    def _shortage(self, stock_out: float) -> float:
        """Roughly the best length of the shortage, after stocking until `stock_out`."""
        p = self.p
        keeping = stock_out * self._demand(0.7 * stock_out) * self._unit(stock_out, *self._rented) / 2
        excess = p.order_cost + keeping - p.lost_sale_cost * (1 - p.backlog_fraction) * self.top * stock_out
        waiting = p.backlog_cost * p.backlog_fraction * self.top
        if excess <= 0 or not waiting:
            return 0.0
        return math.sqrt(stock_out**2 + 2 * excess / waiting) - stock_out

    def trial(self, case: str | None) -> Trial:
        p, u = self.p, self.p.ramp_end
        stock_out = self._rough
        if case in ("1", "2"):
            stock_out = max(stock_out, 1.05 * u)
        elif case is not None:
            stock_out = min(stock_out, (0.8 if case == "3 short" else 0.95) * u)
        stock_out = min(stock_out, 0.9 * self.horizon)
        size = stock_out or self._rough
        shortage = max(self._shortage(stock_out), 0.05 * size)
        if case == "3 long":
            shortage = max(shortage, 1.05 * u - stock_out)
        elif case == "3 short":
            shortage = min(shortage, 0.95 * u - stock_out)
        reach = p.max_cycle or _REACH * max(shortage, size, u)
        shortage = min(shortage, 0.95 * self.horizon - stock_out) if p.max_cycle else shortage

        def start(own: float) -> dict[str, float]:
            rented = stock_out - own
            if case == "1":
                rented = max(rented, 1.02 * u)
            elif case == "2":
                rented = min(rented, 0.98 * u)
                own = max(own, 1.02 * u - rented)
            return {"rented_time": rented, "own_time": own, "shortage_time": shortage}

        lasts = 0.9 * self._own_lasts(min(stock_out, u) if case == "2" else 0.7 * stock_out)
        starts = [start(min(0.9 * stock_out, lasts))]
        longest = min(self.horizon, max(_time_at(2 * SPOILT, *self._rented[1:]), 1.1 * u))
        box = {
            "rented_time": (0, longest),
            "own_time": (0, min(self.horizon, 1.01 * p.own_capacity / p.demand_scale) if stock_out else 0),
            "shortage_time": (0, reach),
        }
        if p.max_cycle:  # left to the constraint, which then gets the shadow price
            box = {name: (0, 2 * high) for name, (_, high) in box.items()}
        sizes = {"rented_time": size, "own_time": min(size, 10 * lasts) or size, "shortage_time": max(size, shortage)}
        return Trial(starts, sizes, box, Form(case), unpriced=() if p.own_capacity else ("own_store_capacity",))

    def trials(self, case: str) -> list[Trial]:
        """With both stores; and with the rented one alone, which is a basin of its own unless the own is cheaper."""
        p, both = self.p, self.trial(case)
        start = both.starts[0]
        alone = {**start, "rented_time": start["rented_time"] + start["own_time"], "own_time": 0.0}
        rented_only = replace(both, starts=[alone], form=Form((case, "rented")))
        useful_until = _time_at(_OWN_SPOILT, *self._own[1:])
        if not p.own_capacity or (case == "1" and useful_until <= p.ramp_end):
            return [rented_only]
        if useful_until < 3 * start["rented_time"]:
            both.box = {**both.box, "rented_time": (0, min(useful_until, both.box["rented_time"][1]))}
            both.starts = [
                {**start, "rented_time": min(start["rented_time"], max(useful_until / 2, p.ramp_end * (case == "1")))}
            ]
        elif self.own_is_cheaper(max(1.5 * self._rough, p.ramp_end) if case == "1" else p.ramp_end):
            return [both]
        return [both, rented_only]

    def edges(self, case: str, both: Trial) -> list[Trial]:
        """Where the own store pays only early on, its best use is as soon as the branch allows, or full.

        A start near either is not enough, for the barrier can carry it into the basin of renting everything.
        """
        soonest, start = self.p.ramp_end * (case == "1"), both.starts[0]
        later = start["rented_time"] - soonest
        own_time = (
            min(start["own_time"] + later, 0.9 * self._own_lasts(soonest)) if case != "2" else start["own_time"] + later
        )
        found = []
        if case != "2" or self._lasts_from_start > 0.7 * self.p.ramp_end:
            early = {**start, "rented_time": soonest, "own_time": own_time}
            found.append(replace(both, starts=[early], box={**both.box, "rented_time": (soonest, soonest)}))
        if self._own_lasts(soonest) < (2 * self._rough if case in ("1", "2") else self.p.ramp_end):
            sooner = {**start, "rented_time": soonest + later / 2}
            found.append(replace(both, starts=[sooner], filled=("own_store_capacity",)))
        return found


def _hazard(t: float, scale: float, shape: float) -> float:
    return math.exp(min(math.log(scale) + shape * math.log(t), 700)) if scale and t else 0.0


def _time_at(hazard: float, scale: float, shape: float) -> float:
    return float((hazard / scale) ** (1 / shape)) if scale else math.inf
