"""Give the items their reorder points from their sales, and check the promise by replaying those sales."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzylot.demand.factors import Target
from fuzzylot.demand.past import Past
from fuzzylot.demand.replay import ReplayedOrders
from fuzzylot.demand.rule import Lots, ReorderRule, Service, Terms
from fuzzylot.engine.compiling import alike
from fuzzylot.files import periods
from fuzzylot.models.eoq import Eoq
from fuzzylot.models.eoq.search import classical_lots
from fuzzylot.planning.records import PlanItem

PRICED = (0.8, 0.9, 0.95, 0.98, 0.99)  # the targets in the table of the price of service
_LEAST_PERIODS, _LEAST_DAYS = 6, 90  # a shorter replay tests nothing
_SHORT_BY = 0.02  # a replay falls clearly short if it misses by this, and by more than chance would


class Safety:
    """Sets and replays the reorder points of the `sellers`, which are the items with a history and a lead time.

    `days` is the length of a period of the sales, and `unit` is the problems' time unit.
    """

    def __init__(self, sellers: Sequence[PlanItem], past: Past, days: float, unit: str) -> None:
        self.sellers, self.days = sellers, days
        self._past, self._per_unit = past.of(np.array([s.sales_column for s in sellers])), periods.DAYS[unit] / days
        self.targets = [target_of(seller.problem) for seller in sellers]
        self._alike = alike(seller.problem.structure for seller in sellers)
        is_stated = [seller.states_deviation for seller in sellers]
        self._terms = Terms(
            lead=self._values("lead_time") * self._per_unit,
            lead_sd=self._values("lead_time_sd") * self._per_unit,
            review=self._values("review_period") * self._per_unit,
            deviation=np.where(is_stated, self._values("demand_sd") / np.sqrt(self._per_unit), np.nan),
            phase=np.array([_phase(seller.label) for seller in sellers]),
        )

    def _values(self, name: str) -> np.ndarray:
        return np.array([getattr(seller.problem.typical, name) or 0.0 for seller in self.sellers])

    def _lots(self, charges: np.ndarray) -> Lots:
        """The lots that the replay orders in each period.

        They use the sales rate known then, so that it cannot see ahead.
        """
        rates = self._past.rate * self._per_unit
        lots = Lots(np.zeros_like(rates), np.zeros_like(rates))
        for members in self._alike:
            problems = [self.sellers[k].problem for k in members]
            found = classical_lots(problems, rates[:, members], charges[members])
            lots.sizes[:, members], lots.backlogs[:, members] = found
        return lots

    def rule(self, charges: np.ndarray) -> ReorderRule:
        """The reorder rule for these items. `charges` are what shared limits cost each for a unit of its peak stock."""
        return ReorderRule(self._past, self._terms, self._lots(charges))

    def factor(self, rule: ReorderRule) -> float:
        """Today's safety factor, for the target that most items have."""
        return float(rule.factors([self._usual_target], np.array([self._past.periods]))[0, 0])

    @property
    def _usual_target(self) -> Target:
        counts = Counter(self.targets)
        return max(counts, key=lambda target: (counts[target], target))

    def replay(self, rule: ReorderRule, charges: np.ndarray) -> dict[str, Any] | str:
        """What following the rule over the last year would have given; or why that cannot be told."""
        lots, usual = self._lots(charges), self._usual_target
        run = rule.orders(self.targets, lots)
        whole = rule.service(run)
        if whole.periods < _LEAST_PERIODS or whole.periods * self.days < _LEAST_DAYS:
            return f"a history of {periods.span(self._past.periods, self.days)} is too short to replay"
        if not whole.orders:
            return "no order would have arrived within the history"
        prices = []
        for share in PRICED:
            priced = rule.orders([Target(usual.measure, share)] * len(self.targets), lots)
            prices.append({"target": share, **self._figures(rule.service(priced))})
        return {
            **self._figures(whole),
            "periods": whole.periods,
            "period_days": self.days,
            "items": len(self.sellers),
            "rounded": rule.is_rounded,
            "measure": usual.measure,
            "target": usual.share,
            "safety_factor": self.factor(rule),
            "shortfalls": self._shortfalls(rule, run),
            "price_of_service": prices,
            "today": self._today(rule, run),
        }

    def _figures(self, service: Service) -> dict[str, Any]:
        is_priced = all(seller.problem.unit_cost is not None for seller in self.sellers)
        return {
            "service_level": service.service_level,
            "fill_rate": service.fill_rate,
            "stock_value": float(service.stock @ self._values("unit_cost")) if is_priced else None,
            "stock": float(service.stock.sum()),
            "orders": service.orders,
        }

    def _shortfalls(self, rule: ReorderRule, run: ReplayedOrders) -> list[dict[str, Any]]:
        """The targets that the replay clearly missed, each judged by the items that have it."""
        found = []
        for target in sorted(set(self.targets)):
            among = np.array([own == target for own in self.targets])
            service = rule.service(run, among)
            chance = 2 * np.sqrt(target.share * (1 - target.share) / max(service.orders, 1))
            if (reached := getattr(service, target.measure)) < target.share - max(_SHORT_BY, chance):
                items = int(among.sum())
                found.append({"measure": target.measure, "target": target.share, "reached": reached, "items": items})
        return found

    def _today(self, rule: ReorderRule, run: ReplayedOrders) -> dict[str, Any] | None:
        """The replay of the reorder points and lots that are in use, beside the rule's for the same items."""
        points = np.array([seller.figures.get("reorder_point") for seller in self.sellers], float)
        lots = np.array([(seller.problem.baseline or {}).get("order_quantity") for seller in self.sellers], float)
        if not (known := np.isfinite(points) & (lots > 0)).any():
            return None
        today = rule.service(rule.fixed_orders(np.where(known, points, 0), np.where(known, lots, 0)), known)
        return {**self._figures(today), "items": int(known.sum()), "rule": self._figures(rule.service(run, known))}


def target_of(problem: Eoq) -> Target:
    p = problem.typical
    return Target("service_level", p.service_level) if p.fill_rate is None else Target("fill_rate", p.fill_rate)


def _phase(name: str) -> float:
    """A random share that depends only on the name, so that the order of the rows changes nothing."""
    digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=4).digest()
    return (int.from_bytes(digest) + 0.5) / 2**32
