"""Build a problem's Pyomo block: its Params, its own formulation, and the weighting of its fuzzy cost."""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber, Weighting, agreement_index, align, signs
from fuzzylot.models.base import confidence
from fuzzylot.models.base.agreement import fuzzy_cost
from fuzzylot.models.base.definition import Definition
from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.inputs import Values
from fuzzylot.models.base.layout import Form
from fuzzylot.models.base.search import Trial

_NEVER_NEGATIVE = ("peak_stock", "order_quantity", "safety_stock", "rented_stock", "own_stock", "backlog", "shelf_used")


def _empty(problem: Definition) -> Any:
    b = pyo.Block(concrete=True)
    if problem.item_names:
        b.item_names = pyo.Set(initialize=problem.item_names)
    return b


def build(problem: Definition, form: Form, hosted: Mapping[str, Any] | None = None) -> Any:
    """The block. `hosted` maps parameters to a host's own expressions.

    Without `hosted`, the block is to serve every problem of the same `structure`, so a crisp cost gets corners too.
    """
    b = _empty(problem)
    for name in set(hosted or ()) - set(problem.parameters()):
        raise InstanceError(f"{problem.model} has no such parameter; {suggest(name, problem.parameters())}", [name])
    symbols = {name: _add_parameter(b, problem, name, hosted) for name in problem.parameters()}
    costs = {name: symbol for name, symbol in symbols.items() if isinstance(symbol, FuzzyNumber)}
    symbols |= zip(costs, align(*costs.values()))

    options = problem.options
    if options.defuzzify == "nearest_interval" and costs:
        b.pessimism = pyo.Param(initialize=options.pessimism, mutable=True)
    if options.defuzzify == "agreement_index":
        b.budget = pyo.Param([1, 2], initialize=dict(enumerate(options.budget or (), 1)), mutable=True)
    budget = list(b.budget.values()) if hasattr(b, "budget") else None
    weighting = Weighting(options.defuzzify, getattr(b, "pessimism", 0.5), budget)

    p = Values(**symbols, weighting=weighting)
    with signs.trusted(problem.factors_never_negative):
        parts = _as_costs(problem, problem.formulate(b, p, form))
        _check_decisions(b, problem)
        if hosted is None:
            _add_bounds_as_limits(b, problem)
        own = [c.local_name for c in b.component_objects(pyo.Constraint, descend_into=False)]
        b.reported = [name for name in dict.fromkeys([*problem.limits, *own]) if name not in problem.internal]
        if options.confidence is not None:
            _add_confidence(b, problem, p, form, hosted or {})
    for name in problem.use.priced:
        b.add_component(f"{name}_price", price := pyo.Param(initialize=0.0, mutable=True))
        parts[price.local_name] = FuzzyNumber.point(price * b.component(name))
    if parts:
        _add_cost(b, parts, weighting, with_index=hosted is not None or form.aim == "agreement")
        if b.component(problem.objective_name) is None:
            b.add_component(problem.objective_name, pyo.Expression(expr=problem.sign * b.cost))
    for name, measure in {**problem.decisions, **problem.quantities}.items():
        if (component := b.component(measure.component or name)) is not None:  # some are there only with their inputs
            component.doc, component.never_negative = measure.meaning, name in _NEVER_NEGATIVE
    if hosted is not None and b.component("cost") is not None:
        b.fuzzy_cost = (
            fuzzy_cost(b) if parts and not all(part.is_crisp for part in parts.values()) else FuzzyNumber.point(b.cost)
        )
    for name, description in problem.limits.items():
        if (constraint := b.component(name)) is not None:
            constraint.doc = description
    for component in b.component_objects((pyo.Constraint, pyo.Expression)):
        component._rule = None  # it has done its work, and a lambda would stop the block from being pickled
    return b


def _as_costs(problem: Definition, parts: Any) -> dict[str, FuzzyNumber]:
    """What `formulate` gave, as fuzzy numbers that are to be minimised."""
    if not isinstance(parts, Mapping) or not (parts or problem.goals):
        raise InstanceError(
            f'`formulate` of {problem.model} must return its terms by name, as {{"holding": h * q / 2}}'
        )
    return {name: problem.as_cost(part) for name, part in parts.items()}


def _check_decisions(b: pyo.Block, problem: Definition) -> None:
    declared = [measure.component or name for name, measure in problem.decisions.items()]
    for name in declared:
        if b.component(name) is None:
            raise InstanceError(
                f"{problem.model} declares the decision {name}; add b.{name} = pyo.Var() to `formulate`"
            )
    if all(getattr(type(problem), hook) is getattr(Definition, hook) for hook in ("variables_at", "trial_at")):
        for variable in b.component_objects(pyo.Var) if not problem.is_simulated else ():
            if variable.local_name not in declared:
                raise InstanceError(
                    f"{problem.model} has the variable {variable.local_name}; "
                    "add it to `decisions`, or write `variables_at`"
                )


def _add_bounds_as_limits(b: pyo.Block, problem: Definition) -> None:
    """A decision's own bounds, other than 0, become constraints, so that results report them with their prices."""
    for name, measure in problem.decisions.items():
        variable = b.component(measure.component or name)
        if not isinstance(variable, pyo.Var) or variable.is_indexed() or not variable.is_continuous():
            continue
        if variable.has_ub():
            b.add_component(f"{name}_upper_bound", pyo.Constraint(expr=variable <= variable.upper))
            variable.setub(None)
        if variable.has_lb() and not (pyo.is_constant(variable.lower) and variable.lb <= 0):
            b.add_component(f"{name}_lower_bound", pyo.Constraint(expr=variable >= variable.lower))
            variable.setlb(0)


