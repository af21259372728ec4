"""The goal programme of `display`, with starts and bounds from a scan over each item's display."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.models import Form, Strategy, Trial
from fuzzylot.models.base.goal_programme import FREE
from fuzzylot.models.base.goals import GoalSearch
from fuzzylot.models.base.search import Outcome, Search
from fuzzylot.models.display.scan import Scan
from fuzzylot.models.display.simulation import simulate

_REACH = 1e8  # how many times the start an order quantity may go; it only keeps exp(log Q) finite
_BLENDS = ([1, 1, 1], [4, 1, 1], [1, 2, 2])  # weights that start a compromise: even, toward profit, toward the costs
_DEPTH, _WIDTH = 12, 16  # the most cuts in a row, and the most ranges that are solved after each
_GAP = 1e-5  # a range is dropped if it cannot gain this share of the objective
_ROUGH = 0.01  # the most that the scan could be out by, as a share of a goal and of its range
_NOTHING = 1e-7  # a membership or a multiplier this small is rounding


class DisplayStrategy(Strategy):
    in_logs = ("display_quantity", "order_quantity")

    simulate = simulate

    def trial(self, case: str | None = None) -> Trial:
        scan = Scan(self.strictest)
        return Trial([scan.plan(np.sqrt(scan.least * scan.most), np.ones(3))])

    def search(self) -> Search[Outcome]:
        return _ByScan(self).search()

    def trade_off(self, steps: int) -> Search[list[Outcome]]:
        return _ByScan(self).trade_off(steps)


def _may_meet_floors(scan: Scan, values: Mapping[str, Any]) -> bool:
    """False if some membership falls clearly short of its floor in this whole range of displays. A solver is slow to
    find that out."""
    for k, (slope, floor) in enumerate(zip(values["goal_slope"], values["goal_floor"])):
        if slope and floor > FREE:
            gain = -scan.lowest(abs(slope) * np.eye(3)[k])
            if 1 - slope * values["goal_best"][k] + gain < floor - _ROUGH * (1 + abs(gain)):
                return False
    return True


class _ByScan(GoalSearch):
    def __init__(self, problem: Strategy) -> None:
        super().__init__(problem)
        self.scan = Scan(problem.strictest)

    def search(self) -> Search[Outcome]:
        p = self.problem.strictest
        if p.shelf_space is not None and (needed := p.shelf_area @ p.min_display) > p.shelf_space * (1 + 1e-12):
            message = (
                f"shelf_space is {p.shelf_space:.6g}, but the items need {needed:.6g} at their min_display; "
                "add shelf space, lower min_display, or drop an item"
            )
            return Outcome("infeasible", message)
        best = yield from super().search()
        if not (
            best.found and self.aggregate == "weighted_mean" and (prices := self._prices(best, self.lines)[0]).any()
        ):
            return best
        weights = self.scan.dual_weights(np.array(best["display_quantity"]), np.array(best["order_quantity"]), prices)
        if weights is None:
            return best
        rows = zip(self.problem.item_names, weights.tolist())
        by_item = {name: {f"w{k}": w for k, w in enumerate(row, 1)} for name, row in rows}
        return replace(best, extras={**best.extras, "dual_weights": by_item})

    def break_ties(self) -> Search[None]:
        """With a price on any goal, each order quantity has just one best value, so there are none."""
        yield from ()

    def alone(self, goal: int) -> Search[Outcome]:
        """Tolerances are shares of the objective, so the membership is drawn to be 1 at the start and to change by 1
        when the goal changes by its own size there."""
        only = np.eye(3)[goal]
        starts = self.scan.starts(only)
        loss, ordering = self.scan.priced(starts[0], only)
        line = {
            "goal_best": -self.senses * loss,
            "goal_slope": self.senses / max(abs(loss), ordering),
        }  # a profit may be 0
        return self.best({**line, "goal_weight": only, "goal_floor": [FREE] * 3}, starts=starts)

    def best(
        self, values: Mapping[str, Any], aim: str = "mean", starts: Sequence[Any] = (), has_floors: bool = True
    ) -> Search[Outcome]:
        """Solve from the scan's plans, then branch and bound: at an optimum's own prices, the scan bounds what any
        other plan could gain, and a range of displays that could gain something is cut in two and solved again."""
        prices = np.abs(values["goal_slope"]) * values["goal_weight"]
        starts = [*starts] or self.scan.starts(prices if prices.any() else np.ones(3))
        Q = starts[0]["order_quantity"]
        box = {"order_quantity": (np.divide(Q, _REACH), np.multiply(Q, _REACH))}
        trial = Trial(starts, box=box, form=Form("compromise", aim), values=values, sizes={"least_membership": 1.0})
        trial.ignored = () if has_floors else ("acceptable",)
        (best,) = yield [trial]
        if not best.found and self.lines:
            (best,) = yield [replace(trial, starts=self.corners())]
        if best.status != "optimal" or best.proven:
            return best
        first, level = best, [(self.scan, best)]
        for _ in range(_DEPTH):
            parts = []
            for scan, outcome in level:
                prices, rent = self._prices(outcome, values)
                on_display = np.array(outcome["display_quantity"])
                gain, halves = scan.split(on_display, prices, rent) if prices.any() else (0, [])
                bound = outcome.objective + gain
                if bound > best.objective + _GAP * abs(best.objective):
                    possible = (half for half in halves if not has_floors or _may_meet_floors(half, values))
                    parts += [(bound, half, half.deepest(prices, rent)) for half in possible]
            if not (parts := sorted(parts, key=lambda part: -part[0])[:_WIDTH]):
                break
            outcomes = yield [
                replace(trial, starts=[start], box={**box, "display_quantity": (half.least, half.top)})
                for _, half, start in parts
            ]
            level = [(half, outcome) for (_, half, _), outcome in zip(parts, outcomes) if outcome.status == "optimal"]
            best = max([best, *(outcome for _, outcome in level)], key=lambda outcome: outcome.objective)
        if best.objective <= first.objective + 1e-9 * abs(first.objective):
            return first
        (freed,) = yield [replace(trial, starts=[best.variables()])]  # it may have ended on a cut
        return freed if freed.found else first.resting_on([replace(freed, status="failed")])

    def _prices(self, outcome: Outcome, values: Mapping[str, Any]) -> tuple[np.ndarray, float]:
        """What a unit of each goal and of the shelf is worth at this optimum, multipliers included."""
        weights = outcome.multipliers("at_level") if outcome.layout.form.aim == "max_min" else values["goal_weight"]
        weights = weights + outcome.multipliers("acceptable")
        return weights * np.abs(values["goal_slope"]), float(outcome.multipliers("shelf_limit").sum())

    def blends(self) -> list[dict[str, Any]]:
        slopes = np.abs(self.lines["goal_slope"]) + 1e-300
        return [self.scan.starts(slopes * mix)[0] for mix in _BLENDS]

    def max_min(self) -> Search[Outcome]:
        return super().max_min() if self.lines["goal_slope"].any() else self.best(self.lines)

    def efficient(self, fair: Outcome, values: Mapping[str, Any]) -> Search[Outcome]:
        """Different plans tie only at 0, which every plan of the pay-off table reaches."""
        if fair["satisfaction"] > _NOTHING and self._prices(fair, values)[0].any():
            return fair
        floor = np.full(3, fair["satisfaction"] - 1e-9)
        better = yield from self.best({**values, "goal_floor": floor}, starts=[fair.variables(), *self.corners()])
        return fair.at_policy_of(better) if better.found else fair.resting_on([replace(better, status="failed")])
