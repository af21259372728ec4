"""Search all of a problem's policies for a better one, and prove that there is none.

The global search in `solvers` does the bounding. Here it is given its region, its promising points are priced and
finished by the solver, and the quadrature that it relied on is held against the stock equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from fuzzylot.engine import assembly
from fuzzylot.engine.candidates import Pricer
from fuzzylot.engine.check import simulated_at
from fuzzylot.engine.compiling import compiled
from fuzzylot.engine.evaluation import forms_for, points_at, price_all
from fuzzylot.engine.far import SANE
from fuzzylot.engine.rivals import beats
from fuzzylot.engine.stacking import is_always_searched
from fuzzylot.models import Form, InstanceError, Problem, Trial
from fuzzylot.models.base.layout import name_in
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import PROVEN, Outcome
from fuzzylot.models.base.stacks import stacked
from fuzzylot.results.result import Result
from fuzzylot.solvers.backends.backend import Backend
from fuzzylot.solvers.optimality.bounded import Formulas, Region
from fuzzylot.solvers.optimality.global_search import Searched, search
from fuzzylot.solvers.program.scaling import Copies
from fuzzylot.solvers.solving.kinks import solve_kinked
from fuzzylot.solvers.types import Deadline

FEW_DECISIONS = 4  # a model with more is not searched unless that is asked for
_FEW_UNKNOWNS = 6  # other variables, such as the stock at the nodes of a collocation
_WORK, _IF_ASKED, _IF_UNSOLVED = 3e7, 10, 0.1  # in nodes times boxes; and its multiples
_REACH, _WITHOUT_INTEGRALS = 100.0, 1e4  # times the answer
_UNKNOWN_SIZE, _UNKNOWN_REACH = 1e-3, 1e8  # for a decision, if there is no answer
_GAP = 0.999 * PROVEN
_REFINEMENTS = (1, 2, 4, 8)
_SAMPLES = 96  # policies at which the quadrature is tested


@dataclass
class Proof:
    """A result's `proof`, or else a policy that beats the result."""

    summary: dict[str, Any] | None = None
    better: Result | None = None

    def record(self, result: Result) -> None:
        """A policy that is within the gap of a bound is optimal, even if the solver could not show that."""
        result.proof = self.summary
        if self.summary and self.summary["complete"]:
            result.status, result.optimality, result.message = "optimal", "global", ""


def is_wanted(problem: Problem, result: Result, backend: Backend) -> bool:
    """Whether this result gets the search. A limit that the user has put on the solver is kept."""
    settings = backend.settings
    if settings.prove:
        return True
    if not settings.refine or backend.users_options or backend.is_global or result.optimality == "global":
        return False
    is_due = not result.ok or is_always_searched(problem, backend)
    return is_due and _decision_count(problem) <= FEW_DECISIONS and not problem.goals


def _decision_count(problem: Problem) -> int:
    return sum(problem.width(name) for name in problem.decisions if name not in problem.derived)


@np.errstate(all="ignore")
def prove(problem: Problem, result: Result, best: Outcome, backend: Backend, deadline: Deadline) -> Proof:
    """Search round a checked answer, or everywhere for a problem that has none."""
    if reason := _why_not(problem, result, best, backend):
        return Proof(_summary(None, None, 0, reason) if backend.settings.prove else None)
    panels = best.layout.form.panels if result.ok else problem.panels
    cost = problem.sign * cast(float, result.objective) if result.ok else np.nan_to_num(best.objective, nan=np.inf)
    work = _WORK * (_IF_UNSOLVED if not result.ok else _IF_ASKED if backend.settings.prove else 1)
    aim, spent = _Aim(cost, _size(result, cost), work), 0
    for refinement in _REFINEMENTS if problem.panels and result.ok else [1]:
        aim.least, aim.policy = cost, None
        forms = forms_for(problem, Form(problem.use.case, panels=panels * refinement))
        try:
            parts = [_Part(problem, form, result.decisions, aim, backend, deadline) for form in forms]
        except ArithmeticError:
            return Proof(_summary(None, None, spent, "its numbers overflow"))
        if result.ok and not any(part.holds_the_answer for part in parts):
            return Proof(_summary(None, None, spent, "its formulas could not be bounded at the answer"))
        found = [part.search() for part in parts]
        spent += sum(each.boxes for each in found)
        if aim.policy and (rival := _priced(problem, aim.policy)) and (not result.ok or beats(rival, result)):
            return Proof(better=rival)
        if not result.ok:
            return Proof()
        if aim.policy is None and all(part.is_priced_well(each) for part, each in zip(parts, found)):
            return Proof(_reached(problem, aim, parts, found, spent, deadline))
    reason = "the quadrature misprices some policies" if problem.panels else "a policy that is not allowed does better"
    return Proof(_summary(None, None, spent, reason))


