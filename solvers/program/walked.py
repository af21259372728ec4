"""A Pyomo model, walked once into CasADi functions of its variables and chosen parameters."""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.kernel.sos import ISOS
from pyomo.core.kernel.suffix import ISuffix

from fuzzylot.solvers.program.derivatives import Derivatives, Rowwise
from fuzzylot.solvers.program.pieces import Pieces
from fuzzylot.solvers.program.translate import CASADI, Translator
from fuzzylot.solvers.pyomo_private import is_complementarity
from fuzzylot.solvers.types import Deadline, SolverError

_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_TO_BE_DISCRETISED = ("DerivativeVar", "Integral")
_SOS_SUFFIXES = ("sosno", "sos")
_ROUNDING, _DEPTH = 1e-12, 4


class Program:
    """min or max f(x, p) subject to lower ≤ g(x, p) ≤ upper and bounds on x.

    `parameters` stay symbols, so one Program serves any values of them; other parameters are read now. `variables`
    come first in x, and any others in the order met. `outputs` are further expressions to evaluate at a solution.
    Variables in `logs` are solved for in logarithms. Reading past the `deadline` raises TimeoutError.

    A program that `takes_kinks` may also hold a true maximum or minimum. It can be bounded, but not solved.

    A constraint that is linear in a single variable is handed to the solver as a bound, which iterates never cross.
    """

    def __init__(
        self,
        model: Any,
        parameters: Sequence[Any] = (),
        variables: Sequence[Any] = (),
        outputs: Sequence[Any] = (),
        logs: Iterable[Any] = (),
        *,
        deadline: Deadline | None = None,
        takes_kinks: bool = False,
    ) -> None:
        self.model, self.parameters = model, list(parameters)
        _refuse_what_is_not_read(model)
        self.objective = _objective(model)
        self.sign = -1.0 if self.objective is not None and self.objective.sense == pyo.maximize else 1.0
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self.variables: list[Any] = []
        self.misfixed: list[Any] = []  # variables that are fixed outside their bounds
        self._symbols: list[Any] = []
        self.p = ca.SX.sym("p", len(parameters))
        self._stand_ins = dict(zip(map(id, parameters), self.p.elements()))

        translate = Translator(self._leaf, CASADI, takes_kinks=takes_kinks)
        translate.deadline = deadline or Deadline(None)
        for variable in variables:
            translate(variable)
        self.f = ca.SX(0.0 if self.objective is None else translate(self.objective.expr, self.objective))
        rows = [constraint.to_bounded_expression() for constraint in self.constraints]
        self.bodies = [body for _, body, _ in rows]
        self.g = _column([translate(body, owner) for body, owner in zip(self.bodies, self.constraints)])
        self.repeats = translate.repeats.copy()  # in the objective and the constraints
        self.outputs = _column([translate(output, output) for output in outputs])
        self.x = _column(self._symbols)
        self.pieces = Pieces(model, self.variables, self.constraints, translate, [self.x, self.p])

        def side(bounds: Iterable[Any], owners: Sequence[Any], default: float) -> Any:
            return _column([default if b is None else translate(b, owner) for b, owner in zip(bounds, owners)])

        self.integer = np.array([not variable.is_continuous() for variable in self.variables], bool)
        in_logs = set(map(id, logs))
        self.in_logs = np.array([id(variable) in in_logs for variable in self.variables], bool)
        limits = [
            side((variable.lower for variable in self.variables), self.variables, -math.inf),
            side((variable.upper for variable in self.variables), self.variables, math.inf),
            side((row[0] for row in rows), self.constraints, -math.inf),
            side((row[2] for row in rows), self.constraints, math.inf),
            *self._find_bounds(),
        ]
        self.limits = Rowwise([self.p], limits)
        self.report = Rowwise([self.x, self.p], [self.f, self.g, self.outputs])

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.x, self.p, self.sign * self.f, self.g[self.general.tolist(), 0], self.in_logs)

    @cached_property
    def rounding(self) -> Any:
        """By how much each constraint may seem to be broken through rounding alone. That is a share of its terms' size
        and not of its value, since `a - b >= 0` has a value of 0 where it binds."""
        sizes = _column([_size_of_terms(self.g[k], _DEPTH) for k in range(self.g.numel())])
        return _ROUNDING * ca.fmin(sizes, np.finfo(float).max)  # so that an infinite miss is not excused

    @cached_property
    def degree(self) -> int:
        """1 if the objective and the constraints are linear, 2 if they are at most quadratic, and else 3."""
        formulas = ca.vertcat(self.f, self.g)
        if not any(ca.which_depends(formulas, self.x, 2, True)):
            return 1
        slopes = ca.jtimes(formulas, self.x, ca.SX.sym("way", self.x.numel()))
        return 3 if any(ca.which_depends(slopes, self.x, 2, True)) else 2

    @cached_property
    def relaxed(self) -> "Program":
        """The same program, in which the integer variables may take any value."""
        relaxed = copy.copy(self)
        relaxed.derivatives, relaxed.integer = self.derivatives, np.zeros_like(self.integer)
        return relaxed

    def _leaf(self, node: Any) -> Any:
        if id(node) in self._stand_ins:
            return self._stand_ins[id(node)]
        if node.is_variable_type() and not node.fixed:
            if not (node.is_continuous() or node.is_integer()):
                raise SolverError(f"{node.name} has a domain with gaps; choose among its values with binary variables")
            self.variables.append(node)
            self._symbols.append(ca.SX.sym("x"))
            return self._symbols[-1]
        value = pyo.value(node, exception=False)
        if value is None:
            raise SolverError(f"{node.name} has no value; give it one")
        if not hasattr(value, "__float__"):
            raise SolverError(f"{node.name} holds {value!r}, which is not a plain number; give it one")
        if node.is_variable_type() and (
            (node.has_lb() and value < node.lb - 1e-8) or (node.has_ub() and value > node.ub + 1e-8)
        ):
            self.misfixed.append(node)
        return float(value)

    def _find_bounds(self) -> tuple[Any, Any]:
        """Split the rows into `simple` ones, slope·x[column] + offset, and `general` ones. Return slope and offset."""
        count = self.g.numel()
        column, uses = np.zeros(count, int), np.zeros(count, int)
        simple = np.zeros(count, bool)
        if count and self.variables:
            rows, columns = ca.jacobian_sparsity(self.g, self.x).get_triplet()
            column[rows] = columns
            uses = np.bincount(np.array(rows, int), minlength=count)
            curved = np.array(ca.which_depends(self.g, self.x, 2, True), bool)
            simple = (uses == 0) | ((uses == 1) & ~curved & ~self.integer[column])
        self.simple, self.general, self.column = np.flatnonzero(simple), np.flatnonzero(~simple), column[simple]
        body, n = self.g[self.simple.tolist(), 0], self.x.numel()
        if not body.numel():
            return _column([]), _column([])
        slope = ca.jtimes(body, self.x, ca.SX.ones(n))
        return tuple(ca.substitute([slope, body], [self.x], [ca.SX.zeros(n)]))


