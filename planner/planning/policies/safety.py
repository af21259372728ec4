"""Give the items their reorder points from their sales, and check the promise by replaying those sales.

A long list is worked on in chunks. One sample of it gives all the chunks their shared season and their safety factor.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fuzzylot.demand.factors import Ladder, Target
from fuzzylot.demand.outlook import Outlook
from fuzzylot.demand.past import Past
from fuzzylot.demand.replay import Service
from fuzzylot.demand.rule import Lots, ReorderRule, Terms
from fuzzylot.engine.compiling import alike
from fuzzylot.files import periods
from fuzzylot.models.eoq import Eoq, ordering
from fuzzylot.models.eoq.strategy import classical_lots
from fuzzylot.planning.policies.buyer import Buyer, rules_of
from fuzzylot.planning.records import Items, PlanItem

PRICED = (0.8, 0.9, 0.95, 0.98, 0.99)  # the targets in the table of the price of service
_LEAST_PERIODS, _LEAST_DAYS = 6, 90  # a shorter replay tests nothing
_SHORT_BY = 0.02  # a replay falls clearly short if it misses by this, and by more than chance would
_LARGEST, _MANY = 0.1, 50  # the share of the items that is also reported apart, in a list of at least so many
_BY_COST = Target("cost", 0.0)


class Safety:
    """Sets and replays the reorder points of the `sellers`, which are the items with a history and a lead time.

    `charges` are always what shared limits cost each of them for a unit of its peak stock.
    """

    def __init__(self, sellers: Sequence[PlanItem], listed: Items, past: Past) -> None:
        self.sellers, self.days, self._past = sellers, listed.period_days, past
        self._per_unit = periods.DAYS[listed.time_unit] / self.days
        self._columns = np.array([seller.sales_column for seller in sellers])
        self.targets = [target_of(seller.problem) for seller in sellers]
        self._usual = max((counts := Counter(self.targets)), key=lambda target: (counts[target], target))
        self._rules = rules_of([seller.problem for seller in sellers])
        is_stated = [seller.states_deviation for seller in sellers]
        self._terms = Terms(
            lead=self._rules.lead * self._per_unit,
            lead_sd=self._values("lead_time_sd") * self._per_unit,
            review=self._rules.review * self._per_unit,
            deviation=np.where(is_stated, self._values("demand_sd") / np.sqrt(self._per_unit), np.nan),
            is_lost=np.array([seller.problem.loses_sales for seller in sellers]),
            phase=np.array([_phase(seller.label) for seller in sellers]),
            floor=np.array([seller.figures.get("safety_stock", 0.0) for seller in sellers]),
        )
        holding = self._values("holding_cost") + self._values("carrying_rate") * self._values("unit_cost")
        self._ratios = self._values("lost_sale_cost") * self._per_unit / np.maximum(holding, 1e-12)
        self._sample = past.of(self._columns).sample()
        self._of_sample = ReorderRule(past.of(self._columns[self._sample]), self._terms.of(self._sample))

        totals = np.zeros((past.year + 1, len(sellers)))
        beyond, self.spreads, self._cycles = np.zeros((3, len(sellers)))
        for members, rule in self._chunks():
            coming, lots = rule.forecast.outlook(past.periods), self._lots(members, rule, 0 * beyond).sizes[-1]
            totals[:, members], beyond[members] = coming.totals, coming.beyond
            self.spreads[members] = rule.spread_today()
            self._cycles[members] = np.maximum(lots / np.maximum(rule.past.rate[-1], 1e-12), rule.supply.every)
        for k, seller in enumerate(sellers):
            if (own := seller.figures.get("forecast_override")) is not None:
                beyond[k] = own / self._per_unit
                totals[:, k] = beyond[k] * np.arange(len(totals))
        self.outlook = Outlook(totals, beyond, self.days, listed.days_since_sales)

    def _values(self, name: str) -> np.ndarray:
        return np.array([getattr(seller.problem.typical, name) or 0.0 for seller in self.sellers])

    def _chunks(self) -> Iterator[tuple[np.ndarray, ReorderRule]]:
        """A supplier with a minimum has all its items in one chunk, since they are topped up together."""
        if len(self._sample) == len(self.sellers):
            yield self._sample, self._of_sample
            return
        keys = (s.supplier_key if s.figures.get("min_order_value") else k for k, s in enumerate(self.sellers))
        chunks: list[list[int]] = [[]]
        for group in alike(keys):
            chunks += [[]] if len(chunks[-1]) >= self._past.chunk_size else []
            chunks[-1] += group
        for members in map(np.array, chunks):
            past = self._past.of(self._columns[members])
            yield members, ReorderRule(past, self._terms.of(members), self._of_sample.forecast.pool)

    def _lots(self, members: np.ndarray, rule: ReorderRule, charges: np.ndarray) -> Lots:
        """The lots of each period. They use the sales rate known then, so that the replay cannot see ahead."""
        rates, problems = rule.past.rate * self._per_unit, [self.sellers[k].problem for k in members]
        lots = Lots(np.zeros_like(rates), np.zeros_like(rates))
        for some in alike(problem.structure for problem in problems):
            found = classical_lots([problems[k] for k in some], rates[:, some], charges[members[some]])
            lots.sizes[:, some], lots.backlogs[:, some] = found
        return lots

    def _buyer(self, members: np.ndarray, rule: ReorderRule, lots: Lots) -> Buyer:
        rules = ordering.Rules._make(column[members] for column in self._rules)
        return Buyer([self.sellers[k] for k in members], rules, rule, lots.sizes, self._per_unit)

    def ladder(self, charges: np.ndarray) -> Ladder:
        """Top-ups are left out of it, since an order may reach its minimum without any."""
        lots = self._lots(self._sample, self._of_sample, charges)
        return self._of_sample.ladder(lots, self._buyer(self._sample, self._of_sample, lots).in_lots)

    def _factors(self, ladder: Ladder, members: np.ndarray, times: range, target: Target | None = None) -> np.ndarray:
        """Each item's factor at the start of each of these periods: for its own target, unless one is given."""
        found = np.zeros((len(times), len(members)))
        for some in alike(target or self.targets[k] for k in members):
            aim, own = target or self.targets[members[some[0]]], members[some]
            if aim == _BY_COST:
                found[:, some] = [ladder.cheapest(self._ratios[own], self._cycles[own], t) for t in times]
            else:
                found[:, some] = [[ladder.factor(aim, t)] for t in times]
        return found

    def _factors_today(self, ladder: Ladder) -> np.ndarray:
        today = range(self._past.periods, self._past.periods + 1)
        return np.asarray(self._factors(ladder, np.arange(len(self.sellers)), today)[0])

    def factor(self, ladder: Ladder) -> float:
        """Today's safety factor for the target that most items have; or its median, if each item has its own."""
        return float(np.median(self._factors_today(ladder)[[target == self._usual for target in self.targets]]))

    def cover(self, ladder: Ladder) -> list[float]:
        """The demand that each item's reorder point must cover today."""
        expected = self.outlook.sold_by((self._terms.lead + self._terms.review) * self.days)
        return list((expected + np.maximum(self._factors_today(ladder) * self.spreads, self._terms.floor)).tolist())

    def replay(self, ladder: Ladder, charges: np.ndarray) -> dict[str, Any] | str:
        """What following the plan over the last year would have given; or why that cannot be told."""
        measure = "fill_rate" if self._usual == _BY_COST else self._usual.measure
        priced = [Target(measure, share) for share in PRICED]
        points = np.array([seller.figures.get("reorder_point") for seller in self.sellers], float)
        lots_today = np.array([(s.problem.baseline or {}).get("order_quantity") for s in self.sellers], float)
        is_known, year = np.isfinite(points) & (lots_today > 0), self._past.year
        totals, is_rounded = np.zeros((len(priced) + 2, len(Service._fields), len(self.sellers))), False
        for members, rule in self._chunks():
            lots, times = self._lots(members, rule, charges), range(rule.first_of(1), self._past.periods)
            buyer, is_rounded = self._buyer(members, rule, lots), is_rounded or rule.is_rounded
            for run, target in enumerate([None, *priced]):
                factors = self._factors(ladder, members, times, target)
                totals[run][:, members] = Service.of(rule.followed(factors, lots, buyer.with_top_ups), year)
            if is_known[members].any():
                point, lot = (np.where(is_known, figures, 0)[members] for figures in (points, lots_today))
                totals[-1][:, members] = Service.of(rule.with_fixed(point, lot, buyer.in_fixed_lots(lot)), year)
        whole, *by_target, today = map(Service._make, totals)

        if (count := int(whole.periods.max())) < _LEAST_PERIODS or count * self.days < _LEAST_DAYS:
            return f"a history of {periods.span(self._past.periods, self.days)} is too short to replay"
        if not whole.orders.any():
            return "no order would have arrived within the history"
        beside = {"items": int(is_known.sum()), "rule": self._figures(whole, is_known)}
        return {
            **self._figures(whole),
            "periods": count,
            "period_days": self.days,
            "items": len(self.sellers),
            "rounded": is_rounded,
            "lost": bool(self._terms.is_lost.any()),
            "measure": measure,
            "target": None if self._usual == _BY_COST else self._usual.share,
            "safety_factor": self.factor(ladder),
            "shortfalls": self._shortfalls(whole, ladder),
            "largest": self._largest(whole),
            "price_of_service": [{"target": t.share, **self._figures(run)} for t, run in zip(priced, by_target)],
            "today": self._figures(today, is_known) | beside if is_known.any() else None,
        }

    def _figures(self, service: Service, among: np.ndarray | None = None) -> dict[str, Any]:
        among = np.ones(len(self.sellers), bool) if among is None else among
        is_priced, stock = all(s.problem.unit_cost is not None for s in self.sellers), service.stock * among
        return service.reached(among) | {
            "stock_value": float(stock @ self._values("unit_cost")) if is_priced else None,
            "stock": float(stock.sum()),
            "orders": int(service.orders[among].sum()),
        }

    def _largest(self, service: Service) -> dict[str, Any] | None:
        """The service of the tenth of the items that sold most, by value where that is known."""
        if len(self.sellers) < _MANY:
            return None
        sold = service.demand * (prices if (prices := self._values("unit_cost")).all() else 1)
        among = sold >= np.quantile(sold, 1 - _LARGEST)
        return self._figures(service, among) | {"items": int(among.sum())}

    def _shortfalls(self, service: Service, ladder: Ladder) -> list[dict[str, Any]]:
        """The targets that the replay clearly missed, each judged by the items that have it."""
        found = []
        for measure, share in sorted(set(self.targets) - {_BY_COST}):
            among = np.array([own == (measure, share) for own in self.targets])
            chance = 2 * np.sqrt(share * (1 - share) / max(service.orders[among].sum(), 1))
            if (reached := service.reached(among)[measure]) < share - max(_SHORT_BY, chance):
                missed = {"measure": measure, "target": share, "reached": reached, "items": int(among.sum())}
                found.append(missed | {"best": ladder.best(measure)})
        return found


def target_of(problem: Eoq) -> Target:
    p = problem.typical
    if p.fill_rate is not None:
        return Target("fill_rate", p.fill_rate)
    is_by_cost = p.lost_sale_cost is not None and "service_level" not in problem.model_fields_set
    return _BY_COST if is_by_cost else Target("service_level", p.service_level)


def _phase(name: str) -> float:
    """A random share that depends only on the name, so that the order of the rows changes nothing."""
    digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=4).digest()
    return (int.from_bytes(digest) + 0.5) / 2**32
