"""A model with numbers for its parameters, through Pyomo's writers."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from fuzzylot.engine.solving import solve_all
from fuzzylot.files import writing
from fuzzylot.models import InstanceError, Problem
from fuzzylot.solvers.program.translate import PYOMO, Translator, evaluate

WRITERS = {".nl": "nl", ".gms": "gams", ".bar": "bar"}
_LONGEST = 300  # terms of one formula


def write(problem: Problem, path: Path) -> None:
    kind = WRITERS[path.suffix.lower()]
    model = _plain_model(problem, has_tanh=kind == "nl")
    with writing.replacing(path) as draft:
        if kind != "nl":
            WriterFactory(kind)(model, str(draft), lambda _: True, {"symbolic_solver_labels": True})
            return
        with draft.open("w", encoding="utf-8", newline="") as stream:
            written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
    writing.write_text(path.with_suffix(".col"), "".join(f"{variable.name}\n" for variable in written.variables))


def _plain_model(problem: Problem, has_tanh: bool) -> Any:
    """The whole problem, started at its best policy.

    A long part of a formula becomes a variable with its own equation, or the writers would spell it out at each of its
    many uses. NL has defined variables for that, but the library in Ipopt's executable differentiates them wrongly.
    """
    payoff = None
    if problem.goals and (payoff := (best := solve_all([problem])[0]).payoff) is None:
        raise InstanceError(f"its goals have no pay-off table to export: {best.message}")
    block, model = problem.whole_block(payoff), pyo.ConcreteModel(problem.model)
    stand_ins = _copy_variables(block, model)
    model.part, model.definition = pyo.VarList(), pyo.ConstraintList()
    lengths: dict[int, tuple[Any, int]] = {}  # holds the expression too, so that its id is not reused

    def shortened(operation: Callable[..., Any], *arguments: Any) -> Any:
        made = operation(*arguments)
        length = sum(lengths.get(id(argument), (None, 1))[1] for argument in arguments)
        if length <= _LONGEST:
            lengths[id(made)] = made, length
            return made
        (part := model.part.add()).set_value(evaluate(made))
        model.definition.add(part == made)
        return part

    algebra = {name: partial(shortened, operation) for name, operation in PYOMO.items()}
    if not has_tanh:  # as for BARON
        algebra["tanh"] = partial(shortened, lambda x: 1 - 2 / (pyo.exp(2 * x) + 1))
    plain = Translator(lambda leaf: stand_ins[id(leaf)] if id(leaf) in stand_ins else float(pyo.value(leaf)), algebra)

    name = "agreement_index" if problem.maximises_agreement else problem.objective_name
    sense = pyo.maximize if problem.maximises_agreement or problem.sign < 0 else pyo.minimize
    model.add_component(name, pyo.Objective(expr=plain(block.component(name)), sense=sense))
    for constraint in block.component_objects(pyo.Constraint, active=True):
        copy = pyo.Constraint(range(1, len(constraint) + 1))
        model.add_component(_flat_name(constraint), copy)
        for k, row in enumerate(constraint.values(), 1):
            lower, body, upper = (None if side is None else plain(side) for side in row.to_bounded_expression())
            if type(body) is not float:
                copy[k] = body == upper if row.equality else (lower, body, upper)
    return model


def _flat_name(component: Any) -> str:
    """With the names of any inner blocks that it is in."""
    return re.sub(r"\W+", "_", component.name)


def _copy_variables(block: Any, model: Any) -> dict[int, Any]:
    """By the id of each free variable, its copy. Members are numbered, since an item's name may be any text."""
    copies = {}
    for variable in block.component_objects(pyo.Var):
        copy = pyo.Var(range(1, len(variable) + 1)) if variable.is_indexed() else pyo.Var()
        model.add_component(_flat_name(variable), copy)
        for old, new in zip(variable.values(), copy.values()):
            if not old.fixed:
                new.domain, new.bounds = old.domain, old.bounds
                if new.is_integer() and not new.has_ub():
                    new.setub(1e9)  # GAMS needs one
                new.set_value(old.value, skip_validation=True)
                copies[id(old)] = new
    return copies