def _why_not(problem: Problem, result: Result, best: Outcome, backend: Backend) -> str:
    """What keeps the search from this problem, if anything does."""
    if problem.goals or problem.maximises_agreement:
        return "only a cost or a profit can be bounded, and not a compromise between goals or an agreement index"
    model = compiled(problem, forms_for(problem, Form(problem.use.case, panels=problem.panels))[0])
    is_changed = best.found and bool(best.trial.values or problem.parts(result.decisions or {}))
    if is_changed or (model.defaults and problem.overrides("search")):
        return "the model's own search changes its formulas, so no one formula covers every policy"
    unknowns = len(model.program.variables) - len(model.program.pieces) - _decision_count(problem)
    return "it has too many variables" if unknowns > _FEW_UNKNOWNS and not backend.settings.prove else ""


def _size(result: Result, cost: float) -> float:
    """What the gap is a share of. An objective of all but 0 is measured against its terms."""
    return max(abs(cost), 1e-6 * sum(map(abs, (result.costs or {}).values()))) or 1.0


def _priced(problem: Problem, policy: Mapping[str, Any]) -> Result | None:
    try:
        (priced,) = price_all([(problem, problem.trial_at(read_policy(problem, policy)))])
    except InstanceError:
        return None
    return priced if priced.ok else None


@dataclass
class _Aim:
    """What the searches of a problem's cases share."""

    answer: float  # the cost that is to be proved least, or infinity
    size: float
    work: float  # that is left
    least: float = np.inf  # the least cost found
    policy: dict[str, Any] | None = None  # that has it, if that is not the answer

    @property
    def target(self) -> float:
        size = self.size if self.least == self.answer else abs(self.least)
        return self.least - _GAP * size if np.isfinite(self.least) else self.least


