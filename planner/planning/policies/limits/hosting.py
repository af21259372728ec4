"""Finish a priced plan: the items' blocks in one Pyomo model, with the limits as its constraints.

Prices reach only the policies on the convex hull of an item's cost against its peak. The host reaches those between.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.engine.evaluation import points_at, price_all, variables_under
from fuzzylot.engine.hosts import policy_in
from fuzzylot.models import Form, Problem, Trial
from fuzzylot.models.base import blocks
from fuzzylot.models.base.layout import Layout, tabulate
from fuzzylot.planning.policies.limits.allotment import INSIDE, Allotment
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.program.scaling import Copies
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.solutions import Solutions
from fuzzylot.solvers.solving.solve import solve
from fuzzylot.solvers.types import Deadline, Settings

FEW = 30  # items; in a longer list, the others keep their priced policies
_STARTS = 48  # times one item; a larger host gets fewer
_LEAST_STARTS = 3
_TRIES = 3  # the check prices a peak with a finer quadrature, and may find a limit overdrawn by a hair


def movable(best: Allotment) -> list[int]:
    """The items that use a limit and have a continuous decision."""
    problems = (best.curves.problems[column] for column in best.columns.tolist())
    uses_any = best.use.sum(axis=1) > 0
    return [k for k, p in enumerate(problems) if uses_any[k] and set(p.decisions) - set(p.discrete)]


def finish(best: Allotment) -> np.ndarray | None:
    """Improve the plan, or find one. Gives the limits' prices in the host, if its plan is as good as any."""
    if not (items := _most_in_doubt(best, movable(best))):
        return None
    curves, columns = best.curves, best.columns[items]
    base = best.samples if best.is_found else np.nanargmin(curves.peak[:, best.columns], axis=0)
    room = best.totals * INSIDE - best.used(base) + curves.peak[base[items], columns] @ best.use[items]
    with LOCK:
        hosted = [curves.problems[column] for column in columns]
        host = _Host(hosted, curves.policy[base[items], columns], best.use[items], curves.settings)
        starts = [host.point(curves.policy[samples, columns]) for samples in _starts(best, items, base)]
        for _ in range(_TRIES):
            found = host.solve(np.array(starts), room)
            if not found.usable.any():
                return None
            cheapest = int(np.where(found.usable, found.objective, np.inf).argmin())
            samples, starts = base.copy(), [found.x[cheapest]]
            samples[items] = sample = curves.new_sample()
            for column, result in zip(columns, price_all(host.policies(found.x[cheapest]))):
                curves.note(sample, column, np.nan, result)
            excess = best.used(samples) - best.totals
            if not (excess > 0).any():
                break
            room -= 2 * np.maximum(excess, 0)
    best.consider(samples)
    cost, prices = curves.cost[samples, best.columns].sum(), np.abs(found.duals[cheapest, : len(room)])
    return prices if cost <= best.cost + 1e-7 * abs(best.cost) and np.isfinite(prices).all() else None


def _most_in_doubt(best: Allotment, items: list[int]) -> list[int]:
    """Those whose use of the limits changes most between prices a little below and a little above the plan's."""
    if len(items) <= FEW:
        return items
    below, above = (best.curves.peak[best.cheapest_at(share * best.prices), best.columns] for share in (0.98, 1.02))
    stakes = (best.use @ best.prices) * (below - above + 1e-3 * below)
    return sorted(items, key=lambda k: -stakes[k])[:FEW]


def _starts(best: Allotment, items: list[int], base: np.ndarray) -> list[np.ndarray]:
    """The plan's own samples. Unless the host is convex, also the plans at lower prices, and drawn mixtures of all the
    known policies. Those that overdraw a limit reach it from its other side, which can be another basin."""
    columns = best.columns[items]
    if all(best.curves.problems[column].is_known_convex for column in columns):
        return [base[items]]
    rng, known = np.random.default_rng(0), np.isfinite(best.curves.cost[:, columns])
    priced = [best.cheapest_at(share * best.prices)[items] for share in (0.98, 0, 1.02, 0.5)]
    drawn = [(known * rng.random(known.shape)).argmax(axis=0) for _ in range(_STARTS)]
    distinct = {best.curves.peak[s, columns].tobytes(): s for s in (base[items], *priced, *drawn)}
    return list(distinct.values())[: max(_STARTS // len(items), _LEAST_STARTS)]


class _Host:
    def __init__(
        self, problems: Sequence[Problem], policies: Sequence[Any], use: np.ndarray, settings: Settings
    ) -> None:
        """Build the host model. An item whose formulas differ by case is kept in the case of its present policy."""
        self.problems, self.backend = problems, open_solver(settings)
        if self.backend.is_global:  # which would branch for long over many items
            self.backend = open_solver(Settings())
        cases = [
            points_at([(p, p.trial_at(policy))])[0].trial.form.case if p.is_branched else None
            for p, policy in zip(problems, policies)
        ]
        forms = [Form(case, panels=problem.panels or 1, hosted=True) for problem, case in zip(problems, cases)]
        m, items, limits = pyo.ConcreteModel(), range(len(problems)), range(use.shape[1])
        m.item = pyo.Block(items, rule=lambda _, k: blocks.build(problems[k], forms[k], {}))
        m.room = pyo.Param(limits, initialize=0, mutable=True)
        m.limit = pyo.Constraint(
            limits, rule=lambda m, j: sum(use[k, j].item() * m.item[k].peak_stock for k in items) <= m.room[j]
        )
        m.total = pyo.Objective(expr=sum(m.item[k].cost for k in items))
        self.layouts = [Layout(m.item[k], forms[k]) for k in items]
        self.program = Program(m, list(m.room.values()), list(m.component_data_objects(pyo.Var))).relaxed

    def _joined(self, values: Sequence[Any], default: float) -> np.ndarray:
        return np.concatenate([tabulate(at.variables, own, None, default)[0] for at, own in zip(self.layouts, values)])

    def point(self, policies: Sequence[Any]) -> np.ndarray:
        return self._joined([variables_under(p, policy) for p, policy in zip(self.problems, policies)], 0.0)

    def solve(self, starts: np.ndarray, room: np.ndarray) -> Solutions:
        """Solve the host from each start, with whole packs and price tiers fixed as that start has them."""
        is_held = self._joined([dict.fromkeys(problem.discrete, 1) for problem in self.problems], 0) > 0
        trials = [problem.trial() for problem in self.problems]
        sizes = self._joined([dict(trial.sizes or trial.starts[0]) for trial in trials], 1.0)
        lower, upper = (np.where(is_held, starts, end) for end in (-np.inf, np.inf))
        rooms, sizes = (np.tile(row, (len(starts), 1)) for row in (room, np.where(sizes > 0, sizes, 1)))
        copies = Copies(rooms, starts, sizes, lower, upper, group=np.zeros(len(starts), int))
        return solve(self.backend, self.program, copies, Deadline(self.backend.settings.time_limit))

    def policies(self, x: np.ndarray) -> list[tuple[Problem, Trial]]:
        """Each problem, with a trial at its part of the point."""
        for variable, value in zip(self.program.variables, x.tolist()):
            variable.set_value(value, skip_validation=True)
        return [(p, p.trial_at(policy_in(p, at.block))) for p, at in zip(self.problems, self.layouts)]
