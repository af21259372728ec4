"""A short cut for stacks: when one branch's optimum is sure to beat the others, so that they need no solve.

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

from collections.abc import Callable
from dataclasses import replace
from itertools import starmap
from typing import Any, cast

import numpy as np

from fuzzylot.models import Strategy, Trial, Values
from fuzzylot.models.base.search import PROVEN, Outcome, Search, joined
from fuzzylot.models.ramp_demand.proof import is_priced_alike, none_is_cheaper
from fuzzylot.models.ramp_demand.scan import CLOSE, PIECES, TIE, Guess, scan

_SHARES = np.linspace(0, 1, 25) ** 0.5  # of a span of time; closer toward its end, where decay is fastest


def is_covered(problem: Strategy) -> bool:
    """Whether a bound can be had. Only a linear method's objective is the cost at the typical values. A charge on the
    peak stock is not paid by the cycle, and a confidence holds the store to other values than those that are priced."""
    return problem.is_linear and not problem.use.priced and not problem.cut


def settle_by_bound(stack: Strategy, trial_from: Callable[[Strategy, str, Guess], Trial]) -> Search[Outcome]:
    """Solve each problem from its best rough policy. An answer counts only if it is proven that other solves are
    needless. The rest get no objective, and are left to the search for a single problem."""
    p, (mixed, rented) = stack.typical, scan(vars(stack.typical), stack)
    # Without one of these costs, there may be no finite optimum.
    finite = (p.order_cost > 0) & (p.rented_holding_cost > 0)
    finite &= (p.backlog_fraction * p.backlog_cost > 0) | (not stack.options.shortages)
    trials, least = [], mixed[:, 0].min(axis=0)
    for piece, guess in zip(PIECES, starmap(Guess, mixed)):
        is_best = is_covered(stack) & finite & (guess.cost < TIE * least)
        trials += [replace(trial_from(stack, piece, guess), among=is_best)] if is_best.any() else []
    if not (outcomes := (yield trials)):
        return Outcome("failed", "the bound can settle none of these problems")

    inside = [_is_inside_its_branch(found) for found in outcomes]
    case = np.select(inside, [str(trial.form.case)[0] for trial in trials], "")
    best = joined(outcomes, inside, rows=cast(slice, outcomes[0].layout.rows["branch"]).start)
    contested = rented[:, 0].min(axis=0) <= CLOSE * least  # by a policy that rents everything
    has_strayed = np.select(inside, list(map(left_its_basin, outcomes)), False)
    is_settled = _is_proven(stack, best, in_own_branch=stack.use.needs_proof | contested | has_strayed)
    objective = np.where(is_settled, best.objective, np.nan)
    return replace(best, objective=objective, proven=stack.use.needs_proof, extras={"case": case})


def _is_inside_its_branch(found: Outcome) -> np.ndarray:
    return np.asarray(np.isfinite(found.objective) & ~np.any(found.binding[found.layout.rows["branch"]], axis=0))


def _is_proven(stack: Strategy, best: Outcome, in_own_branch: np.ndarray) -> np.ndarray:
    """Which answers beat the other branches, and all `in_own_branch` too where that is asked: by the bound, or else by
    the full proof."""
    p, linear = stack.typical, stack.options.demand_curve == "linear"
    is_priced = is_priced_alike(p, linear, best)
    is_proven = _attains_bound(p, best["rented_time"], best["own_time"], in_own_branch)
    for k in np.flatnonzero(is_priced & ~is_proven):
        own = Values(**{name: None if values is None else values[k] for name, values in vars(p).items()})
        target = (1 - PROVEN) * best["cost"][k]
        is_proven[k] = none_is_cheaper(own, linear, stack.options.shortages, target, best["cycle"][k])
    return np.asarray(is_priced & is_proven)


def left_its_basin(found: Outcome) -> Any:
    return found["own_time"] < found.trial.starts[0]["own_time"] / 10


def _attains_bound(p: Values, rented_time: Any, own_time: Any, in_own_branch: Any) -> Any:
    """Whether an optimum with these times beats the other branches; and, if that is asked, all `in_own_branch` too."""
    until = rented_time + own_time * (in_own_branch | (rented_time <= p.ramp_end))
    return (own_time > 0) & room_saves_ever_more(p, until)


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
