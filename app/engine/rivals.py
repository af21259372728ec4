"""The second opinion: no neighbour of an answer and no sampled policy may be better than it.

The model's own algebra screens the rivals, many at once, and the stock equations confirm one that seems better. A
coarse quadrature could hide such a rival, so policies near the answer are also priced by both routes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import Any, cast

import numpy as np

from fuzzylot.engine.check import check_all
from fuzzylot.engine.compiling import Compiled, alike, compiled
from fuzzylot.engine.pricing import against, points_at, price_all
from fuzzylot.models import Problem, Trial, Values
from fuzzylot.results.result import Result

BETTER = 1e-7  # a smaller gain, relative to the objective, is within the check's own tolerance
_LADDER = (0.003, 0.05, 0.3, 1.0)  # steps, as shares of a decision; the test of optimality covers shorter ones
_MOST_MOVED = 5  # of a longer policy's numbers, this many get the ladder
_SAMPLES = 16
_PROBE = 0.05  # how far from the answer the quadrature is tested, as a share of each decision
_MISPRICED = 1e-3  # of the probe's margin over the answer; the answer's own error is about its square


@dataclass
class Opinion:
    tried: int  # how many feasible rivals were priced
    better: Result | None = None
    coarse: float = 0.0  # by how much the quadrature misprices a policy near the answer, if that matters

    def record(self, result: Result) -> None:
        """Put this in the result's check, and take back the word "optimal" if it disagrees."""
        assert result.check is not None
        passed = not (self.better or self.coarse)
        better = self.better and {"objective": self.better.objective, "decisions": self.better.decisions}
        result.check["second_opinion"] = {"passed": passed, "tried": self.tried, "better": better}
        if not passed:
            result.status, result.optimality = "feasible", None
            result.message = (
                "a better policy exists, but the solver could not settle near it; the JSON result's check has it"
                if better
                else "a better policy may exist: even the finest quadrature misprices policies near this one"
            )


def beats(rival: Result, best: Result) -> bool:
    """True if the rival is feasible and better. A rival may not owe its lead to the check's tolerance."""
    if not (rival.ok and rival.check and rival.check["violation"] <= 1e-9 and best.problem):
        return False
    assert rival.objective is not None and best.objective is not None
    lead = (rival.agreement_index or 0) - (best.agreement_index or 0) if best.problem.maximises_agreement else 0
    return bool(_is_better(best.problem, lead, rival.objective, best.objective))


def _is_better(problem: Problem, lead: Any, rival: Any, best: Any) -> Any:
    """`lead` is the rival's in the agreement index, which comes first. Satisfaction is maximised, on a scale of 1."""
    gain = rival - best if problem.goals else (best - rival) / np.abs(best)
    return (lead > 1e-5) | ((lead >= -1e-12) & (gain > BETTER))


@np.errstate(all="ignore")
def second_opinions(results: Sequence[Result]) -> list[Opinion]:
    keys = [
        (r.problem.structure, r.problem.maximises_agreement, r.check["panels"])
        for r in results
        if r.problem and r.check
    ]
    opinions: dict[int, Opinion] = {}
    for members in alike(keys):
        opinions |= zip(members, _Field([results[k] for k in members], keys[members[0]][2]).opinions())
    return [opinions[k] for k in range(len(results))]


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


