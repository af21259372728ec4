"""The rivals of many answers at once, screened by the model's own algebra. Arrays have an answer to a row."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from fuzzylot.engine.check import check_stack, in_halves
from fuzzylot.engine.compiling import Compiled, compiled
from fuzzylot.models import Form, Problem, Values
from fuzzylot.models.base.layout import tabulate
from fuzzylot.models.base.stacks import picked

BETTER = 1e-7  # a smaller gain, relative to the objective, is within the check's own tolerance
_LADDER = (0.003, 0.05, 0.3, 1.0)  # steps, as shares of a decision; the test of optimality covers shorter ones
_MOST_MOVED = 5  # of a longer policy's numbers, this many get the ladder
_SAMPLES = 16
_PROBE = 0.05  # how far from the answer the quadrature is tested, as a share of each decision
_MISPRICED = 1e-3  # of the probe's margin over the answer; the answer's own error is about its square
_CONFIRMED = 3  # rivals that seem better; rounding can put a false one ahead of a true one


def is_better(problem: Problem, lead: Any, rival: Any, best: Any) -> Any:
    """`lead` is the rival's in the agreement index, which comes first. Satisfaction is maximised, on a scale of 1."""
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


class Field:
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
            name: slice(end - stack.width(name), end) if stack.item_names or stack.width(name) > 1 else end - 1
            for name, end in zip(names, ends)
        }
        self.rising = sum(stack.width(name) for name in names if name in stack.rising)
        self.y = y = np.column_stack([decisions[name] for name in names])
        y[:, : self.rising] = np.diff(y[:, : self.rising], prepend=0).clip(0)
        kept, taken, source = _moves(y.shape[1])
        self.rivals = kept * y[:, None] + taken * np.where(y > 0, y, y.max(axis=1, keepdims=True))[:, source]

    def _typical(self, rows: np.ndarray, hook: str) -> Values:
        """The values for one of the model's methods. Unless it has written its own, that needs none."""
        if getattr(type(self.stack), hook) is getattr(Problem, hook):
            return Values()
        return Values(**{name: v if v is None else v[rows] for name, v in vars(self.stack.typical).items()})

    def policies(self, y: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
        """The decisions in these vectors, which are for the problems at `rows`."""
        y = np.hstack([y[:, : self.rising].cumsum(axis=1), y[:, self.rising :]])
        policy = {name: y[:, place] for name, place in self.places.items()}
        return self.stack.nearest(self._typical(rows, "nearest"), policy)

    def _model(self, form: Form, panels: int) -> Compiled:
        sample = self.stack.sample
        return compiled(
            sample, form._replace(panels=panels, aim="agreement" if sample.maximises_agreement else form.aim)
        )

    def _variables(self, model: Compiled, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        found = self.stack.variables_at(self._typical(rows, "variables_at"), self.policies(y, rows))
        if self.start and not found.keys() >= model.variables.keys():
            starts = [self.start(k, rival) for k, rival in zip(rows.tolist(), y)]
            found = {name: np.array([one[name] for one in starts]) for name in starts[0]}
        return tabulate(model.variables, found, len(y), 0.0)

    def examine(self, form: Form, panels: int, objectives: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each answer: the rivals tried, those that seem better, and how coarse the quadrature is near it."""
        coarse = self._coarseness(form, panels, objectives) if self.stack.panels else np.zeros(len(objectives))
        return *self._screen(form._replace(case=self.stack.use.case or form.case), panels), coarse

    def _screen(self, form: Form, panels: int) -> tuple[np.ndarray, np.ndarray]:
        """For each answer: how many rivals are feasible, and which seem better, best first and padded with −1."""
        stack, model, (count, each, width) = self.stack, self._model(form, panels), self.rivals.shape
        rows, y = np.repeat(np.arange(count), each), self.rivals.reshape(-1, width)
        p = model.parameters(stack, self.values)
        aim, g, price = model.screen(stack.objective_name)(self._variables(model, y, rows).reshape(count, each, -1), p)
        aim, price, (_, _, lower, upper, *_) = aim[:, :, 0], price[:, :, 0], model.program.limits(p)
        excess = np.maximum(lower[:, None] - g, g - upper[:, None])
        holds = excess <= np.maximum(excess[:, :1], 0) + 1e-12 * np.abs(g)  # as well as it does at the answer
        if stack.derived:  # the equations are what the derived decisions come from
            holds |= (lower == upper)[:, None]
        feasible = holds.all(axis=2) & np.isfinite(price)
        index = aim.clip(0, 1).round(10) if model.form.aim == "agreement" else 0 * price
        lead = index - index[:, :1]
        better, doubts = feasible & is_better(stack, lead, price, price[:, :1]), np.full((count, _CONFIRMED), -1)
        for k in np.flatnonzero(better.any(axis=1)):
            rank = np.lexsort((stack.sign * price[k], -lead[k].round(5), ~better[k]))[:_CONFIRMED]
            doubts[k] = np.where(better[k, rank], rank, -1)
        return feasible[:, 1:].sum(axis=1), doubts

    def _coarseness(self, form: Form, panels: int, objectives: np.ndarray) -> np.ndarray:
        """For each answer: by how much the quadrature misprices a policy near it, or 0 if that could hide no rival.
        It is probed with every number a little lower and, if some are 0, with those higher."""
        lower, least = (1 - _PROBE) * self.y, self.y.min(axis=1, where=self.y > 0, initial=np.inf)[:, None]
        raised = np.where(self.y > 0, lower, _PROBE * least / self.y.shape[1])
        with_zeros = np.flatnonzero((self.y == 0).any(axis=1) & self.y.any(axis=1))
        rows, model = np.r_[np.arange(len(lower)), with_zeros], self._model(form, panels)
        x = self._variables(model, np.vstack([lower, raised[with_zeros]]), rows)
        p = model.parameters(self.stack, self.values)[rows]
        numbers = np.hstack([x, model.program.report(x, p)[2]])

        def simulated(some: np.ndarray) -> Any:
            own = {name: p[some, model.params[name]] for name in model.defaults}
            check = check_stack(picked(self.stack, rows[some]), lambda name: numbers[some, model.places[name]], own)
            return np.full(len(some), np.nan) if check.objective is None else check.objective

        true, best = (
            np.array(in_halves(simulated, np.arange(len(rows)), lambda *_: np.nan)),
            self.stack.sign * objectives[rows],
        )
        error, worst = np.abs(numbers[:, model.places["cost"]] - true), np.zeros(len(objectives))
        matters = error > _MISPRICED * np.abs(true - best) + BETTER * np.abs(best)
        matters &= true < 2 * np.abs(best)  # a policy that costs several times the answer cannot be a hidden rival
        np.maximum.at(worst, rows[matters], error[matters])
        return worst