class _Part:
    """The search of one case of a problem, or of all of a problem that has none."""

    def __init__(
        self, problem: Problem, form: Form, answer: Any, aim: _Aim, backend: Backend, deadline: Deadline
    ) -> None:
        self.problem, self.aim, self.backend, self.deadline = problem, aim, backend, deadline
        self.model, exact = compiled(problem, form), compiled(problem, form._replace(exact=True))
        start = self.model.table(problem.trial_at(read_policy(problem, answer)).starts[0] if answer else {}, None)
        p, unbounded = self.model.parameters(problem, {}), np.full_like(start, np.inf)
        start = self.model.on_equations(start, p, problem.decisions)
        self.copy = Copies(p, start, np.ones_like(start), -unbounded, unbounded)
        self.pricer = Pricer(self.model, problem, self.copy)
        hazards = [exact.places[name_in(exact.block, store.hazard)] for store in exact.block.stores]
        ceilings = [(cast(int, place) - start.size, self.pricer.most_hazard) for place in hazards]
        self.formulas = Formulas(exact.program, self.copy, ceilings)
        self.region = self._region(start[0] if answer else None)
        self.holds_the_answer = bool(answer) and self.formulas.may_cost(start[0], aim.answer, _GAP * aim.size)

    def _region(self, answer: np.ndarray | None) -> Region:
        """Each decision's bounds or, where it has none, far past the answer. Other variables keep their whole range."""
        is_decided = self.pricer.is_decided
        if answer is None:
            sizes, reach = np.where(is_decided, _UNKNOWN_SIZE, 1), _UNKNOWN_REACH
        else:
            sizes = np.where(is_decided, self._sizes(np.abs(answer)), np.where(answer == 0, 1, np.abs(answer)))
            reach = (_REACH if self.problem.panels else _WITHOUT_INTEGRALS) * self._reaches(sizes)
        lower, upper = self.pricer.bounds.lower[0], self.pricer.bounds.upper[0]
        whole = Region(np.maximum(lower, -SANE), np.minimum(upper, SANE), sizes)
        low = np.where(is_decided & np.isinf(lower), np.minimum(-reach, _REACH * upper), whole.low)
        high = np.where(is_decided & np.isinf(upper), np.maximum(reach, _REACH * lower), whole.high)
        region = self.formulas.widened(Region(low, high, sizes), whole)
        return region if answer is None else self.formulas.off_zero(region, answer, is_decided, self.aim.target)

    def _sizes(self, answer: np.ndarray) -> np.ndarray:
        """A decision that is 0 takes its size from the others."""
        largest = self._reaches(answer)
        return np.where(answer > 0, np.maximum(answer, largest / _REACH), np.where(largest > 0, largest, answer.max() or 1))

    def _reaches(self, sizes: np.ndarray) -> np.ndarray:
        """Each decision's size, or the largest among the decisions that are in the same unit."""
        found, decisions = sizes.copy(), self.problem.decisions
        for unit in {measure.unit for measure in decisions.values()} - {""}:
            mask = self.model.mask(m.component or name for name, m in decisions.items() if m.unit == unit)
            found[mask] = sizes[mask].max(initial=0)
        return found

    def search(self) -> Searched:
        found = search(self.formulas, self.region, self.aim.target, self._try, self.aim.work, self.deadline)
        self.aim.work -= found.work
        return found

    def _try(self, points: np.ndarray) -> float:
        """Price these points. If one beats the target, the solver finishes it, and it sets the new target."""
        x, violation, cost = (each[0] for each in self.pricer.priced(points[None], np.zeros(1, int)))
        cost = np.where(violation == 0, cost, np.inf)
        if cost[k := cost.argmin()] < self.aim.target:
            start = x[k : k + 1]
            copy = replace(self.copy, start=start, sizes=np.where(start == 0, self.region.sizes, np.abs(start)), fence=3.0)
            finished = solve_kinked(self.backend, self.model.program, copy, self.deadline).x
            x, violation, cost = (each[0] for each in self.pricer.priced(np.vstack([start, finished])[None], np.zeros(1, int)))
            k = np.where(violation == 0, cost, np.inf).argmin()
            self.aim.least, self.aim.policy = float(cost[k]), self._policy(x[k])
        return self.aim.target

    def _policy(self, x: np.ndarray) -> dict[str, Any]:
        variables = {name: x[place].tolist() for name, place in self.model.variables.items()}
        form = self.model.form
        (point,) = points_at([(self.problem, Trial([variables], form=form))], form.panels // (self.problem.panels or 1))
        return assembly.named(self.problem, point, self.problem.decisions)

    def is_priced_well(self, found: Searched) -> bool:
        """Whether the bound also holds for the stock equations themselves, going by a sample of the boxes.

        It does if the quadrature's error at a policy is at most half of what that policy costs above the bound. The
        boxes are smallest where that margin is least, so the sample is densest there.
        """
        if not (self.problem.panels and found.middles):
            return True
        x, violation, cost = (each[0] for each in self.pricer.priced(np.vstack(found.middles)[None], np.zeros(1, int)))
        near = np.flatnonzero((violation < 0.1) & ~self.pricer.is_beyond_trust(x[None], np.zeros(1, int))[0])
        if not len(near := near[:: 1 + len(near) // _SAMPLES]):
            return True
        rows = np.zeros(len(near), int)
        true, gaps = simulated_at(stacked([self.problem]), rows, self.model, x[near], self.pricer.p[rows])
        is_mispriced = ~(np.abs(true - cost[near]) <= (cost[near] - self.aim.target) / 2)
        may_be_feasible = violation[near] <= 10 * gaps  # by the stock equations, though not by the quadrature
        is_hidden = may_be_feasible & (true < self.aim.target - PROVEN * self.aim.size)
        return not np.where(violation[near] == 0, is_mispriced, is_hidden).any()

    def ranges(self) -> np.ndarray:
        """The region's two ends, by the model's variables."""
        return np.array([self.region.low, self.region.high])


def _reached(
    problem: Problem, aim: _Aim, parts: list[_Part], found: list[Searched], spent: int, deadline: Deadline
) -> dict[str, Any]:
    """The summary of searches that found nothing better, whether or not they finished."""
    bound, unbounded = min(each.bound for each in found), sorted(set().union(*(each.unbounded for each in found)))
    if all(each.is_complete for each in found):
        reason = ""
    elif unbounded:
        reason = f"no bounds are known for {' or '.join(unbounded)}"
    else:
        reason = "the time limit was reached" if deadline.passed() else "the search reached its limit of boxes"
    is_finite = abs(bound) < 1e6 * aim.size
    summary = _summary(*((problem.sign * bound, (aim.answer - bound) / aim.size) if is_finite else (None, None)), spent, reason)
    summary["region"] = {name: _range(problem, name, parts) for name in problem.decisions}
    if any(each.is_excused for each in found):
        summary["most_decay"] = parts[0].pricer.most_hazard
    return summary


def _range(problem: Problem, name: str, parts: list[_Part]) -> Any:
    """A decision's range over all the cases, as a pair, or a pair for each of its numbers. None stands for no end."""
    component = problem.decisions[name].component or name
    if not all(component in part.model.variables for part in parts):
        return [0.0, None]
    ends = np.array([part.ranges()[:, part.model.mask([component])] for part in parts])
    pairs = [[None if abs(end) >= SANE else float(end) for end in pair] for pair in zip(ends[:, 0].min(0), ends[:, 1].max(0))]
    if problem.is_by_item(name):
        return dict(zip(problem.item_names, pairs))
    return pairs[0] if isinstance(parts[0].model.variables[component], int) else pairs


def _summary(bound: float | None, gap: float | None, spent: int, reason: str) -> dict[str, Any]:
    return {"complete": not reason, "bound": bound, "gap": gap, "region": None, "boxes": spent, "message": reason}
