"""Which solves `power_demand` needs: with the own store as full as it can be, and with it empty."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fuzzylot.models import Strategy, Trial
from fuzzylot.models.base.search import Outcome, Search, best_of, together
from fuzzylot.models.base.stacks import stacked as as_stack
from fuzzylot.models.power_demand.proof import Slope, extra_for_renting, proof
from fuzzylot.models.power_demand.simulation import simulate

_LEAST_SHARE = 0.05  # of demand, that a start stocks: with less, a time or a share is flat in the other
_LEAST_ROOT = 1e-4  # the same, for a start that is all but the answer


def prepare(_: Any, problems: Sequence[Strategy]) -> None:
    """Find the turning points of many problems, with their own stores full, by one bisection."""
    if len(problems) > 1 and problems[0].is_linear and not any(problem.has_buds for problem in problems):
        for problem, share in zip(problems, Slope(as_stack(problems), own=True).turning_point()):
            problem.typical.turning_point = share


def _turning_point(problem: Strategy, own: bool) -> Any:
    is_prepared = own and hasattr(problem.typical, "turning_point")
    return problem.typical.turning_point if is_prepared else Slope(problem, own).turning_point()


def trial(problem: Strategy, case: str | None = None, own: bool = True) -> Trial:
    """The own store holds all that it can, or nothing."""
    (p,) = problem.at_worst("own_store_capacity")
    # Stock runs out about when holding a unit until then costs as much as making it wait. Both are
    # taken at their means over a cycle: a unit is held for a quarter of it, and waits for half.
    shortage = p.backlog_cost + p.impatience * p.lost_sale_cost
    holding = (p.own_holding_cost if own else p.rented_holding_cost) * np.exp(p.holding_growth * p.cycle / 4)
    both = shortage + holding * (1 + p.impatience * p.cycle / 2)
    balance = shortage / np.where(both > 0, both, 1)
    stocked = np.maximum(balance ** (1 / p.pattern), _LEAST_SHARE if problem.options.shortages else 1.0)
    best = _turning_point(problem, own)  # under a linear method, the root of the slope is all but the answer
    is_near = problem.is_linear & (best > _LEAST_ROOT)
    stocked, room = np.where(is_near, best, stocked), own * p.own_capacity / p.demand
    # With late demand, the cost is flat in the time at which an empty rented store runs out, so a solver that starts
    # there cannot find that renting pays. A second start rents something.
    renting = np.where((p.pattern < 1) & ~is_near & (room < 1), np.clip(room + _LEAST_SHARE, stocked, 1), stocked)
    starts = [_start(problem, share, room) for share in (stocked, renting)]
    sizes = {"rented_empty": p.cycle, "own_empty": p.cycle, "rented_share": 1.0, "stocked_share": 1.0}
    # rented_first may be written in shares of demand, so its price is not one for time.
    unpriced = ("rented_first",) if np.all(p.own_capacity) else ("rented_first", "own_store_capacity")
    usual = Trial(starts, sizes, {name: (0, size) for name, size in sizes.items()}, unpriced=unpriced, near=is_near)
    if own:
        return usual
    # An empty store costs nothing, but a huge rate would magnify the rounding of its stock.
    return replace(usual, filled=("rented_first",), ignored=("own_store_capacity",), values={"own_holding_cost": 0})


def _start(problem: Strategy, stocked: Any, room: Any) -> dict[str, Any]:
    p, shares = problem.typical, {"rented_share": np.maximum(stocked - room, 0), "stocked_share": stocked}
    return {name: p.cycle * share**p.pattern for name, share in zip(problem.decisions, shares.values())} | shares


def search(problem: Strategy) -> Search[Outcome]:
    """Where renting is the cheaper, the cost is concave in the split between the stores."""
    extra, (crowded,) = extra_for_renting(problem), problem.at_worst("own_store_capacity")
    may_fill_own = (extra.max(axis=0) >= 0) & (crowded.own_capacity > 0)
    may_rent_all = ~may_fill_own | (extra.min(axis=0) < 0)
    ways = ((True, may_fill_own), (False, may_rent_all))
    trials = [replace(trial(problem, own=own), among=among) for own, among in ways if among.any()]
    return best_of((yield from together(list(map(problem.optimise, trials)))), problem.merit)


class PowerDemandStrategy(Strategy):
    worst: ClassVar = {"own_store_capacity": {"demand": "high", "own_capacity": "low"}}
    factors_never_negative = True
    claims = (*Strategy.claims, "search")

    simulate = simulate
    prepare = classmethod(prepare)
    trial = trial
    search = search
    proof = proof

    def can_stack(self) -> bool:
        return self.is_linear

    @cached_property
    def variant(self) -> Any:
        """Beside the model's own condition: a store of no size has no shadow price, so it is stacked apart."""
        return (self.typical.pattern >= 1) + 2 * (self.typical.own_capacity == 0)
