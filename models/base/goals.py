"""What a declared model gets if it has several goals: their options, their memberships, and the search for a
compromise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Annotated, Any, Literal

import numpy as np
import pyomo.core as pyo
from pydantic import PlainValidator, WithJsonSchema, field_validator

from fuzzylot.fuzzy import goals
from fuzzylot.fuzzy.shapes import real
from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.goal_programme import GoalProgramme
from fuzzylot.models.base.layout import Form
from fuzzylot.models.base.parameters import Measure, Options
from fuzzylot.models.base.problem import Problem
from fuzzylot.models.base.quadrature import lesser
from fuzzylot.models.base.search import Outcome, Search, Trial
from fuzzylot.models.base.strategy import Strategy

COMPROMISE = "compromise"  # the case of a form whose block has the memberships


def goal_options(model: str, names: Sequence[str]) -> type[Options]:
    def read_weights(given: Any) -> dict[str, float]:
        if not isinstance(given, Mapping):
            raise ValueError(f"write a table by goal, such as {{ {names[0]} = 3 }}")
        for goal in given:
            if goal not in names:
                raise InstanceError(f"unknown goal; {suggest(goal, names)}", [str(goal)])
        weights = {goal: real(given.get(goal, 1)) for goal in names}
        if min(weights.values()) < 0 or not any(weights.values()):
            raise ValueError("write weights that are 0 or more, and not all 0")
        return weights

    Weights = Annotated[dict[str, float], PlainValidator(read_weights), WithJsonSchema({"type": "object"})]

    class GoalOptions(Options):
        aggregate: Literal["weighted_mean", "max_min"] = "weighted_mean"
        """maximise the goals' mean membership, or the least of them"""
        weights: Weights = read_weights({})
        """for weighted_mean: the weight of each goal"""

        @field_validator("defuzzify", "budget")
        @classmethod
        def _no_budget(cls, value: Any) -> Any:
            if value == "agreement_index" or isinstance(value, tuple):
                fix = "use nearest_interval, and no budget"
                raise ValueError(f"{model} has no single cost to hold against a budget; {fix}")
            return value

    return GoalOptions


def add_goals(problem: Strategy, b: pyo.Block, form: Form) -> None:
    """Add the sum of any costs that are reported beside the goals and, if the form asks for them, the memberships."""
    if b.component("costs") is None:
        b.costs = pyo.Expression([])
    b.cost = pyo.Expression(expr=sum(b.costs.values()))
    if form.case == COMPROMISE:
        _add_compromise(problem, b, {})


def _add_compromise(problem: Strategy, b: pyo.Block, values: Mapping[str, Any]) -> None:
    goals.add_memberships(b, {name: b.component(g.component or name) for name, g in problem.goals.items()}, values)
    if problem.options.aggregate == "weighted_mean":
        b.satisfaction = pyo.Expression(expr=b.mean_membership)
    elif values:
        b.satisfaction = pyo.Expression(expr=goals.add_level(b))
    else:
        b.satisfaction = pyo.Expression(expr=reduce(lesser, b.membership.values()))


def senses_of(problem: Strategy) -> dict[str, float]:
    return {name: 1 if goal.sense == pyo.maximize else -1 for name, goal in problem.goals.items()}  # type: ignore[attr-defined]


class GoalSearch(GoalProgramme):
    """The goal programme, with each step as a trial."""

    def __init__(self, problem: Strategy) -> None:
        super().__init__(senses_of(problem), problem.options.aggregate)
        self.problem, self.names = problem, [goal.component or name for name, goal in problem.goals.items()]

    def lines_from(self, payoff: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
        return self.problem.goal_values(self._by_goal(payoff))

    def _by_goal(self, payoff: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
        return {
            goal: dict(zip(self.problem.goals, row.values())) for goal, row in zip(self.problem.goals, payoff.values())
        }

    def corners(self) -> list[Any]:
        return [{**start, "least_membership": 0.0} for start in super().corners()]

    def best(
        self, values: Mapping[str, Any], aim: str = "mean", starts: Sequence[Any] = (), has_floors: bool = True
    ) -> Search[Outcome]:
        """A goal alone starts where the problem's own trial does, and a compromise from each goal's own plan."""
        starts = starts or self.corners()
        trial = Trial(starts, {**starts[0], "least_membership": 1.0}) if starts else self.problem.trial()
        ignored = () if has_floors else (goals.GOAL_FLOOR,)
        (best,) = yield [replace(trial, form=Form(COMPROMISE, aim), values=values, ignored=ignored)]
        return best

    def efficient(self, fair: Outcome, values: Mapping[str, Any]) -> Search[Outcome]:
        better = yield from super().efficient(fair, values)
        return fair if better is fair or better.status != "optimal" else fair.at_policy_of(better)

    def search(self) -> Search[Outcome]:
        if not (best := (yield from self.compromise())).found:
            return best
        extras: dict[str, Any] = {"payoff": self._by_goal(self.payoff())}
        if self.aggregate == "max_min" and len(set(self.problem.options.weights.values())) > 1:
            extras["notes"] = ["max_min uses no weights"]
        return replace(best.resting_on(self.plans), extras=extras)


class SeveralGoals(Strategy):
    """What differs in a problem that has several goals."""

    def objective_measure(self) -> Measure:
        least = self.options.aggregate == "max_min"
        return Measure("", "", f"satisfaction of the {'least satisfied goal' if least else 'goals, on average'}")

    def trial_at(self, policy: Mapping[str, Any]) -> Trial:
        return Trial([self.variables_at(self.typical, policy)], form=Form(COMPROMISE))

    def add_aim(self, b: pyo.Block, aim: str) -> tuple[Any, Any]:
        return goals.add_level(b) if aim == "max_min" else b.mean_membership, pyo.maximize

    def goal_values(self, payoff: Mapping[str, Mapping[str, float]], strict: bool = True) -> dict[str, Any]:
        values = goals.goal_values(payoff, senses_of(self), self.options.weights, self.holds_agreed_goals)
        return values if strict else {**values, "goal_floor": np.full(len(self.goals), -np.inf)}

    def search(self) -> Search[Outcome]:
        return GoalSearch(self).search()

    def trade_off(self, steps: int) -> Search[list[Outcome]]:
        return GoalSearch(self).trade_off(steps)

    def block(
        self, case: str | int | None = None, panels: int | None = None, payoff: Any = None, **parameters: Any
    ) -> pyo.Block:
        """The goals. Given a result's `payoff`, also their `membership` and the `satisfaction` to maximise."""
        b = Problem.block(self, case, panels, **parameters)  # type: ignore[arg-type]
        if payoff is not None:
            _add_compromise(b.fuzzylot_problem, b, b.fuzzylot_problem.goal_values(payoff))
            if b.fuzzylot_problem.options.aggregate == "max_min":
                b.least_membership.set_value(min(map(pyo.value, b.membership.values())), skip_validation=True)
        return b

    def whole_block(self, payoff: Any = None) -> pyo.Block:
        return self.block(payoff=payoff)
