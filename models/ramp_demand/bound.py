"""When one branch's optimum is sure to be the best of all, so that the other branches need no solve.

Let r(t) and o(t) be what it costs to keep a unit for sale at t, in the rented and in the own store. With h a store's
holding cost, z its decay rate and c the cost of a unit that decays, each rises as r' = h + z·(r + c). A sale from the
own store takes up e^Z(t) of its room, so a unit of that room saves m(t) = (r − o)·e^−Z(t).

Charge for the room at its shadow price μ, lift the limit on it, and let every sale come from whichever store is then
the cheaper. No policy of any branch costs less than the best of these. The cost of a sale now rises with t and demand
never falls, so a cycle's least cost is convex in its length, and a local optimum is global.

An optimum that lies inside its branch, and turns to the own store at T1, has m(T1) = μ. If m rises until the stock runs
out, every sale of that policy already comes from the cheaper store. So it attains the bound. An optimum in branch 1
beats the other branches even if m rises only until T1, because none of their policies sells from the rented store any
later. But a policy in its own branch may then be cheaper.
"""

from typing import Any

import numpy as np

from fuzzylot.models import Values
from fuzzylot.models.base.search import Outcome
from fuzzylot.models.ramp_demand.data import Data

_SHARES = np.linspace(0, 1, 25) ** 0.5  # of a span of time; closer toward its end, where decay is fastest


def attains_bound(problem: Data, best: Outcome, in_own_branch: Any = False) -> Any:
    """Whether no policy of another branch is cheaper; nor, if that is asked, any `in_own_branch`.

    Like the other functions here, it gives a stack an array of answers.
    """
    if best.status != "optimal":
        return False
    inside = ~np.any(best.binding[best.layout.rows["branch"]], axis=0)
    return inside & would_attain_bound(problem, best["rented_time"], best["own_time"], in_own_branch)


def would_attain_bound(problem: Data, rented_time: Any, own_time: Any, in_own_branch: Any = False) -> Any:
    """Whether an optimum with these times would. Only a linear method's objective is the cost at the typical values.
    A charge on the peak stock is not paid by the cycle, so the argument does not cover it, nor a confidence."""
    until = rented_time + own_time * (in_own_branch | (rented_time <= problem.typical.ramp_end))
    is_covered = problem.is_linear and "stock_charge" not in problem.values and not problem.cut
    return is_covered & (own_time > 0) & room_saves_ever_more(problem.typical, until)


@np.errstate(all="ignore")
def room_saves_ever_more(p: Values, until: Any) -> Any:
    """True only if m rises all the way. Its slope has the sign of h_rented − h_own − (z_own − z_rented)·(r + c), and on
    each stretch of time every term is taken at its worst end."""
    times = np.multiply.outer(_SHARES, until)
    early, late = times[:-1], times[1:]
    own = p.own_decay_scale * p.own_decay_shape * late ** (p.own_decay_shape - 1)
    rented = p.rented_decay_scale * p.rented_decay_shape * early ** (p.rented_decay_shape - 1)
    needed = np.exp(p.rented_decay_scale * late**p.rented_decay_shape)
    at_stake = (p.rented_holding_cost * late + p.deterioration_cost) * needed  # at least r + c
    return np.all(p.rented_holding_cost - p.own_holding_cost >= np.maximum(own - rented, 0) * at_stake, axis=0)
