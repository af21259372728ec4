"""Fuzzy goal programming: optimise each goal alone for the pay-off table, and then find the best compromise.

It serves declared models and a user's own Pyomo objectives alike. A subclass says how one step is solved. A plan is
whatever that gives: it tells whether it was `found`, each goal's value by name, and its `variables`.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from fuzzylot.fuzzy import goals
from fuzzylot.models.base.search import Search, together

FREE = -np.inf  # as a floor
_HELD = 1e-9  # of its size: how far what has been reached may slip while the other goals are raised
_WORTH_IT = 1e-3  # at a smooth optimum, that slip alone buys the other goals about the square root of it


def alone(senses: Mapping[str, float], goal: int) -> dict[str, Any]:
    """The Params under which the mean membership is simply this goal, with the sign that makes more of it better."""
    signs, count = np.array(list(senses.values()), float), len(senses)
    return {
        "goal_best": signs,
        "goal_slope": signs,
        "goal_weight": np.eye(count)[goal],
        "goal_floor": np.full(count, FREE),
    }


class GoalProgramme:
    """`senses` are by goal: +1 if it is maximised, and −1 if it is minimised. Each step's `values` are the Params of
    `goals.add_memberships`."""

    def __init__(self, senses: Mapping[str, float], aggregate: str) -> None:
        self.names, self.senses, self.aggregate = list(senses), np.array(list(senses.values()), float), aggregate
        self.only = np.eye(len(senses))
        self.plans: list[Any] = []  # each goal's own
        self.lines: dict[str, Any] = {}  # the memberships that their pay-off table gives

    def best(
        self, values: Mapping[str, Any], aim: str = "mean", starts: Sequence[Any] = (), has_floors: bool = True
    ) -> Search[Any]:
        """The plan with the greatest "mean" of the memberships, or the greatest least one for the aim "max_min"."""
        raise NotImplementedError

    def lines_from(self, payoff: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
        raise NotImplementedError

    def payoff(self) -> dict[str, dict[str, float]]:
        return {row: {name: plan[name] for name in self.names} for row, plan in zip(self.names, self.plans)}

    def memberships(self, plan: Any, values: Mapping[str, Any]) -> np.ndarray:
        return np.asarray(1 + values["goal_slope"] * ([plan[name] for name in self.names] - values["goal_best"]))

    def corners(self) -> list[Any]:
        return [plan.variables() for plan in self.plans]

    def compromise(self) -> Search[Any]:
        """The best compromise, or the plan of the first step that found none."""
        self.plans = yield from together([self.alone(k) for k in range(len(self.names))])
        if failed := [plan for plan in self.plans if not plan.found]:
            return failed[0]
        yield from self.break_ties()
        self.lines = self.lines_from(self.payoff())
        return (yield from self.weighted_mean() if self.aggregate == "weighted_mean" else self.max_min())

    def alone(self, goal: int) -> Search[Any]:
        return self.best(alone(dict(zip(self.names, self.senses)), goal))

    def break_ties(self) -> Search[None]:
        """Where several plans are best for one goal, take that which best serves the others."""
        table = np.array([list(row.values()) for row in self.payoff().values()])
        spans, noise = np.ptp(table, axis=0), goals.noise(table)
        slopes = self.senses / np.where(spans > noise, spans, noise / goals.SAME)
        for k, plan in enumerate(self.plans if (spans > noise).any() else ()):
            floors = np.where(self.only[k], 1 - _HELD * np.abs(table[k] * slopes), FREE)
            values = {
                "goal_best": table[k],
                "goal_slope": slopes,
                "goal_weight": 1 - self.only[k],
                "goal_floor": floors,
            }
            self.plans[k] = yield from self._raised(plan, values)

    def _raised(self, plan: Any, values: Mapping[str, Any]) -> Search[Any]:
        """The best plan above these floors if that gains enough, and else this one."""
        other = yield from self.best(values, starts=[plan.variables()])
        if not other.found:
            return plan
        gains = self.memberships(other, values) - self.memberships(plan, values)
        return other if gains @ (np.asarray(values["goal_weight"]) > 0) >= _WORTH_IT else plan

    def weighted_mean(self) -> Search[Any]:
        """The memberships' floors seldom bind, and they make many starts infeasible, so they are left out at first."""
        best = yield from self.best(self.lines, has_floors=False)
        if best.found and (self.memberships(best, self.lines) >= self.lines["goal_floor"] - 1e-10).all():
            return best
        return (yield from self.best(self.lines))

    def max_min(self) -> Search[Any]:
        """The least membership is 0 or more at the optimum in any case, and without floors every start is feasible."""
        values = self.lines | {"goal_weight": np.full(len(self.names), 1 / len(self.names))}
        fair = yield from self.best(values, "max_min", self.blends(), has_floors=bool(values["goal_floor"].any()))
        return (yield from self.efficient(fair, values)) if fair.found else fair

    def blends(self) -> list[Any]:
        """Starts that serve several goals at once, if any are known."""
        return []

    def efficient(self, fair: Any, values: Mapping[str, Any]) -> Search[Any]:
        """Of the plans that keep these memberships, one on which no goal can gain for nothing."""
        return self._raised(fair, {**values, "goal_floor": self.memberships(fair, values) - _HELD})

    def trade_off(self, steps: int) -> Search[list[Any]]:
        """The ε-constraint method: the best of the first goal, above a floor on each of the others."""
        if not (compromise := (yield from self.compromise())).found:
            return [compromise]
        middle = product(np.linspace(0, 1, steps + 1)[:-1], repeat=len(self.names) - 2)
        rows = yield from together([self._along_the_last(floors, steps) for floors in middle])
        return [*self.plans, *(plan for row in rows for plan in row)]

    def _along_the_last(self, middle: Sequence[float], steps: int) -> Search[list[Any]]:
        def best(goal: int, last: float, starts: Sequence[Any]) -> Search[Any]:
            # The small weights on the other goals rule out plans that are only weakly efficient.
            values = {"goal_weight": self.only[goal] + 1e-7, "goal_floor": [FREE, *middle, last]}
            return self.best(self.lines | values, starts=[*starts, *self.blends()])

        # Only the floors between these two plans' are both reachable and binding.
        ends = yield from together([best(0, FREE, self.corners()), best(-1, FREE, self.corners())])
        if not all(end.found for end in ends):
            return ends
        low, high = (self.memberships(end, self.lines)[-1] for end in ends)
        starts = [end.variables() for end in ends]
        return [
            *ends,
            *(yield from together([best(0, floor, starts) for floor in np.linspace(low, high, steps)[1:-1]])),
        ]