def suffixes(model: Any, descend: bool) -> list[tuple[str, Any]]:
    """The active suffixes with their local names, outer blocks first. The model may be of Pyomo's kernel layer."""
    if isinstance(model, ICategorizedObject):
        return [(suffix.storage_key, suffix) for suffix in model.components(ISuffix, descend_into=descend)]
    return [(s.local_name, s) for s in model.component_objects(pyo.Suffix, active=True, descend_into=descend)]


def _size_of_terms(formula: Any, depth: int) -> Any:
    """Its size if no terms cancelled, to this depth of its sums and products."""
    if not (depth and formula.op() in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_MUL)):
        return ca.fabs(formula)
    sizes = [_size_of_terms(formula.dep(k), depth - 1) for k in range(formula.n_dep())]
    return sizes[0] * sizes[1] if formula.op() == ca.OP_MUL else sum(sizes)


def _column(entries: list[Any]) -> Any:
    return ca.SX(ca.vertcat(*entries)) if entries else ca.SX(0, 1)


def _refuse_what_is_not_read(model: Any) -> None:
    """Whatever changes a model's meaning, and would otherwise be ignored."""
    fix = "is not supported; transform the model, or deactivate it"
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        matters = issubclass(kind, ActiveComponent | ISOS) or kind.__name__ in _TO_BE_DISCRETISED
        if matters and (found := next(model.component_data_objects(kind, active=True), None)) is not None:
            raise SolverError(f"{found.name}: a {kind.__name__} {fix}")
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        if is_complementarity(constraint):
            raise SolverError(f"{constraint.name}: a complementarity is not supported; use mpec.simple_nonlinear")
    for name, suffix in suffixes(model, descend=True):
        if name in _SOS_SUFFIXES and len(suffix) and suffix.direction & suffix.EXPORT:
            raise SolverError(f"{suffix.name}: a suffix that declares an SOS constraint {fix}")


def _objective(model: Any) -> Any:
    """The one active objective, or None."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        raise SolverError(f"the model has {len(objectives)} active objectives ({names}); deactivate all but one")
    return objectives[0] if objectives else None
