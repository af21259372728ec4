"""A claim that some cost is the least, and the global search of one compiled model that tests it.

The search in `solvers` does the bounding. Here it is given its region, its promising points are priced and finished by
the solver, and the quadrature that it relied on is held against the stock equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from fuzzylot.engine import assembly
from fuzzylot.engine.candidates import Pricer
from fuzzylot.engine.check import simulated_at
from fuzzylot.engine.compiling import compiled
from fuzzylot.engine.far import SANE
from fuzzylot.models import Form, Problem
from fuzzylot.models.base.layout import name_in
from fuzzylot.models.base.search import PROVEN, Outcome
from fuzzylot.models.base.stacks import stacked
from fuzzylot.solvers.backends.backend import Backend
from fuzzylot.solvers.optimality.bounded import Formulas, Region
from fuzzylot.solvers.optimality.global_search import Searched, search
from fuzzylot.solvers.program.scaling import Copies
from fuzzylot.solvers.solving.kinks import solve_kinked
from fuzzylot.solvers.types import Deadline

_GAP = 0.999 * PROVEN
_REACH, _WITHOUT_INTEGRALS = 100.0, 1e4  # times the answer
_UNKNOWN_SIZE, _UNKNOWN_REACH = 1e-3, 1e8  # for a decision, if there is no answer
_ONTO_EQUATIONS = 24  # points that are priced after each pass, where each must first be moved onto equations
_FENCE = 3.0  # times its size: how far the solver may move a decision, so that it stays in the dip that was found
_SAMPLES = 96  # policies at which the quadrature is tested
_ONE = np.zeros(1, int)  # the row of the one problem


@dataclass
class Claim:
    """That no policy has a lower `cost` in this form of a model. The searches of a model's cases share one."""

    form: Form
    cost: float  # infinite, if the claim is that no policy is feasible
    size: float  # what the gap is a share of
    answer: Mapping[str, Any] | None = None  # the variables at the result's policy, round which the region lies
    values: Mapping[str, Any] = field(default_factory=dict)  # Params that differ from the problem's
    goal: str = ""  # if it is of one goal's own best, and not of the result's objective
    better: tuple[float, dict[str, Any]] | None = None  # the cost and the policy that refute it

    @property
    def target(self) -> float:
        """What the search tries to show that no policy costs less than."""
        cost, size = (self.better[0], abs(self.better[0])) if self.better else (self.cost, self.size)
        return cost - _GAP * size if np.isfinite(cost) else cost


