"""What a model's variables declare: how many there are, their bounds, and whether they are whole."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fuzzylot.models.base.confidence import components_in
from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.layout import name_in
from fuzzylot.models.base.strategy import Strategy


class Domain(NamedTuple):
    """What one decision's variable declares: its size, its sign, and whether it is a whole number."""

    width: int  # how many numbers it is
    is_whole: tuple[bool, ...]  # for each of those
    may_be_negative: bool


def domains(b: pyo.Block, problem: Strategy) -> dict[str, Domain]:
    found = {}
    for name, measure in problem.decisions.items():
        component = b.component(measure.component or name)
        members = list(component.values())
        if component.ctype is pyo.Var:
            is_signed = any(v.lb is None or v.lb < 0 or not pyo.is_constant(v.lower) for v in members)
            found[name] = Domain(len(members), tuple(v.is_integer() for v in members), is_signed)
        else:
            found[name] = Domain(len(members), (False,) * len(members), False)
    return found


def check_declared(b: pyo.Block, problem: Strategy) -> None:
    """Refuse a model that has a variable which is neither a decision nor determined by the model's equations."""
    declared = [measure.component or name for name, measure in problem.decisions.items()]
    for name in declared:
        if b.component(name) is None:
            raise InstanceError(
                f"{problem.model} declares the decision {name}; add b.{name} = pyo.Var() to `formulate`"
            )
    if problem.overrides("variables_at", "trial_at", "simulate"):
        return
    others = [v for v in b.component_data_objects(pyo.Var) if name_in(b, v.parent_component()) not in declared]
    if (loose := _undetermined(b, [v for v in others if not v.fixed])) is not None:
        raise InstanceError(
            f"{problem.model} has the variable {name_in(b, loose.parent_component())}, which no equation settles; "
            "add it to `decisions`, or write `variables_at`"
        )


def _undetermined(b: pyo.Block, variables: Collection[Any]) -> Any:
    """A variable that cannot be matched with an equation of its own, or None if all of them can."""
    if not variables:
        return None
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    rows = [row for row in b.component_data_objects(pyo.Constraint, active=True) if row.equality]
    contents = [set(map(id, components_in(row.expr))) for row in rows]
    appears = np.array([[id(v) in content and v.is_continuous() for v in variables] for content in contents], bool)
    pairs = maximum_bipartite_matching(csr_matrix(appears.reshape(len(rows), len(variables))), perm_type="row")
    return next((variable for variable, row in zip(variables, pairs) if row < 0), None)


def prepare_to_compile(b: pyo.Block, problem: Strategy) -> None:
    """Give a compiled model a place for every variable and every constraint, and a price for every decision's bound."""
    for variable in b.component_data_objects(pyo.Var):
        if variable.fixed:
            variable.unfix()
            variable.bounds = (variable.value, variable.value)
    for row in [row for row in b.component_data_objects(pyo.Constraint) if not row.active]:
        if (constraint := row.parent_component()).is_indexed():
            del constraint[row.index()]
        else:
            row.parent_block().del_component(constraint)
    for name, measure in problem.decisions.items():
        if (variable := b.component(measure.component or name)).ctype is pyo.Var:
            _add_bounds_as_limits(b, name, variable)


def _add_bounds_as_limits(b: pyo.Block, name: str, variable: pyo.Var) -> None:
    """Turn the decisions' bounds into constraints, so that they get shadow prices.

    A lower bound of 0 stays a bound. An integer variable also keeps its bounds, since branch and bound needs them.
    """
    uppers = {k: v <= v.upper for k, v in variable.items() if v.has_ub()}
    lowers = {k: v >= v.lower for k, v in variable.items() if v.has_lb() and (v.lb or not pyo.is_constant(v.lower))}
    for side, rows, lift in (("upper", uppers, "setub"), ("lower", lowers, "setlb")):
        if rows:
            is_indexed = variable.is_indexed()
            constraint = pyo.Constraint(list(rows), rule=rows) if is_indexed else pyo.Constraint(expr=rows[None])
            b.add_component(f"{name}_{side}_bound", constraint)
        for index in rows:
            if variable[index].is_continuous():
                getattr(variable[index], lift)(None)


def initial_values(variable: pyo.Var) -> Any:
    """The variable's initial value, or else the value nearest to 1 within its bounds; a list if it is indexed."""

    def initial(member: Any) -> float:
        low, high = (side * np.inf if end is None else end for side, end in zip((-1, 1), member.bounds))
        return float(np.clip(1, low, high) if member.value is None else member.value)

    return list(map(initial, variable.values())) if variable.is_indexed() else initial(variable)