def initial_values(variable: pyo.Var) -> Any:
    def initial(member: Any) -> float:
        low, high = (side * np.inf if end is None else end for side, end in zip((-1, 1), member.bounds))
        return float(np.clip(1, low, high) if member.value is None else member.value)

    return list(map(initial, variable.values())) if variable.is_indexed() else initial(variable)


def _add_parameter(b: pyo.Block, problem: Definition, name: str, hosted: Mapping[str, Any] | None) -> Any:
    declared, value = problem.parameters()[name], problem.values[name]
    index = [b.item_names] if name in problem.item_parameters() else []
    if hosted and name in hosted:
        given = hosted[name]
        if index:
            own = dict(zip(problem.item_names, value.tolist()))
            component = pyo.Expression(*index, rule=lambda _, i: given[i] if i in given else own[i])
        else:
            component = pyo.Expression(expr=given)
    elif value is None:
        return None
    elif index:
        component = pyo.Param(*index, initialize=dict(zip(problem.item_names, value.tolist())), mutable=True)
    elif isinstance(value, np.ndarray):
        component = pyo.Param(range(len(value)), initialize=dict(enumerate(value.tolist())), mutable=True)
    elif isinstance(value, FuzzyNumber) and (not value.is_crisp or (hosted is None and name not in problem.costly)):
        corners = dict(enumerate(value.corners, 1))
        b.add_component(name, pyo.Param(corners, initialize=corners, mutable=True, doc=declared.meaning))
        return value.with_corners(list(b.component(name).values()))
    else:
        component = pyo.Param(initialize=value.left[0] if isinstance(value, FuzzyNumber) else value, mutable=True)
    component.doc = declared.meaning
    b.add_component(name, component)
    return FuzzyNumber.point(component) if declared.stays_fuzzy else component


def _add_confidence(b: pyo.Block, problem: Definition, p: Values, form: Form, hosted: Mapping[str, Any]) -> None:
    cut = [name for name in problem.cut if name not in hosted]
    for name, side in product(cut, confidence.SIDES):
        end, index = problem.values[f"{name}_{side}"], [b.item_names] if name in problem.item_parameters() else []
        initial = dict(zip(problem.item_names, end.tolist())) if index else end
        b.add_component(f"{name}_{side}", pyo.Param(*index, initialize=initial, mutable=True, doc="an end of its cut"))

    @cache
    def formulated(corner: confidence.Corner) -> pyo.Block:
        ends = {name: b.component(f"{name}_{side}") for name, side in corner}
        ends |= {name: FuzzyNumber.point(end) for name, end in ends.items() if problem.parameters()[name].stays_fuzzy}
        is_unbranched = ends.keys() & set(problem.cases_depend_on)
        problem.formulate(
            other := _empty(problem), Values(**vars(p) | ends), form._replace(case=None) if is_unbranched else form
        )
        return other

    limits = [c.local_name for c in b.component_objects(pyo.Constraint) if c.local_name not in problem.identities]
    for limit in limits:
        if problem.worst is None:
            mentioned = set(confidence.mentioned(b.component(limit))) - set(hosted)
            for name, number in problem.given().items():
                if name.partition(".")[0] in mentioned and number.bulges:
                    raise confidence.refusal(name, "an LU-bud has no α-cuts")
            sides = {name: "either" for name in cut if name in mentioned}
        else:
            sides = {name: side for name, side in problem.worst.get(limit, {}).items() if name in cut}
        if sides:
            confidence.hold_at_corners(b, limit, sides, formulated)


def _add_cost(b: pyo.Block, parts: Mapping[str, FuzzyNumber], weighting: Weighting, with_index: bool) -> None:
    total = sum(parts.values(), FuzzyNumber.point(0))
    b.cost_outline = (total.levels, tuple(n for n, _, _ in total.bulges))
    b.cost_corners = listed(total.corners, "the fuzzy cost: left ends by rising α, then right ends by falling α")
    b.cost_bulges = listed([side for _, *sides in total.bulges for side in sides], "the curve of a bud's sides")
    total = FuzzyNumber.point(b.cost_corners[1]) if total.is_crisp else fuzzy_cost(b)
    b.cost = pyo.Expression(expr=weighting.value(total), doc="the fuzzy cost as one number")
    b.costs = pyo.Expression(list(parts), initialize=weighting.shares(parts, total), doc="the cost by component")
    if with_index and weighting.budget is not None:
        b.agreement_index = pyo.Expression(expr=agreement_index(total, weighting.budget))


def listed(expressions: Iterable[Any], doc: str) -> Any:
    members = dict(enumerate(expressions, 1))
    return pyo.Expression(list(members), rule=lambda _, k: members[k], doc=doc)


def start_from(b: pyo.Block, trial: Trial) -> None:
    """Give the variables the trial's first start, and its sizes as the usual `scaling_factor` suffix."""
    b.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    for name, start in trial.starts[0].items():
        if isinstance(variable := b.component(name), pyo.Var):
            size = (trial.sizes or trial.starts[0])[name]
            starts, sizes = (np.broadcast_to(numbers, len(variable)).tolist() for numbers in (start, size))
            for member, value, typical in zip(variable.values(), starts, sizes):
                member.set_value(value, skip_validation=True)
                b.scaling_factor[member] = 1 / (typical or 1.0)
