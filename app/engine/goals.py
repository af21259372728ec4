"""A compromise between any Pyomo objectives."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from fuzzylot.fuzzy import goals
from fuzzylot.models.base.goal_programme import FREE, GoalProgramme
from fuzzylot.models.base.search import Search
from fuzzylot.solvers import SolverError

_PARTS = ("slope", "best", "weight", "floor")


@dataclass
class Compromise:
    """By the objectives' names. `payoff[a][b]` is b's value when a alone is optimised. `satisfaction` is the least
    membership, or their weighted mean."""

    payoff: dict[str, dict[str, float]]
    memberships: dict[str, float]
    satisfaction: float


def compromise(
    model: Any,
    objectives: Sequence[Any],
    aggregate: str | None = None,
    weights: Mapping[str, float] | Sequence[float] | None = None,
    solver: Any = "ipopt",
) -> Compromise:
    """Load the plan that best satisfies several objectives together. The model is otherwise left as it was.

    Each is optimised alone for the pay-off table, and its membership runs from 0 at its worst there to 1 at its best.
    "max_min" maximises the least membership, and gives a Pareto-optimal plan. "weighted_mean" maximises their mean, and
    is the default if `weights` are given, in order or by name. Raises SolverError if a solve does not end optimal.
    """
    named = {member.name: member for objective in objectives for member in _members(objective, model)}
    aggregate = aggregate or ("max_min" if weights is None else "weighted_mean")
    if aggregate not in goals.AGGREGATES or (aggregate == "max_min" and weights is not None):
        raise ValueError('aggregate is "weighted_mean", or "max_min", which takes no weights')
    if not named:
        raise ValueError("there are no objectives; give a list of them")
    shares = _weights(list(named), weights)
    with _workshop(model) as b:
        programme = _OfObjectives(model, b, named, shares, aggregate, solver)
        plan = programme.solved()
        payoff = {}
        for name, own in zip(named, programme.plans):
            _restore(own.variables())
            payoff[name] = {other: float(pyo.value(objective)) for other, objective in named.items()}
        _restore(plan.variables())
    reached = programme.memberships(plan, programme.lines).clip(0, 1)
    memberships = dict(zip(named, np.where(programme.lines["goal_floor"] > 0, 1.0, reached).tolist()))
    mean = float(programme.lines["goal_weight"] @ list(memberships.values()))
    return Compromise(payoff, memberships, min(memberships.values()) if aggregate == "max_min" else mean)


def _members(objective: Any, model: Any) -> list[Any]:
    if getattr(objective, "ctype", None) is not pyo.Objective or objective.model() is not model.model():
        raise ValueError(
            f"{getattr(objective, 'name', objective)} is not an Objective of this model; add it to the model"
        )
    return list(objective.values()) if objective.is_indexed() else [objective]


def _weights(names: list[str], given: Mapping[str, float] | Sequence[float] | None) -> dict[str, float]:
    if not isinstance(given, Mapping | None) and len(given) != len(names):
        raise ValueError(f"there are {len(given)} weights for {len(names)} objectives; give one for each")
    by_name = dict(given or {}) if isinstance(given, Mapping | None) else dict(zip(names, given))
    if unknown := by_name.keys() - set(names):
        raise ValueError(f"{min(map(str, unknown))!r} is not one of the objectives; choose from {', '.join(names)}")
    weights = {name: float(by_name.get(name, 1)) for name in names}
    if not (min(weights.values()) >= 0 and 0 < sum(weights.values()) < np.inf):
        raise ValueError("write weights that are 0 or more, and not all 0")
    return weights


def _values(model: Any) -> list[tuple[Any, Any]]:
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def _restore(values: Sequence[tuple[Any, Any]]) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


@contextmanager
def _workshop(model: Any) -> Iterator[Any]:
    """A temporary block on the model, for the compromise's own components.

    The model's objectives are deactivated meanwhile. So are its imported suffixes, since the duals of these solves
    would mean nothing for it.
    """
    resting = list(model.component_data_objects(pyo.Objective, active=True))
    resting += [suffix for suffix in model.component_objects(pyo.Suffix, active=True) if suffix.import_enabled()]
    before = _values(model)
    model.add_component(unique_component_name(model, "compromise"), b := pyo.Block())
    b.level = pyo.Var(bounds=(None, 2), initialize=0)  # that no membership is below
    try:
        for component in resting:
            component.deactivate()
        yield b
    except BaseException:
        _restore(before)
        raise
    finally:
        model.del_component(b)
        for component in resting:
            component.activate()


def _without_constant(expression: Any) -> Any:
    """The goal without its constant term, which changes no plan but would change every relative tolerance."""
    parts = generate_standard_repn(expression, quadratic=False)
    rest = 0 if parts.nonlinear_expr is None else parts.nonlinear_expr
    return pyo.quicksum(c * variable for c, variable in zip(parts.linear_coefs, parts.linear_vars)) + rest


class _Plan(dict[str, float]):
    """Each goal's gain under a plan; or nothing, with how the solve ended."""

    def __init__(self, gains: Mapping[str, Any], model: Any, ending: str = "") -> None:
        super().__init__({} if ending else {name: float(pyo.value(gain)) for name, gain in gains.items()})
        self.ending, self.found, self._values = ending, not ending, _values(model)

    def variables(self) -> list[tuple[Any, Any]]:
        return self._values


