"""Fuzzy goal programming for `display`: the pay-off table, the compromise, and the trade-off surface."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.models import Form, Trial
from fuzzylot.models.base.search import Outcome, Search, together
from fuzzylot.models.display.data import GOALS, SENSES, DisplayInputs
from fuzzylot.models.display.scan import Scan

_REACH = 1e8  # how many times the start an order quantity may go; it only keeps exp(log Q) finite
_BLENDS = ([1, 1, 1], [4, 1, 1], [1, 2, 2])  # weights that start a compromise: even, toward profit, toward the costs
_FREE = -math.inf
_DEPTH, _WIDTH = 12, 16  # the most cuts in a row, and the most ranges that are solved after each
_GAP = 1e-5  # a range is dropped if it cannot gain this share of the objective
_ROUGH = 0.01  # the most that the scan could be out by, as a share of a goal and of its range
_NOTHING = 1e-7  # a membership or a multiplier this small is rounding


def trial(problem: DisplayInputs, case: str | None = None) -> Trial:
    scan = Scan(problem.strictest)
    return Trial([scan.plan(np.sqrt(scan.least * scan.most), np.ones(3))])


def trial_at(problem: DisplayInputs, policy: Mapping[str, Any]) -> Trial:
    return Trial([problem.variables_at(problem.typical, policy)], form=Form("compromise"))


def search(problem: DisplayInputs) -> Search[Outcome]:
    return GoalSearch(problem).search()


def trade_off(problem: DisplayInputs, steps: int) -> Search[list[Outcome]]:
    return GoalSearch(problem).trade_off(steps)


def _may_meet_floors(scan: Scan, values: Mapping[str, Any]) -> bool:
    """False if some membership falls clearly short of its floor in this whole range of displays. A solver is slow to
    find that out."""
    for k, (slope, floor) in enumerate(zip(values["goal_slope"], values["goal_floor"])):
        if slope and floor > _FREE:
            gain = -scan.lowest(abs(slope) * np.eye(3)[k])
            if 1 - slope * values["goal_best"][k] + gain < floor - _ROUGH * (1 + abs(gain)):
                return False
    return True


class GoalSearch:
    def __init__(self, problem: DisplayInputs) -> None:
        self.problem, self.scan = problem, Scan(problem.strictest)

    def search(self) -> Search[Outcome]:
        p, options = self.problem.strictest, self.problem.options
        if p.shelf_space is not None and (needed := p.shelf_area @ p.min_display) > p.shelf_space * (1 + 1e-12):
            message = (
                f"shelf_space is {p.shelf_space:.6g}, but the items need {needed:.6g} at their min_display; "
                "add shelf space, lower min_display, or drop an item"
            )
            return Outcome("infeasible", message)
        self.alone: list[Outcome] = yield from together([self._alone(k) for k in range(3)])
        if failed := [outcome for outcome in self.alone if not outcome.found]:
            return failed[0]
        payoff = {row: {goal: outcome[goal] for goal in GOALS} for row, outcome in zip(GOALS, self.alone)}
        self.lines = self.problem.goal_values(payoff)
        mean = options.aggregate == "weighted_mean"
        best = yield from self._weighted_mean() if mean else self._max_min()
        if not best.found:
            return best
        extras: dict[str, Any] = {"payoff": payoff}
        if mean and (prices := self._prices(best, self.lines)[0]).any():
            displayed = np.array(best["display_quantity"])
            weights = self.scan.dual_weights(displayed, np.array(best["order_quantity"]), prices)
            if weights is not None:
                rows = zip(self.problem.item_names, weights.tolist())
                extras["dual_weights"] = {name: {f"w{k}": w for k, w in enumerate(row, 1)} for name, row in rows}
        if not mean and len(set(options.weights.values())) > 1:
            extras["notes"] = ["max_min uses no weights"]
        return replace(best.resting_on(self.alone), extras=extras)

    def _alone(self, goal: int) -> Search[Outcome]:
        """Tolerances are shares of the objective, so the membership is drawn to be 1 at the start and to change by 1
        when the goal changes by its own size there."""
        only = np.eye(3)[goal]
        starts = self.scan.starts(only)
        loss, ordering = self.scan.priced(starts[0], only)
        line = {"goal_best": -SENSES * loss, "goal_slope": SENSES / max(abs(loss), ordering)}  # a profit may be 0
        return self._best({**line, "goal_weight": only, "goal_floor": [_FREE] * 3}, starts=starts)

    def _best(
        self, values: Mapping[str, Any], aim: str = "mean", starts: Sequence[Any] = (), ignored: Sequence[str] = ()
    ) -> Search[Outcome]:
        """Solve from the scan's plans, then branch and bound: at an optimum's own prices, the scan bounds what any
        other plan could gain, and a range of displays that could gain something is cut in two and solved again."""
        prices = np.abs(values["goal_slope"]) * values["goal_weight"]
        starts = [*starts] or self.scan.starts(prices if prices.any() else np.ones(3))
        Q = starts[0]["order_quantity"]
        box = {"order_quantity": (np.divide(Q, _REACH), np.multiply(Q, _REACH))}
        trial = Trial(starts, box=box, form=Form("compromise", aim), values=values, sizes={"least_membership": 1.0})
        trial.ignored = ignored
        (best,) = yield [trial]
        if not best.found and hasattr(self, "lines"):
            (best,) = yield [replace(trial, starts=self._corners())]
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
                    possible = (half for half in halves if ignored or _may_meet_floors(half, values))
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

    def _corners(self) -> list[dict[str, Any]]:
        return [{**outcome.variables(), "least_membership": 0.0} for outcome in self.alone]

    def _blends(self) -> list[dict[str, Any]]:
        slopes = np.abs(self.lines["goal_slope"]) + 1e-300
        return [self.scan.starts(slopes * mix)[0] for mix in _BLENDS]

    def _max_min(self) -> Search[Outcome]:
        if not self.lines["goal_slope"].any():
            return (yield from self._best(self.lines))
        values = {**self.lines, "goal_weight": np.ones(3) / 3}
        # The least membership is 0 or more at the optimum in any case, and without floors every start is feasible.
        fair = yield from self._best(values, "max_min", self._blends(), ignored=("acceptable",))
        # With a price on any goal, each order quantity has just one best value, so no goal can gain for nothing.
        # Different plans tie only at 0, which every plan of the pay-off table reaches.
        if not fair.found or (fair["satisfaction"] > _NOTHING and self._prices(fair, values)[0].any()):
            return fair
        floor = np.full(3, fair["satisfaction"] - 1e-9)
        better = yield from self._best({**values, "goal_floor": floor}, starts=[fair.variables(), *self._corners()])
        if not better.found:
            return fair.resting_on([replace(better, status="failed")])
        return fair.at_policy_of(better)

    def _weighted_mean(self) -> Search[Outcome]:
        """The memberships' floors seldom bind, and they make many starts infeasible, so they are left out at first."""
        best = yield from self._best(self.lines, ignored=("acceptable",))
        if best.found and min(best["membership"]) >= -1e-10:
            return best
        return (yield from self._best(self.lines))

    def trade_off(self, steps: int) -> Search[list[Outcome]]:
        """The ε-constraint method: the most profit under a ceiling on each cost."""
        if not (compromise := (yield from self.search())).found:
            return [compromise]
        self.starts = [*self._corners(), *self._blends()]
        floors = np.linspace(0, 1, steps + 1)[:-1]
        rows = yield from together([self._under_store_ceiling(floor, steps) for floor in floors])
        return [*self.alone, *(outcome for row in rows for outcome in row)]

    def _under_store_ceiling(self, store: float, steps: int) -> Search[list[Outcome]]:
        def best(goal: int, warehouse: float, starts: Sequence[Any]) -> Search[Outcome]:
            # The small weights on the other goals rule out plans that are only weakly efficient.
            weights = np.eye(3)[goal] + 1e-7
            values = {**self.lines, "goal_weight": weights, "goal_floor": [_FREE, store, warehouse]}
            return self._best(values, starts=starts)

        # Only warehouse ceilings between these two plans' costs are both reachable and binding.
        ends = yield from together([best(0, _FREE, self.starts), best(2, _FREE, self.starts)])
        if not all(end.found for end in ends):
            return ends
        starts = [*(end.variables() for end in ends), *self.starts[3:]]
        floors = np.linspace(ends[0]["membership"][2], ends[1]["membership"][2], steps)[1:-1]
        return [*ends, *(yield from together([best(0, floor, starts) for floor in floors]))]
