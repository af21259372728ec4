"""Which solves `ramp_demand` needs: each branch, from the policies that the scan finds promising."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any, ClassVar

import numpy as np

from fuzzylot.models import Form, Strategy, Trial
from fuzzylot.models.base.search import PROVEN, Outcome, Search, best_of, together
from fuzzylot.models.ramp_demand.bound import is_covered, left_its_basin, settle_by_bound
from fuzzylot.models.ramp_demand.proof import is_priced_alike, none_is_cheaper
from fuzzylot.models.ramp_demand.scan import CLOSE, PIECES, TIE, BranchScan, Guess, scan
from fuzzylot.models.ramp_demand.simulation import simulate

_SPOILT = 20.0  # at this hazard, one unit in 500 million is left
_REACH = 1e3  # how many times the scan's cycle a search may go
_FREE_STOCK = "rented stock costs nothing to keep, so ever longer cycles keep lowering the cost; set max_cycle"
_NEVER_STOCK = (
    "never stocking is cheapest: the longer the shortage, the lower the cost, down to {:.6g}; "
    "raise lost_sale_cost, backlog_cost or backlog_fraction, or set max_cycle"
)


def prepare(_: Any, problems: Sequence[Strategy]) -> None:
    typical = [problem.typical for problem in problems]
    found = scan({name: [getattr(p, name) for p in typical] for name in problems[0].values}, problems[0])
    for p, ways in zip(typical, np.moveaxis(found, -1, 0).tolist()):
        p.scan = BranchScan(*(dict(zip(PIECES, starmap(Guess, way))) for way in ways))


def _scan(problem: Strategy) -> BranchScan:
    if not hasattr(problem.typical, "scan"):
        prepare(None, [problem])
    found: BranchScan = problem.typical.scan
    return found


def trial(problem: Strategy, case: str | None = None) -> Trial:
    found = _scan(problem)
    pieces = [piece for piece in PIECES if case in (None, piece[0])]
    guess = min(way[piece] for way in found for piece in pieces)
    if not 0 < sum(guess[1:]) < math.inf:
        guess = Guess(math.inf, *[(problem.typical.ramp_end or 1.0) / 3] * 3)
    return _trial(problem, case, guess)


def _trial(problem: Strategy, piece: str | None, guess: Guess, rented_only: bool = False) -> Trial:
    def either(first: Any, otherwise: Any) -> Any:
        return first + (first == 0) * otherwise

    start, cycle = dict(zip(problem.decisions, guess[1:])), sum(guess[1:])
    stock_out = either(guess.rented_time + guess.own_time, cycle)
    sizes = {"rented_time": stock_out, "own_time": either(guess.own_time, stock_out), "shortage_time": cycle}
    box = dict.fromkeys(start, (0.0, _REACH * cycle)) | ({"own_time": (0.0, 0.0)} if rented_only else {})
    unpriced = () if np.all(problem.typical.own_capacity) else ("own_store_capacity",)
    return Trial([start], sizes, box, Form(piece), unpriced=unpriced, near=True)


def search_rows(stack: Strategy) -> Search[Outcome]:
    return settle_by_bound(stack, _trial)


def search(problem: Strategy) -> Search[Outcome]:
    p, found = problem.typical, _scan(problem)
    if p.order_cost == 0:
        message = "with no order_cost, ever shorter cycles keep lowering the cost; give it a value"
        return Outcome("unbounded", message)
    if not (p.max_cycle or p.rented_holding_cost or p.rented_decay_scale * p.deterioration_cost):
        return Outcome("unbounded", _FREE_STOCK)
    rough = {case: min(found.least(n) for n in PIECES if n[0] == case) for case in problem.cases}
    wanted = [problem.use.case] if problem.use.case else list(rough)
    if problem.use.is_brief:
        wanted = [case for case in rough if rough[case] <= TIE * min(rough.values())]
    branches = dict[str, Outcome]()
    while wanted:
        branches |= zip(wanted, (yield from together([_branch(problem, case) for case in wanted])))
        best = best_of(list(branches.values()), problem.merit)
        least, is_proven = best["cost"] if best.found else math.inf, _is_global(problem, best)
        # Where no proof can be had, a branch is left out if its rough price is far above the best price so far.
        far = math.inf if is_covered(problem) else CLOSE * least
        wanted = [case for case in rough if case not in branches and not rough[case] > far]
        if is_proven or problem.use.case:
            break
    if not best.found:
        return best
    winner, cases = next(case for case, branch in branches.items() if branch.numbers is best.numbers), {}
    if is_proven:
        branches[winner] = branches[winner].beyond_doubt()
    for case in sorted(branches):
        is_outclassed = case != winner and (is_proven or rough[case] > CLOSE * least)
        # The scan has chosen what to solve, so a global solver's bounds do not cover every policy.
        cases[case] = replace(branches[case], outclassed=is_outclassed, proven=is_proven, bound=None)
    return replace(cases[winner].resting_on(cases.values()), cases=cases, extras={"case": winner})


def _is_global(problem: Strategy, best: Outcome) -> bool:
    if not (best.found and is_covered(problem)) or problem.use.case:
        return False
    linear, target = problem.options.demand_curve == "linear", (1 - PROVEN) * best["cost"]
    if not is_priced_alike(problem.typical, linear, best):
        return False
    return none_is_cheaper(problem.typical, linear, problem.options.shortages, target, best["cycle"])


def _branch(problem: Strategy, case: str) -> Search[Outcome]:
    (p,), found = problem.at_worst("longest_cycle"), _scan(problem)
    if case != "3" and p.max_cycle is not None and p.max_cycle < p.ramp_end:
        return Outcome("infeasible", "max_cycle ends the cycle before demand levels off")
    rented = _survives(p.ramp_end, p.rented_decay_scale, p.rented_decay_shape)
    own = case == "2" and p.own_capacity and _survives(p.ramp_end, p.own_decay_scale, p.own_decay_shape)
    if case != "3" and not (rented or own):
        return Outcome("infeasible", "no stock survives until demand levels off")
    guesses = [(way[piece], piece, way is found.rented) for piece in PIECES if piece[0] == case for way in found]
    least = min(guess.cost for guess, _, _ in guesses)
    if math.isinf(least):
        return Outcome("infeasible", "it needs a shortage, or a cycle of no length")
    trials = [_trial(problem, piece, guess, alone) for guess, piece, alone in guesses if guess.cost <= CLOSE * least]
    outcomes = yield from together([_in_its_basin(problem, trial) for trial in trials])
    # The scan has seen a feasible policy, so a solver that finds none has failed.
    outcomes = [Outcome("failed", o.message) if o.status == "infeasible" else o for o in outcomes]
    best = best_of(outcomes, problem.merit)
    if best.found and problem.options.shortages and not (p.max_cycle or p.backlog_fraction * p.backlog_cost):
        # Waiting is free, so as T3 grows the cost tends to that of the lost sales alone.
        growth = p.demand_growth * p.ramp_end
        top = p.demand_scale * (1 + growth if problem.options.demand_curve == "linear" else math.exp(growth))
        limit = p.lost_sale_cost * (1 - p.backlog_fraction) * top
        if best["shortage_time"] > best.trial.box["shortage_time"][1] / 2 or best["cost"] > limit:
            return Outcome("unbounded", _NEVER_STOCK.format(limit))
    return best


def _in_its_basin(problem: Strategy, trial: Trial) -> Search[Outcome]:
    """A long step can pass over a policy that uses the own store, and land on one that rents everything. The solve is
    then repeated with the own store kept in use, and is set free only from where that ends."""
    found, own_time = (yield from problem.optimise(trial)), trial.starts[0]["own_time"]
    if not found.found or not left_its_basin(found):
        return found
    box = {**trial.box, "own_time": (own_time / 2, trial.box["own_time"][1])}
    kept = yield from problem.optimise(replace(trial, box=box))
    if not kept.found or problem.merit(kept) >= problem.merit(found):
        return found
    freed = yield from problem.optimise(replace(trial, starts=[{name: kept[name] for name in problem.decisions}]))
    return best_of([found, freed], problem.merit)


def _survives(t: float, scale: float, shape: float) -> bool:
    return not (t and scale) or math.log(scale) + shape * math.log(t) <= math.log(_SPOILT)


class RampDemandStrategy(Strategy):
    panels = 1
    worst: ClassVar = {
        "own_store_capacity": {
            **dict.fromkeys(("demand_scale", "demand_growth", "ramp_end", "own_decay_scale"), "high"),
            "own_decay_shape": "either",  # the stock needed is convex in it
            "own_capacity": "low",
        },
        "longest_cycle": {"max_cycle": "low"},
    }
    factors_never_negative = True
    claims = (*Strategy.claims, "search", "simulate")

    simulate = simulate
    trial = trial
    prepare = classmethod(prepare)
    search_rows = search_rows
    search = search

    def can_stack(self) -> bool:
        return self.is_linear and self.use.is_brief