class CaseSearch:
    """The search of one case of a problem, or of all of a problem that has none."""

    def __init__(self, problem: Problem, form: Form, claim: Claim, backend: Backend, deadline: Deadline) -> None:
        self.problem, self.claim, self.backend, self.deadline = problem, claim, backend, deadline
        self.model, exact = compiled(problem, form), compiled(problem, form._replace(exact=True))
        p = self.model.parameters(problem, claim.values)
        start = self.model.on_equations(self.model.table(claim.answer or {}, None), p, problem.decisions)
        self.copy = Copies(p, start, np.ones_like(start), np.full_like(start, -np.inf), np.full_like(start, np.inf))
        self.pricer = Pricer(self.model, problem, self.copy)
        hazards = [cast(int, exact.places[name_in(exact.block, store.hazard)]) for store in exact.block.stores]
        ceilings = [(place - start.size, self.pricer.most_hazard) for place in hazards]
        self.formulas = Formulas(exact.program, self.copy, ceilings)
        self.region = self._region(start[0] if claim.answer else None)
        self.found = Searched()

    def holds_the_answer(self) -> bool:
        return self.formulas.may_cost(self.copy.start[0], self.claim.cost, _GAP * self.claim.size)

    def _region(self, answer: np.ndarray | None) -> Region:
        """Each decision's bounds or, where it has none, far past the answer. Other variables keep their whole range."""
        is_decided, lower, upper = self.pricer.is_decided, self.pricer.bounds.lower[0], self.pricer.bounds.upper[0]
        if answer is None:
            sizes, reach = np.where(is_decided, _UNKNOWN_SIZE, 1), np.full(len(lower), _UNKNOWN_REACH)
        else:
            own = np.abs(answer)
            alike = self._largest_alike(own)
            alike[alike == 0] = own.max(where=is_decided, initial=0) or 1
            sizes = np.where(is_decided, np.where(own > 0, np.maximum(own, alike / _REACH), alike), own + (own == 0))
            reach = (_REACH if self.problem.panels else _WITHOUT_INTEGRALS) * alike
        whole = Region(np.maximum(lower, -SANE), np.minimum(upper, SANE), sizes)
        low = np.where(is_decided & np.isinf(lower), np.minimum(-reach, _REACH * upper), whole.low)
        high = np.where(is_decided & np.isinf(upper), np.maximum(reach, _REACH * lower), whole.high)
        region = self.formulas.widened(Region(low, high, sizes), whole)
        return region if answer is None else self.formulas.off_zero(region, answer, is_decided, self.claim.target)

    def _largest_alike(self, sizes: np.ndarray) -> np.ndarray:
        """For each decision, the largest of those that are declared in the same unit."""
        found, decisions = sizes.copy(), self.problem.decisions
        for unit in {measure.unit for measure in decisions.values()} - {""}:
            mask = self.model.mask(m.component or name for name, m in decisions.items() if m.unit == unit)
            found[mask] = sizes[mask].max(initial=0)
        return found

    def run(self, most_work: float) -> None:
        self.found = search(self.formulas, self.region, self.claim.target, self._try, most_work, self.deadline)

    def _priced(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(each[0] for each in self.pricer.priced(points[None], _ONE))

    def _best_of(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        x, violation, cost = self._priced(points)
        cost = np.where(violation == 0, cost, np.inf)
        return x[[cost.argmin()]], float(cost.min())

    def _try(self, points: np.ndarray) -> float:
        """Price these points. If one beats the target, the solver finishes it, and it sets the new target."""
        start, cost = self._best_of(points[: _ONTO_EQUATIONS if self.model.equations else None])
        if cost < self.claim.target:
            sizes = np.where(start == 0, self.region.sizes, np.abs(start))
            copy = replace(self.copy, start=start, sizes=sizes, fence=_FENCE)
            finished = solve_kinked(self.backend, self.model.program, copy, self.deadline).x
            x, cost = self._best_of(np.vstack([start, finished]))
            numbers = np.hstack([x, self.model.program.report(x, self.copy.parameters)[2]])[0].tolist()
            point = Outcome("feasible", layout=self.model, numbers=numbers)
            self.claim.better = cost, assembly.named(self.problem, point, self.problem.decisions)
        return self.claim.target

    def is_priced_well(self) -> bool:
        """Whether the bound also holds for the stock equations themselves, going by a sample of the boxes.

        It does if the quadrature's error at a policy is at most half of what that policy costs above the bound. The
        boxes are smallest where that margin is least, so the sample is densest there.
        """
        if not (self.problem.panels and self.found.middles):
            return True
        x, violation, cost = self._priced(np.vstack(self.found.middles))
        near = np.flatnonzero((violation < 0.1) & ~self.pricer.is_beyond_trust(x[None], _ONE)[0])
        if not len(near := near[:: 1 + len(near) // _SAMPLES]):
            return True
        rows, target = np.zeros(len(near), int), self.claim.target
        true, gaps = simulated_at(stacked([self.problem]), rows, self.model, x[near], self.pricer.p[rows])
        is_mispriced = ~(np.abs(true - cost[near]) <= (cost[near] - target) / 2)
        may_be_feasible = violation[near] <= 10 * gaps  # by the stock equations, though not by the quadrature
        is_hidden = may_be_feasible & (true < target - PROVEN * self.claim.size)
        return not np.where(violation[near] == 0, is_mispriced, is_hidden).any()