class _OfObjectives(GoalProgramme):
    """It works on each goal's gain: the goal without its constant, and with the sign that makes more of it better."""

    def __init__(
        self,
        model: Any,
        b: Any,
        objectives: Mapping[str, Any],
        weights: Mapping[str, float],
        aggregate: str,
        solver: Any,
    ) -> None:
        super().__init__(dict.fromkeys(objectives, 1), aggregate)
        self.model, self.b, self.weights, self.solver, self.start = model, b, weights, solver, _values(model)
        self.gains = {name: -float(goal.sense) * _without_constant(goal.expr) for name, goal in objectives.items()}
        if isinstance(solver, str):
            self.solver = pyo.SolverFactory(ours if (ours := f"fuzzylot.{solver}") in pyo.SolverFactory else solver)
            if not self.solver.available(exception_flag=False):
                raise SolverError(f"the solver {solver!r} is not available; `fuzzylot solvers` lists ours")

    def solved(self) -> _Plan:
        """The compromise. Each step is solved on the spot, so the programme never has to wait for a trial."""
        try:
            next(self.compromise())
        except StopIteration as done:
            plan: _Plan = done.value
        if not plan.found:
            alone = [name for name, own in zip(self.names, self.plans) if own is plan]
            what = f"the objective {alone[0]} alone" if alone else "the compromise"
            raise SolverError(f"{what} was not solved to an optimum: {plan.ending}")
        return plan

    def lines_from(self, payoff: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
        return goals.goal_values(payoff, dict.fromkeys(self.names, 1), self.weights, holds=True)

    def best(
        self, values: Mapping[str, Any], aim: str = "mean", starts: Sequence[Any] = (), has_floors: bool = True
    ) -> Search[_Plan]:
        """A compromise starts from each goal's own plan, since a model that is not convex may have an optimum near
        each."""
        yield from ()
        slopes, bests, weights, floors = (np.asarray(values[f"goal_{part}"]).tolist() for part in _PARTS)
        memberships = [1 + slope * (gain - best) for gain, slope, best in zip(self.gains.values(), slopes, bests)]
        objective = sum(weight * membership for weight, membership in zip(weights, memberships) if weight)
        rows = [each >= floor for each, floor in zip(memberships, floors) if has_floors and floor > FREE]
        if aim == "max_min":
            objective = self.b.level
            rows += [each >= objective for each in memberships]
        rows = [row for row in rows if not isinstance(row, bool)]  # a goal with no variable in it
        plans = [self._maximised(objective, rows, start) for start in starts or self.corners() or [self.start]]

        def merit(plan: _Plan) -> float:
            reached = self.memberships(plan, values)
            return float(reached.min() if aim == "max_min" else reached @ weights)

        return max((plan for plan in plans if plan.found), key=merit, default=plans[-1])

    def _maximised(self, objective: Any, rows: Sequence[Any], start: Sequence[tuple[Any, Any]]) -> _Plan:
        _restore(start)
        self.b.aim = pyo.Objective(expr=objective, sense=pyo.maximize)
        self.b.floors = pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows)))
        try:
            results = self.solver.solve(self.model, load_solutions=False)
            if not pyo.check_optimal_termination(results):
                return _Plan(self.gains, self.model, str(results.solver.termination_condition))
            self.model.solutions.load_from(results)
        finally:
            self.b.del_component("aim")
            self.b.del_component("floors")
        for variable in self.model.component_data_objects(pyo.Var):  # one that only another goal has
            if variable.value is None:
                low, high = (side * np.inf if end is None else end for side, end in zip((-1, 1), variable.bounds))
                variable.set_value(np.clip(0.0, low, high).item(), skip_validation=True)
        return _Plan(self.gains, self.model)
