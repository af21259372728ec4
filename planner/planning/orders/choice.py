"""Choose a quantity for each order line, as a Pyomo model that HiGHS solves.

Each line has a few options, and `pick` is 1 for the one that is taken. With none taken, nothing is bought or added.

    minimise    Σ cost · pick
    subject to  Σ pick ≤ placed                       for each line, with `placed` that of its order
                Σ value · pick ≥ minimum · placed     for each order
                Σ use · pick ≤ total                  for each limit

A top-up to a supplier's minimum and a choice under a cash limit are both this problem. In the first, the order must be
placed, the cost is that of holding, and the limits are the shared ones. In the second, an order may wait, the cost is
minus the shortage that is averted, and the limit is the cash.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from fuzzylot.solvers.backends.via_highs import solve_linear

_GAP, _SECONDS = 0.005, 60
_SCALE = 1e4  # what the total of a limit, a minimum and the costs become, so that HiGHS's tolerances are negligible


class Options(NamedTuple):
    """The quantities that one line could have, in rising order, and what each gives. The first is 0."""

    units: np.ndarray
    value: np.ndarray
    cost: np.ndarray

    def only(self, kept: np.ndarray) -> "Options":
        return Options(self.units[kept], self.value[kept], self.cost[kept])


class Basket(NamedTuple):
    """One supplier's order."""

    lines: Sequence[int]
    minimum: float
    may_wait: bool


class Limit(NamedTuple):
    uses: Sequence[np.ndarray]  # of each line's options
    total: float


def choose(every: Sequence[Options], baskets: Sequence[Basket], limits: Sequence[Limit]) -> list[int] | None:
    """The position of each line's chosen option; None if no choice meets the minimums and the limits."""

    def fits(line: int, k: int) -> bool:
        return all(limit.uses[line][k] <= limit.total * (1 + 1e-12) for limit in limits)

    choices = {line: [k for k in range(1, len(own.units)) if fits(line, k)] for line, own in enumerate(every)}
    if not any(choices.values()):
        return None if any(basket.minimum > 0 and not basket.may_wait for basket in baskets) else [0] * len(every)
    m = pyo.ConcreteModel()
    m.pick = pyo.Var([(line, k) for line in choices for k in choices[line]], domain=pyo.Binary)
    m.placed = pyo.Var(range(len(baskets)), domain=pyo.Binary, bounds=lambda _, b: (int(not baskets[b].may_wait), 1))

    def summed(figures: Sequence[np.ndarray], lines: Sequence[int], scale: float) -> pyo.Expression:
        return pyo.quicksum(float(figures[line][k] * scale) * m.pick[line, k] for line in lines for k in choices[line])

    lines, values, costs = range(len(every)), [o.value for o in every], [o.cost for o in every]
    m.one_option, m.minimums, m.limits = pyo.ConstraintList(), pyo.ConstraintList(), pyo.ConstraintList()
    for b, basket in enumerate(baskets):
        for line in filter(choices.get, basket.lines):
            m.one_option.add(sum(m.pick[line, k] for k in choices[line]) <= m.placed[b])
        if basket.minimum > 0:
            m.minimums.add(summed(values, basket.lines, _SCALE / basket.minimum) >= _SCALE * m.placed[b])
    for limit in limits:
        if sum(limit.uses[line][[0, *choices[line]]].max() for line in lines) > limit.total > 0:
            m.limits.add(summed(limit.uses, lines, _SCALE / limit.total) <= _SCALE)
    m.total = pyo.Objective(expr=summed(costs, lines, _SCALE / (max(np.abs(cost).max() for cost in costs) or 1)))
    if solve_linear(m, _GAP, _SECONDS) is None:
        return None
    return [next((k for k in choices[line] if (m.pick[line, k].value or 0) > 0.5), 0) for line in lines]
