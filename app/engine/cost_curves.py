"""A problem's optimum as a piecewise-linear function of one number, for hosts that go to a linear solver."""

import logging
from functools import cache
from numbers import Real
from typing import Annotated, Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fuzzylot.engine.solving import solve, solve_all
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import InstanceError, Parameter, Problem
from fuzzylot.models.base.blocks import add_peak_stock
from fuzzylot.models.base.errors import suggest
from fuzzylot.models.base.parameters import Schedule, declared, written
from fuzzylot.models.base.problem import REGISTERED
from fuzzylot.models.base.pyomo_private import forget_rules
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings

_EVENLY, _BY_POWERS = 17, 24  # points to begin with
_NARROWEST = 1e-7  # of the range: no segment is cut further
_DEMANDS = ("demand", "demand_scale", "demand_rate")
_MOST_POINTS = 5000
_SAMPLED, _DROPPED = 0.25, 0.7  # of the tolerance: the error that is left between the points, and that of dropping some


class Curve(NamedTuple):
    """What a curve's block is a curve of."""

    problem: Problem
    name: str
    settings: Settings

    @property
    def is_of_demand(self) -> bool:
        parameter = self.problem.parameters().get(self.name)
        return parameter is not None and (self.name in _DEMANDS or parameter.symbol == "D")

    def at(self, value: float) -> Problem:
        """The problem with the parameter at this value, or with the quantity held to at most this value."""
        problem = self.problem
        if self.name in problem.parameters():
            return problem.replace({self.name: value})
        held = _held(type(problem), self.name, problem.is_branched or problem.use.case is not None)
        return held(**written(problem), most_allowed=value).in_case(problem.use.case)


@cache
def _held(model: Any, quantity: str, needs_cases: bool) -> Any:
    """The model with a limit on one of its quantities, written in the form that the model itself is. Its cases are
    dropped if they can be, since the limit leaves some of them with no policy, and those are slow to rule out."""
    most = Parameter("", "", f"the most that {quantity} may be", at_least=-1e50)

    def limit(b: Any, allowed: Any) -> Any:
        add_peak_stock(b)
        if (amount := b.component(model.components().get(quantity, quantity))) is None or amount.is_indexed():
            raise InstanceError(f"{model.model} has no one value of it; choose another quantity", [quantity])
        return pyo.Constraint(expr=amount <= allowed)

    if "declaration" in vars(model):

        class HeldToALimit(model):
            most_allowed, cases = most, model.cases if needs_cases else {}

            def formulate(self) -> Any:
                terms = super().formulate()
                self.at_most_allowed = limit(self.block, self.most_allowed)
                return terms

        del REGISTERED[HeldToALimit.model]  # it is no model for files, and its results go by the original's name
        HeldToALimit.model = model.model
        return HeldToALimit

    class HeldProblem(model):
        most_allowed: Annotated[FuzzyNumber, most]

        def formulate(self, b: Any, p: Any, form: Any) -> Any:
            terms = super().formulate(b, p, form)
            b.at_most_allowed = limit(b, p.most_allowed)
            return terms

    return HeldProblem


def cost_curve(problem: Problem, /, tolerance: float = 1e-3, prove: bool | None = None, **span: Any) -> pyo.Block:
    """A linear Pyomo block, whose `cost` is the problem's least cost as a function of one variable.

    Name a parameter with its range, as `demand=(0, 5000)`, or a quantity, as `peak_stock=(400, 1200)`, which is then
    held to at most the variable. The block's variable has that name. The error is at most `tolerance` of the cost, or
    of a tenth of the greatest cost. The block has binaries only if the curve is not convex. A demand of 0 costs
    nothing. `prove=True` gives each point the global search.
    """
    name, low, high = _span(problem, span)
    if not (isinstance(tolerance, Real) and 1e-6 <= tolerance < 1):
        raise InstanceError(f"{tolerance!r} cannot be used; give a share from 1e-6 to below 1", ["tolerance"])
    curve = Curve(problem.replace({"baseline": None}), name, Settings(prove=prove))
    x, costs = _sampled(curve, low, high, tolerance)
    has_gap = curve.is_of_demand and low == 0 and not _is_on_the_line(x, costs, tolerance)
    kept = _needed(x, costs, _DROPPED * _allowed(costs, tolerance), first=int(has_gap))
    b = _linear_block(problem.components().get(name, name), x[kept], costs[kept], has_gap)
    if problem.maximises:
        b.add_component(problem.objective_name, pyo.Expression(expr=-b.cost))
    b.fuzzylot_curve = curve
    forget_rules(b)
    return b


