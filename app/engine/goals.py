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
from fuzzylot.solvers import SolverError

_HELD = 1e-9  # of its size: how far what has been reached may slip while the other goals are raised
_SAME = 1e-7  # of a goal's size: values that differ by less differ only by the solver's tolerance
_NOTHING = 1e-9  # and so do values this close, near zero
_WORTH_IT = 1e-3  # at a smooth optimum, that slip alone buys the other goals about the square root of it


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
        search = _Search(model, b, named, solver)
        payoff = search.payoff_table()
        values = search.add_memberships(shares)
        if not values["goal_slope"].any():  # the goals agree, and any row's plan is the best for all
            _restore(search.plans[0])
        elif aggregate == "max_min":
            search.max_min()
        else:
            search.weighted_mean()
        memberships = {name: min(max(pyo.value(b.membership[name]), 0.0), 1.0) for name in named}
    mean = float(values["goal_weight"] @ list(memberships.values()))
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


class _Search:
    """It works on each goal's gain: the goal without its constant, and with the sign that makes more of it better."""

    def __init__(self, model: Any, b: Any, objectives: Mapping[str, Any], solver: Any) -> None:
        self.model, self.b, self.objectives, self.start = model, b, objectives, _values(model)
        self.gains = {name: -float(goal.sense) * _without_constant(goal.expr) for name, goal in objectives.items()}
        self.solver, self.plans = solver, list[Any]()
        if isinstance(solver, str):
            self.solver = pyo.SolverFactory(ours if (ours := f"fuzzylot.{solver}") in pyo.SolverFactory else solver)
            if not self.solver.available(exception_flag=False):
                raise SolverError(f"the solver {solver!r} is not available; `fuzzylot solvers` lists ours")

    def _maximise(self, aim: Any, floors: Sequence[Any] = ()) -> str:
        """Load the optimum, or say how the solve ended."""
        self.b.aim = pyo.Objective(expr=aim, sense=pyo.maximize)
        self.b.floors = pyo.Constraint(range(len(floors)), rule=dict(enumerate(floors)))
        try:
            results = self.solver.solve(self.model, load_solutions=False)
            if not pyo.check_optimal_termination(results):
                return str(results.solver.termination_condition)
            self.model.solutions.load_from(results)
            return ""
        finally:
            self.b.del_component("aim")
            self.b.del_component("floors")

    def _require(self, aim: Any, what: str) -> None:
        if ending := self._maximise(aim):
            raise SolverError(f"{what} was not solved to an optimum: {ending}")

    def _break_ties(self, held: Sequence[Any], others: Any) -> None:
        """Of the plans that keep what has been reached, take one that is best for the other goals."""
        plan, before = _values(self.model), pyo.value(others)
        floors = [aim >= (reached := pyo.value(aim)) - _HELD * abs(reached) for aim in held]
        if self._maximise(others, floors) or pyo.value(others) < before + _WORTH_IT:
            _restore(plan)

    def _alone(self, name: str) -> list[tuple[Any, Any]]:
        """A plan that is best for this goal."""
        _restore(self.start)
        self._require(self.gains[name], f"the objective {name} alone")
        for variable in self.model.component_data_objects(pyo.Var):  # one that only another goal has
            if variable.value is None:
                low, high = (side * np.inf if end is None else end for side, end in zip((-1, 1), variable.bounds))
                variable.set_value(np.clip(0.0, low, high).item(), skip_validation=True)
        return _values(self.model)

    def _table(self, measures: Mapping[str, Any]) -> dict[str, dict[str, float]]:
        """Each measure's value under each goal's own plan."""
        table = {}
        for name, plan in zip(self.gains, self.plans):
            _restore(plan)
            table[name] = {other: float(pyo.value(measure)) for other, measure in measures.items()}
        return table

    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        """For each goal: how much it varies among the plans, and how much of that a solver's tolerance can explain."""
        table = np.array([list(row.values()) for row in self._table(self.gains).values()])
        return np.ptp(table, axis=0), np.maximum(_SAME * np.abs(table).max(axis=0), _NOTHING)

    def payoff_table(self) -> dict[str, dict[str, float]]:
        """Optimise each goal alone. Where several plans are best for one, take that which best serves the others."""
        self.plans = [self._alone(name) for name in self.gains]
        spans, noise = self._spans()
        scales = dict(zip(self.gains, np.where(spans > noise, spans, noise / _SAME).tolist()))
        for k, name in enumerate(self.gains if (spans > noise).any() else ()):
            _restore(self.plans[k])
            others = sum(gain / scales[other] for other, gain in self.gains.items() if other != name)
            self._break_ties([self.gains[name]], others)
            self.plans[k] = _values(self.model)
        return self._table(self.objectives)

    def add_memberships(self, weights: Mapping[str, float]) -> dict[str, Any]:
        """Add each goal's membership.

        A goal that is at its best in every row of the pay-off table is held at that best.
        """
        _, noise = self._spans()
        values = goals.goal_values(self._table(self.gains), np.ones(len(noise)), weights, same=noise)
        goals.add_memberships(self.b, self.gains, values)
        self.b.agreed = pyo.ConstraintList()
        for gain, slope, best, slip in zip(self.gains.values(), values["goal_slope"], values["goal_best"], noise):
            if not slope and pyo.is_potentially_variable(gain):
                self.b.agreed.add(gain >= float(best - slip))
        return values

    def _from_each_plan(self, aim: Any) -> None:
        """Solve from each plan of the pay-off table, since a model that is not convex may have a local optimum near
        each."""
        found, ending = [], ""
        for plan in self.plans:
            _restore(plan)
            if not (ending := self._maximise(aim)):
                found.append((pyo.value(aim), _values(self.model)))
        if not found:
            raise SolverError(f"the compromise was not solved to an optimum: {ending}")
        _restore(max(found, key=lambda pair: pair[0])[1])

    def weighted_mean(self) -> None:
        self._from_each_plan(self.b.mean_membership)

    def max_min(self) -> None:
        self._from_each_plan(goals.add_level(self.b))
        memberships = list(self.b.membership.values())
        self._break_ties(memberships, sum(memberships))
