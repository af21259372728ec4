"""The rivals of many answers at once, screened by the model's own algebra. Arrays have an answer to a row."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.engine.check import simulated_at
from fuzzylot.engine.compiling import Compiled, compiled
from fuzzylot.engine.evaluation import forms_for
from fuzzylot.models import Form, Problem, Values
from fuzzylot.models.base.variables import Domain

BETTER = 1e-7  # a smaller gain, relative to the objective, is within the check's own tolerance
_LADDER = (0.003, 0.05, 0.3, 1.0)  # steps, as shares of a decision; the test of optimality covers shorter ones
_MOST_MOVED = 5  # of a longer policy's numbers, this many get the ladder
_SAMPLES = 16
_PROBE = 0.05  # how far from the answer the quadrature is tested, as a share of each decision
_MISPRICED = 1e-3  # of the probe's margin over the answer; the answer's own error is about its square
_ON_EQUATION = 1e-10  # of its size: by how much a rival may miss an equation
_ON_EDGE = 1e-9  # of its size: how far outside its own case a solver may leave an answer
_CONFIRMED = 3  # rivals that seem better; rounding can put a false one ahead of a true one


def is_better(problem: Problem, lead: Any, rival: Any, best: Any) -> Any:
    """Whether a rival beats an answer by more than the tolerance. A `lead` in the agreement index decides first."""
    with np.errstate(divide="ignore", invalid="ignore"):  # any gain on an answer of 0 is infinite
        gain = problem.sign * (best - rival) / (1 if problem.goals else np.abs(best))
    return (lead > 1e-5) | ((lead >= -1e-12) & (gain > BETTER))


@lru_cache(32)
def _moves(count: int) -> tuple[np.ndarray, ...]:
    """Rivals of a policy y of so many numbers, a rival to a row. Number j becomes kept·y[j] + taken·y[source], or that
    share of the largest number if y[source] is 0. The first row is y itself."""
    rng, rows = np.random.default_rng(0), [(np.ones(count), np.zeros(count), np.arange(count))]

    def add(changes: Mapping[int, tuple[float, float, int]]) -> None:
        rows.append(tuple(part.copy() for part in rows[0]))  # type: ignore[arg-type]
        for j, change in changes.items():
            rows[-1][0][j], rows[-1][1][j], rows[-1][2][j] = change

    moved = rng.permutation(count)[:_MOST_MOVED].tolist()
    for j in moved:
        for step in _LADDER:
            add({j: (1, step, j)})
            add({j: (1 - step, 0, j)})
    for i, j in permutations(moved, 2):  # part or all of one number goes to another
        for step in _LADDER[1::2]:
            add({i: (1 - step, 0, i), j: (1, step, i)})
    for _ in range(_SAMPLES):
        picked = rng.permutation(count)[:_MOST_MOVED].tolist()
        add({j: (0, rng.lognormal() * (rng.random() > 0.2), rng.choice([j, j, *picked])) for j in picked})
    return tuple(np.array(part) for part in zip(*rows))


class _Screened(NamedTuple):
    """All the rivals in one form of the model. Arrays are by answer and rival, and the first rival is the answer."""

    rivals: np.ndarray  # their vectors, once they meet the form's equations
    price: np.ndarray
    agreement: np.ndarray  # the index, where that is maximised
    excess: np.ndarray  # the most by which a constraint is overstepped, beyond rounding
    further_excess: np.ndarray  # the same, beyond what the answer itself oversteps that constraint by


class Neighbours:
    """A policy is one vector y, in which rising decisions are held as their differences, so that any move keeps their
    order.

    `values` are Params that differ from the problems'. `start` gives one policy's variables, from its problem's
    position and its vector, for a model that writes only `trial_at`.
    """

    def __init__(
        self,
        stack: Problem,
        decisions: Mapping[str, Any],
        values: Mapping[str, Any] | None = None,
        start: Callable[[int, np.ndarray], Mapping[str, Any]] | None = None,
    ) -> None:
        self.stack, self.values, self.start = stack, values or {}, start
        names = [name for name in dict.fromkeys((*stack.rising, *stack.decisions)) if name not in stack.derived]
        ends = np.cumsum([stack.width(name) for name in names]).tolist()
        self.places = {
            name: slice(end - stack.width(name), end) if stack.is_by_item(name) or stack.width(name) > 1 else end - 1
            for name, end in zip(names, ends)
        }
        self.rising = sum(stack.width(name) for name in names if name in stack.rising)
        self.y = y = np.column_stack([decisions[name] for name in names])
        y[:, : self.rising] = np.diff(y[:, : self.rising], prepend=0).clip(0)
        kept, taken, source = _moves(y.shape[1])
        self.rivals = kept * y[:, None] + taken * np.where(y != 0, y, np.abs(y).max(axis=1, keepdims=True))[:, source]
        if stack.has_domains:
            self._add_what_is_declared(*(stack.domains[name] for name in names))

    def _add_what_is_declared(self, *domains: Domain) -> None:
        """Whole numbers stay whole, and each also takes a step either way. A signed number also changes its sign."""
        is_whole = np.concatenate([domain.is_whole for domain in domains])
        is_signed = np.concatenate([[domain.may_be_negative] * domain.width for domain in domains])
        y, each = self.y[:, None], np.eye(len(is_whole))
        steps = [y + each[is_whole], y - each[is_whole], y * (1 - 2 * each[is_signed])]
        if is_whole.any() or is_signed.any():
            rivals = np.concatenate([self.rivals, *steps], axis=1)
            self.rivals = np.where(is_whole, rivals.round(), rivals)

    def _typical(self, rows: np.ndarray, hook: str) -> Values:
        """The typical values to pass to one of the model's methods.

        They are worked out only if the model overrides it.
        """
        if not self.stack.overrides(hook):
            return Values()
        return Values(**{name: v if v is None else v[rows] for name, v in vars(self.stack.typical).items()})

    def policies(self, y: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
        """The decisions in these vectors, which are for the problems at `rows`."""
        y = np.hstack([y[:, : self.rising].cumsum(axis=1), y[:, self.rising :]])
        policy = {name: y[:, place] for name, place in self.places.items()}
        return self.stack.nearest(self._typical(rows, "nearest"), policy)

    def _model(self, form: Form, panels: int) -> Compiled:
        sample = self.stack.sample
        aim = "agreement" if sample.maximises_agreement else form.aim
        return compiled(sample, form._replace(panels=panels, aim=aim))

    def _variables(self, model: Compiled, y: np.ndarray, rows: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Every variable's value for these policy vectors, moved onto the model's equations.

        The decisions themselves move only if the other variables are too few to meet the equations.
        """
        found = self.stack.variables_at(self._typical(rows, "variables_at"), self.policies(y, rows))
        if self.start and self.stack.overrides("trial_at") and not found.keys() >= model.variables.keys():
            starts = [self.start(k, rival) for k, rival in zip(rows.tolist(), y)]
            found = {name: np.array([one[name] for one in starts]) for name in starts[0]}
        x = model.table(found, len(y))
        if self._has_own_equations:
            return model.equations.met(x, p[rows], ~model.mask(found))
        return model.on_equations(x, p[rows], found)

    @property
    def _has_own_equations(self) -> bool:
        """True if the model's `variables_at` works out its derived decisions, so that no projection is needed."""
        return bool(self.stack.derived) and self.stack.overrides("variables_at")

    def _vectors(self, model: Compiled, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The policy vectors y, updated with the decisions in x, which meeting the equations may have moved."""
        y = np.hstack([y[:, : self.rising].cumsum(axis=1), y[:, self.rising :]])
        for name, place in self.places.items():
            if (variable := self.stack.decisions[name].component or name) in model.variables:
                y[:, place] = x[:, model.variables[variable]]
        y[:, : self.rising] = np.diff(y[:, : self.rising], prepend=0)
        return y

    def examine(self, form: Form, panels: int, objectives: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each answer: the rivals tried, those that seem better, and how coarse the quadrature is near it."""
        forms = forms_for(self.stack, form._replace(case=self.stack.use.case or form.case))
        screened = _Screened(*map(np.array, zip(*(self._screen(each, panels) for each in forms))))
        tried, doubts, own = self._doubts(screened)
        coarse = np.zeros(len(objectives))
        for k in np.unique(own) if self.stack.panels else ():
            probed = forms[k] if self.stack.is_branched else form
            coarse[own == k] = self._coarseness(probed, panels, objectives)[own == k]
        return tried, doubts, coarse

    def _screen(self, form: Form, panels: int) -> _Screened:
        stack, model, (count, each, width) = self.stack, self._model(form, panels), self.rivals.shape
        rows, y = np.repeat(np.arange(count), each), self.rivals.reshape(-1, width)
        p = model.parameters(stack, self.values)
        x = self._variables(model, y, rows, p)
        aim, g, rounding, price = model.screen(stack.objective_name)(x.reshape(count, each, -1), p)
        least, most, lower, upper = (side[:, None] for side in model.program.limits(p)[:4])
        excess = np.maximum(lower - g, g - upper) - rounding
        if equations := model.equations:
            misses = 0 if self._has_own_equations else equations.misses(x, p[rows]).reshape(count, each, -1)
            excess[:, :, equations.rows], y = misses - _ON_EQUATION, self._vectors(model, x, y)
        x = x.reshape(count, each, -1)
        is_priced = np.isfinite(price[:, :, 0]) & ((least <= x) & (x <= most)).all(axis=2)
        is_priced[:, 0] = np.isfinite(price[:, 0, 0])
        index = aim[:, :, 0].clip(0, 1).round(10) if model.form.aim == "agreement" else np.zeros((count, each))
        worst = [(excess - allowed).max(axis=2, initial=0) for allowed in (0, np.maximum(excess[:, :1], 0))]
        return _Screened(y.reshape(self.rivals.shape), np.where(is_priced, price[:, :, 0], np.nan), index, *worst)

    def _doubts(self, screened: _Screened) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From the screenings in each form, for each answer: how many rivals are feasible; which seem better, best
        first and padded with −1; and its own form. Each rival is put in `rivals` as its best form has it."""
        stack, answers = self.stack, np.arange(len(self.y))
        cost = np.where(np.isnan(screened.price), np.inf, stack.sign * screened.price)
        lies_outside = np.where(np.isnan(screened.excess[:, :, 0]), np.inf, screened.excess[:, :, 0])
        lies_outside[lies_outside <= _ON_EDGE * np.abs(self.y).max(axis=1)] = 0
        own = np.lexsort((cost[:, :, 0], lies_outside, np.isinf(cost[:, :, 0])), axis=0)[0]
        holds = screened.excess <= 0
        holds[own, answers] = screened.further_excess[own, answers] <= 0
        holds &= np.isfinite(cost)
        chosen = np.lexsort((cost, -screened.agreement, ~holds), axis=0)[0]
        at = chosen, answers[:, None], np.arange(cost.shape[2])
        price, lead = screened.price[at], screened.agreement[at] - screened.agreement[own, answers, :1]
        self.rivals = screened.rivals[at]
        feasible = holds[at] & (np.abs(self.rivals - self.y[:, None]) > 1e-9 * np.abs(self.y[:, None])).any(axis=2)
        better = feasible & is_better(stack, lead, price, screened.price[own, answers, :1])
        doubts = np.full((len(answers), _CONFIRMED), -1)
        for k in np.flatnonzero(better.any(axis=1)):
            rank = np.lexsort((stack.sign * price[k], -lead[k].round(5), ~better[k]))[:_CONFIRMED]
            doubts[k] = np.where(better[k, rank], rank, -1)
        return feasible.sum(axis=1), doubts, own

    def _coarseness(self, form: Form, panels: int, objectives: np.ndarray) -> np.ndarray:
        """For each answer: by how much the quadrature misprices a policy near it, or 0 if that could hide no rival.
        It is probed with every number a little lower and, if some are 0, with those higher."""
        lower, least = (1 - _PROBE) * self.y, self.y.min(axis=1, where=self.y > 0, initial=np.inf)[:, None]
        raised = np.where(self.y > 0, lower, _PROBE * least / self.y.shape[1])
        with_zeros = np.flatnonzero((self.y == 0).any(axis=1) & self.y.any(axis=1))
        rows, model = np.r_[np.arange(len(lower)), with_zeros], self._model(form, panels)
        p = model.parameters(self.stack, self.values)
        x, p = self._variables(model, np.vstack([lower, raised[with_zeros]]), rows, p), p[rows]
        (true, _), (_, _, claimed) = simulated_at(self.stack, rows, model, x, p), model.program.report(x, p)
        best = self.stack.sign * objectives[rows]
        error, worst = np.abs(np.hstack([x, claimed])[:, model.places["cost"]] - true), np.zeros(len(objectives))
        matters = error > _MISPRICED * np.abs(true - best) + BETTER * np.abs(best)
        matters &= true < 2 * np.abs(best)  # a policy that costs several times the answer cannot be a hidden rival
        np.maximum.at(worst, rows[matters], error[matters])
        return worst