def _span(problem: Problem, span: dict[str, Any]) -> tuple[str, float, float]:
    if not isinstance(problem, Problem):
        raise TypeError(f"cost_curve takes a problem, not a {type(problem).__name__}; read it with fuzzylot.load first")
    if problem.goals or problem.maximises_agreement:
        raise InstanceError(f"this {problem.model} has no one cost to draw; use its block, with a nonlinear solver")
    if len(span) != 1:
        raise InstanceError("name one parameter or quantity with its range, as cost_curve(problem, demand=(0, 5000))")
    ((name, ends),) = span.items()
    parameters = [key for key, each in declared(type(problem)).items() if not isinstance(each, Schedule)]
    known = list(dict.fromkeys([*parameters, *problem.quantities, *problem.decisions, "peak_stock"]))
    if name not in known:
        raise InstanceError(f"{problem.model} has no such parameter or quantity; {suggest(name, known)}", [name])
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2 and all(isinstance(end, Real) for end in ends)
    if not (is_pair and -np.inf < ends[0] < ends[1] < np.inf):
        raise InstanceError(f"{ends!r} is not a range; write its lower end and then its upper, as (0, 5000)", [name])
    return name, float(ends[0]), float(ends[1])


def _allowed(costs: np.ndarray, tolerance: float) -> np.ndarray:
    return np.asarray(tolerance * np.maximum(np.abs(costs), np.abs(costs).max() / 10))


