"""Which solves `power_demand` needs: with the own store as full as it can be, and with it empty."""

import math
from dataclasses import replace

from fuzzylot.fuzzy import align
from fuzzylot.models import Trial
from fuzzylot.models.base.search import Outcome, Search, best_of, together
from fuzzylot.models.power_demand.data import PowerDemandInputs

_LEAST_SHARE = 0.05  # of demand, that a start stocks: with less, a time or a share is flat in the other


def trial(problem: PowerDemandInputs, case: str | None = None, own: bool = True) -> Trial:
    """The own store holds all that it can, or nothing."""
    (p,) = problem.at_worst("own_store_capacity")
    # Stock runs out about when holding a unit until then costs as much as making it wait. Both are
    # taken at their means over a cycle: a unit is held for a quarter of it, and waits for half.
    shortage = p.backlog_cost + p.impatience * p.lost_sale_cost
    holding = p.own_holding_cost if own else p.rented_holding_cost
    holding *= math.exp(p.holding_growth * p.cycle / 4)
    balance = shortage / (shortage + holding * (1 + p.impatience * p.cycle / 2) or 1)
    stocked = max(balance ** (1 / p.pattern), _LEAST_SHARE) if problem.options.shortages else 1.0
    shares = {"rented_share": max(stocked - own * p.own_capacity / p.demand, 0), "stocked_share": stocked}
    start = {name: p.cycle * share**p.pattern for name, share in zip(problem.decisions, shares.values())} | shares
    sizes = {"rented_empty": p.cycle, "own_empty": p.cycle, "rented_share": 1.0, "stocked_share": 1.0}
    # rented_first may be written in shares of demand, so its price is not one for time.
    unpriced = ("rented_first",) if p.own_capacity else ("rented_first", "own_store_capacity")
    both = Trial([start], sizes, {name: (0, size) for name, size in sizes.items()}, unpriced=unpriced)
    if own:
        return both
    # An empty store costs nothing, but a huge rate would magnify the rounding of its stock.
    return replace(both, filled=("rented_first",), ignored=("own_store_capacity",), values={"own_holding_cost": 0})


def search(problem: PowerDemandInputs) -> Search[Outcome]:
    """Where renting is the cheaper, the cost is concave in the split between the stores."""
    rented, own = align(problem.rented_holding_cost, problem.own_holding_cost)
    dearer = [a - b for a, b in zip(rented.corners, own.corners)]
    ways = [True] if problem.at_worst("own_store_capacity")[0].own_capacity and max(dearer) >= 0 else []
    ways += [False] if not ways or min(dearer) < 0 else []
    outcomes = yield from together([problem.optimise(trial(problem, own=own)) for own in ways])
    return best_of(outcomes, problem.merit)
