"""Bring an order up to its supplier's minimum value, in whole packs, at the least extra holding cost.

Units that are added wait until the stock ahead of them has fallen to the reorder point, and are then sold off evenly.
With H the cost of holding a unit, D the demand and A that stock ahead, adding x units costs

    H·x·(A + x/2)/D

That is convex in x, so the model holds it above some of its chords, and gains a chord wherever it has underrated it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from fuzzylot.models.eoq import Eoq
from fuzzylot.solvers.backends.via_highs import solve_linear

_LIKELIEST = 60  # items; of a larger range, the others are tried only if these cannot reach the minimum
_SECONDS, _ROUNDS = 20, 30
_WHOLE = 1e-9


class PackRange(NamedTuple):
    """A range of added packs over which the order line's value rises linearly."""

    first: int
    last: int
    value: float  # of the whole line, at the first
    per_pack: float


@dataclass
class Candidate:
    """An item that sells, and whose stock and price are known."""

    problem: Eoq
    units: float  # that are ordered already
    position: float
    reorder_point: float
    use: Sequence[float]  # of each shared limit, for a unit

    @cached_property
    def pack(self) -> float:
        return float(self.problem.typical.pack_size or 1)

    @cached_property
    def demand(self) -> float:
        return float(self.problem.centre(self.problem.values["demand"]))

    def value(self, packs: int) -> float:
        units = self.units + packs * self.pack
        return units * (self.problem.price_of(units) or 0)

    def cost(self, packs: int) -> float:
        p, added = self.problem.typical, packs * self.pack
        price = self.problem.price_of(self.units) or 0
        holding = (p.holding_cost or 0) + (p.carrying_rate or 0) * price
        ahead = max(self.position + self.units - self.reorder_point, 0)
        return float(holding * added * (ahead + added / 2) / self.demand)

    def _most_units(self) -> float:
        """The most that the line may have, under its maximum and its shelf life. Older stock is sold first."""
        (p,), (fresh,) = self.problem.at_worst("most_order"), self.problem.at_worst("within_shelf_life")
        most = math.inf if p.max_order is None else p.max_order
        if p.shelf_life is not None:
            left = max(self.position - self.demand * (p.lead_time or 0), 0)
            most = min(most, getattr(p, "demand_low", self.demand) * fresh.shelf_life - left)
        return float(most)

    def stretches(self, minimum: float) -> list[PackRange]:
        """The ranges of packs that could be added, up to the number that would meet the minimum by itself."""

        def packs_to(units: float) -> int:
            return math.ceil((units - self.units) / self.pack - _WHOLE)

        least = max(packs_to(self.problem.at_worst("least_order")[0].min_order or 0), 1)
        enough = max(packs_to(self.problem.least_worth(minimum)), least)
        most = math.floor(min((self._most_units() - self.units) / self.pack + _WHOLE, enough))
        starts = sorted({least, *(k for start, _ in self.problem.breaks if (k := packs_to(start)) > least)})
        ends = [min(later - 1, most) for later in (*starts[1:], most + 1)]
        return [
            PackRange(first, last, self.value(first), (self.value(last) - self.value(first)) / max(last - first, 1))
            for first, last in zip(starts, ends)
            if first <= last
        ]


def top_up(candidates: Sequence[Candidate], short_by: float, minimum: float, room: np.ndarray) -> list[int] | None:
    """The packs to add of each; None if the minimum cannot be met. `room` is what is left of each shared limit."""
    stretches = {k: own for k, candidate in enumerate(candidates) if (own := candidate.stretches(minimum))}

    def dearness(k: int) -> float:
        first = stretches[k][0]
        return candidates[k].cost(first.first) / min(max(first.value - candidates[k].value(0), 1e-12), short_by)

    ranked = sorted(stretches, key=dearness)
    for tried in dict.fromkeys([tuple(ranked[:_LIKELIEST]), tuple(ranked)]):
        if tried and (added := _cheapest(candidates, {k: stretches[k] for k in tried}, short_by, room)):
            return [added.get(k, 0) for k in range(len(candidates))]
    return None


def _cheapest(
    candidates: Sequence[Candidate], stretches: dict[int, list[PackRange]], short_by: float, room: np.ndarray
) -> dict[int, int] | None:
    parts = {(k, j): part for k, own in stretches.items() for j, part in enumerate(own)}
    m, items = pyo.ConcreteModel(), list(stretches)
    m.on = pyo.Var(list(parts), domain=pyo.Binary)
    m.further = pyo.Var(list(parts), domain=pyo.NonNegativeIntegers, doc="packs past the stretch's first")
    m.holding = pyo.Var(items, bounds=(0, None))
    packs = {k: sum(part.first * m.on[k, j] + m.further[k, j] for j, part in enumerate(stretches[k])) for k in items}
    gained = sum(
        (part.value - candidates[k].value(0)) * m.on[k, j] + part.per_pack * m.further[k, j]
        for (k, j), part in parts.items()
    )
    m.one_stretch = pyo.Constraint(items, rule=lambda m, k: sum(m.on[k, j] for j in range(len(stretches[k]))) <= 1)
    m.in_stretch = pyo.Constraint(
        list(parts), rule=lambda m, k, j: m.further[k, j] <= (parts[k, j].last - parts[k, j].first) * m.on[k, j]
    )
    m.minimum = pyo.Constraint(expr=gained >= short_by - 1e-7)
    m.limits, m.chords = pyo.ConstraintList(), pyo.ConstraintList()
    for j, left in enumerate(room.tolist()):
        if uses := {k: candidates[k].use[j] * candidates[k].pack for k in items if candidates[k].use[j]}:
            m.limits.add(sum(use * packs[k] for k, use in uses.items()) <= max(left, 0))
    m.total = pyo.Objective(expr=sum(m.holding.values()))
    unit = 1e3 / (min(candidates[k].cost(stretches[k][-1].last) for k in items) or 1)  # keeps the costs well above 1
    exact: set[tuple[int, int]] = set()

    def add_chord(k: int, at: int) -> None:
        here, rise = candidates[k].cost(at), candidates[k].cost(at + 1) - candidates[k].cost(at)
        m.chords.add(m.holding[k] >= unit * (here + rise * (packs[k] - at)))
        exact.update([(k, at), (k, at + 1)])

    for k in items:
        for at in {0, *np.geomspace(1, stretches[k][-1].last, 12).astype(int).tolist()}:
            add_chord(k, at)
    added = None
    for _ in range(_ROUNDS):
        if (found := solve_linear(m, 1e-7, _SECONDS)) is None:
            break
        added = {k: round(pyo.value(packs[k])) for k in items}
        underrated = [(k, count) for k, count in added.items() if (k, count) not in exact]
        if not underrated or not found.is_best:
            break
        for k, count in underrated:
            for at in {count, count - 1, round(0.95 * count), round(1.05 * count)}:
                add_chord(k, at)
    return added