class _Field:
    """The answers to problems of one structure, and their rivals. Arrays have an answer to a row.

    A policy is one vector, in which rising decisions are held as their differences, so that any move keeps their order.
    """

    def __init__(self, results: list[Result], panels: int) -> None:
        self.results, self.problems = results, [result.problem for result in results if result.problem]
        self.first = first = self.problems[0]
        self.refinement = panels // (first.panels or 1) or 1
        names = [name for name in dict.fromkeys((*first.rising, *first.decisions)) if name not in first.derived]
        ends = np.cumsum([first.width(name) for name in names]).tolist()
        self.places = {
            name: slice(end - first.width(name), end) if first.item_names or first.width(name) > 1 else end - 1
            for name, end in zip(names, ends)
        }
        self.rising = sum(first.width(name) for name in names if name in first.rising)
        values = [[(result.decisions or {})[name] for result in results] for name in names]
        self.y = np.column_stack([[list(v.values()) for v in each] if first.item_names else each for each in values])
        self.y[:, : self.rising] = np.diff(self.y[:, : self.rising], prepend=0).clip(0)

    def _policies(self, y: np.ndarray) -> dict[str, Any]:
        y = np.concatenate([y[..., : self.rising].cumsum(axis=-1), y[..., self.rising :]], axis=-1)
        return {name: y[..., place] for name, place in self.places.items()}

    def _trial(self, k: int, y: np.ndarray) -> Trial:
        policy = {name: value.tolist() for name, value in self._policies(y).items()}
        return against(self.results[k], self.problems[k].trial_at(policy))

    def opinions(self) -> list[Opinion]:
        kept, taken, source = _moves(self.y.shape[1])
        largest = self.y.max(axis=1, keepdims=True)
        rivals = kept * self.y[:, None] + taken * np.where(self.y > 0, self.y, largest)[:, source]
        feasible, lead, price = self._screen(rivals)
        opinions = [Opinion(count) for count in feasible[:, 1:].sum(axis=1).tolist()]
        seems_better = feasible & _is_better(self.first, lead, price, price[:, :1])
        rank = np.lexsort((-price if self.first.goals else price, -lead.round(5), ~seems_better))
        for place in range(3):  # rounding can put a false rival ahead of a true one
            picks = [(k, rank[k, place]) for k in np.flatnonzero(seems_better.sum(axis=1) > place).tolist()]
            picks = [(k, j) for k, j in picks if opinions[k].better is None]
            priced = price_all([(self.problems[k], self._trial(k, rivals[k, j])) for k, j in picks])
            for (k, _), rival in zip(picks, priced):
                opinions[k].better = rival if beats(rival, self.results[k]) else None
        for k, error in self._mispriced() if self.first.panels else ():
            opinions[k].coarse = max(opinions[k].coarse, error)
        return opinions

    def _screen(self, rivals: np.ndarray) -> tuple[np.ndarray, ...]:
        """By the model's own algebra: which rivals are feasible, their lead in the agreement index, and their price."""
        first, (count, each, _) = self.first, rivals.shape
        form = self._trial(0, self.y[0]).form._replace(panels=first.panels * self.refinement)
        model = compiled(first, form._replace(aim="agreement") if first.maximises_agreement else form)
        plain = Trial([])
        p = np.array([model.parameters(problem, against(r, plain)) for problem, r in zip(self.problems, self.results)])
        aim, g, outputs = model.program.report(self._variables(model, rivals), np.repeat(p, each, axis=0))
        _, _, lower, upper, *_ = model.program.limits(p)
        g = g.reshape(count, each, -1)
        excess = np.maximum(lower[:, None] - g, g - upper[:, None])
        holds = excess <= np.maximum(excess[:, :1], 0) + 1e-12 * np.abs(g)  # as well as it does at the answer
        if first.derived:  # the equations are what the derived decisions come from
            holds |= (lower == upper)[:, None]
        at = cast(int, model.places[first.objective_name]) - len(model.program.variables)
        price = outputs[:, at].reshape(count, each)
        index = aim.reshape(count, each).clip(0, 1).round(10) if first.maximises_agreement else np.zeros_like(price)
        return holds.all(axis=2) & np.isfinite(price), index - index[:, :1], price

    def _variables(self, model: Compiled, rivals: np.ndarray) -> np.ndarray:
        count, each, width = rivals.shape
        typical = [vars(problem.typical) for problem in self.problems]
        p = {name: np.repeat([row[name] for row in typical], each, axis=0) for name in self.first.values}
        found = self.first.variables_at(Values(**p), self._policies(rivals.reshape(-1, width)))
        if not found.keys() >= model.variables.keys():  # a model that writes only `trial_at`
            starts = [self._trial(k, y).starts[0] for k in range(count) for y in rivals[k]]
            found = {name: [start[name] for start in starts] for name in starts[0]}
        x = np.zeros((count * each, len(model.program.variables)))
        for name in found.keys() & model.variables.keys():
            x[:, model.variables[name]] = found[name]
        return x

    def _mispriced(self) -> list[tuple[int, float]]:
        """Probe with every number a little lower and, if some are 0, again with those a little higher."""
        lower, least = (1 - _PROBE) * self.y, self.y.min(axis=1, where=self.y > 0, initial=np.inf)[:, None]
        raised = np.where(self.y > 0, lower, _PROBE * least / self.y.shape[1])
        with_zeros = np.flatnonzero((self.y == 0).any(axis=1) & self.y.any(axis=1)).tolist()
        probes = [*enumerate(lower), *((k, raised[k]) for k in with_zeros)]
        asked = [(self.problems[k], self._trial(k, y)) for k, y in probes]
        points = points_at(asked, self.refinement)
        checks = check_all([(problem, point) for (problem, _), point in zip(asked, points)])
        found = []
        for (k, _), point, check in zip(probes, points, checks):
            best, true = self.results[k].objective or 0.0, check.objective
            # A policy that costs several times the answer cannot be a hidden rival.
            if true is not None and true < 2 * abs(best):
                allowed = _MISPRICED * abs(true - best) + BETTER * abs(best)
                found += [(k, error)] if (error := abs(point["cost"] - true)) > allowed else []
        return found