def _sampled(curve: Curve, low: float, high: float, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Values and their costs, so close together that the lines between them leave little error. Each round's points
    are solved together. A segment is halved for as long as its middle is off its line."""
    narrowest, is_free_at_zero = _NARROWEST * (high - low), curve.is_of_demand and low == 0
    x = np.linspace(low, high, _EVENLY)
    if 0 <= low < high / 100:  # most costs change fastest near 0
        x = np.union1d(x, np.geomspace(max(low, narrowest), x[1], _BY_POWERS)[1:-1])
    results = _solved(curve, x[1:] if is_free_at_zero else x)
    if is_free_at_zero:
        first = next((k for k, result in enumerate(results) if result.ok), 0)
        if first:
            logging.getLogger("fuzzylot").warning(
                f"{curve.problem.model} has no best policy where {curve.name} is very small, so its curve allows only "
                f"0, or {x[1 + first]:.3g} and more"
            )
        x, results = np.r_[0, x[1 + first :]], results[first:]
    costs = np.r_[[0.0] * is_free_at_zero, _costs(curve, x[is_free_at_zero:], results)]
    doubted = np.arange(is_free_at_zero, len(x) - 1)  # segments, by their first points
    while len(doubted := doubted[np.diff(x)[doubted] > narrowest]):
        if len(x) + len(doubted) > _MOST_POINTS:
            raise InstanceError("the cost is too jagged for it; allow more, or narrow the range", ["tolerance"])
        middles = (x[doubted] + x[doubted + 1]) / 2
        found, on_line = _costs(curve, middles, _solved(curve, middles)), (costs[doubted] + costs[doubted + 1]) / 2
        x, costs = np.insert(x, doubted + 1, middles), np.insert(costs, doubted + 1, found)
        places = np.searchsorted(x, middles)
        off = places[np.abs(found - on_line) > _SAMPLED * _allowed(costs, tolerance)[places]]
        doubted = np.union1d(off - 1, off)
    return x, costs


def _solved(curve: Curve, values: np.ndarray) -> list[Result]:
    try:
        problems = [curve.at(value).briefly() for value in values.tolist()]
    except InstanceError as error:
        raise InstanceError(f"part of its range is not allowed, since {error}", [curve.name]) from None
    return solve_all(problems, curve.settings)


def _costs(curve: Curve, values: np.ndarray, results: list[Result]) -> np.ndarray:
    for value, result in zip(values, results):
        if not result.ok:
            fix = f"at {value:.6g} the problem is {result.status} ({result.message}); narrow the range"
            raise InstanceError(fix, [curve.name])
    return curve.problem.sign * np.array([result.objective for result in results], float)


def _is_on_the_line(x: np.ndarray, costs: np.ndarray, tolerance: float) -> bool:
    """Whether the first segment is too short to hold a cost that differs from 0 by much."""
    return bool(x[1] < 10 * _NARROWEST * x[-1] and abs(costs[1]) <= 10 * _allowed(costs, tolerance)[0])


def _needed(x: np.ndarray, costs: np.ndarray, allowed: np.ndarray, first: int) -> list[int]:
    """The points to keep: from each, the furthest to which a line stays close to all of those between."""
    kept = list(range(first + 1))
    while (start := kept[-1]) < len(x) - 1:
        end = start + 1
        while end + 1 < len(x):
            between, ends = slice(start, end + 2), [start, end + 1]
            if (np.abs(np.interp(x[between], x[ends], costs[ends]) - costs[between]) > allowed[between]).any():
                break
            end += 1
        kept.append(end)
    return kept


def _linear_block(name: str, x: np.ndarray, costs: np.ndarray, has_gap: bool) -> Any:
    """The incremental form: each segment is filled from 0 to 1, in order. Where the slope rises, a host that minimises
    the cost keeps that order by itself. Where it falls, a binary says that the segments before are full."""
    widths, rises = np.diff(x), np.diff(costs)
    b, segments = pyo.Block(concrete=True), range(len(widths))
    b.add_component(name, variable := pyo.Var(bounds=(float(x[0]), float(x[-1])), initialize=float(x[0])))
    b.filled = pyo.Var(segments, bounds=(0, 1), initialize=0)
    if has_gap:  # none of the values inside the first segment is offered
        b.filled[0].domain = pyo.Binary
    bends = (np.flatnonzero(np.diff(rises / widths) < 0) + 1).tolist()
    b.past_bend = pyo.Var(bends, domain=pyo.Binary, initialize=0)
    b.in_order = pyo.ConstraintList()
    for k in segments[1:]:
        before = b.filled[k - 1]
        if k in bends:
            b.in_order.add(b.past_bend[k] <= before)
            before = b.past_bend[k]
        b.in_order.add(b.filled[k] <= before)
    b.position = pyo.Constraint(expr=variable == float(x[0]) + sum(float(widths[k]) * b.filled[k] for k in segments))
    b.cost = pyo.Expression(expr=float(costs[0]) + sum(float(rises[k]) * b.filled[k] for k in segments))
    return b


def read_curve(block: Any) -> Result:
    """The true problem's best policy, at the value that the host has chosen."""
    curve = block.fuzzylot_curve
    variable = block.component(curve.problem.components().get(curve.name, curve.name))
    value = float(np.clip(variable.value, *variable.bounds))
    if curve.is_of_demand and value <= _NARROWEST * variable.ub and variable.lb == 0:
        message = f"its {curve.name} is 0, so it needs no stock and costs nothing"
        return Result(curve.problem.model, "optimal", "global", message, 0.0, {}, {}, {})
    return solve(curve.at(value), prove=curve.settings.prove)
