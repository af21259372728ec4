"""When one branch's optimum is sure to be the best of all, so that the other branches need no solve.

Let r(t) and o(t) be what it costs to keep a unit for sale at t, in the rented and in the own store. With h a store's
holding cost, z its decay rate and c the cost of a unit that decays, each rises as r' = h + z·(r + c). A sale from the
own store takes up e^Z(t) of its room, so a unit of that room saves m(t) = (r − o)·e^−Z(t).

Charge for the room at its shadow price μ, lift the limit on it, and let every sale come from whichever store is then
the cheaper. No policy of any branch costs less than the best of these. The cost of a sale now rises with t and demand
never falls, so a cycle's least cost is convex in its length, and a local optimum is global.

An optimum that lies inside its branch, and turns to the own store at T1, has m(T1) = μ. If m rises until the stock runs
out, every sale of that policy already comes from the cheaper store. So it attains the bound. For an optimum in branch 1
it is enough that m rises until T1, because no policy of another branch sells from the rented store any later.
"""

import math
from itertools import pairwise

from fuzzylot.models import Values
from fuzzylot.models.base.search import Outcome
from fuzzylot.models.ramp_demand.data import Data

_SHARES = (0, 0.3, 0.5, 0.65, 0.8, 0.9, 1)  # of a span of time; closer toward its end, where decay is fastest


def beats_other_branches(problem: Data, best: Outcome) -> bool:
    if best.status != "optimal" or any(best.binding[best.layout.rows["branch"]]):
        return False
    return would_attain_bound(problem, best["rented_time"], best["own_time"])


def would_attain_bound(problem: Data, rented_time: float, own_time: float) -> bool:
    """Whether an optimum with these times would. Only a linear method's objective is the cost at the typical values."""
    p = problem.typical
    until = rented_time if rented_time > p.ramp_end else rented_time + own_time
    try:
        return problem.is_linear and own_time > 0 and room_saves_ever_more(p, until)
    except OverflowError:
        return False


def room_saves_ever_more(p: Values, until: float) -> bool:
    """True only if m rises all the way. Its slope has the sign of h_rented − h_own − (z_own − z_rented)·(r + c), and on
    each stretch of time every term is taken at its worst end."""
    margin = p.rented_holding_cost - p.own_holding_cost
    for early, late in pairwise(share * until for share in _SHARES):
        own = p.own_decay_scale * p.own_decay_shape * late ** (p.own_decay_shape - 1)
        rented = p.rented_decay_scale * p.rented_decay_shape * early ** (p.rented_decay_shape - 1)
        needed = math.exp(p.rented_decay_scale * late**p.rented_decay_shape)
        at_stake = (p.rented_holding_cost * late + p.deterioration_cost) * needed  # at least r + c
        if not margin >= max(own - rented, 0) * at_stake:
            return False
    return True
