"""An equation that is linear in the stock, I′ = f − k·I, solved by its integrating factor: Gauss sums, and no variable.

With H = ∫k from the stretch's start and G = e^H, the product G·I changes by ∫f·G. The units that k removes are found
from e^H − 1, so that they keep their digits however few they are, and so that k itself is never needed, only H.
"""

from functools import cache
from typing import Any

import pyomo.core as pyo

from fuzzylot.fuzzy.signs import is_expression
from fuzzylot.models.base.quadrature import expm1, greater, is_brief
from fuzzylot.models.stock.laws import Law
from fuzzylot.models.stock.phases import Solved, Stretch

# Going backward, a greater H would call for over 1e43 units for each one sold. In a store that sells none, it would
# overflow.
_HAZARD_CAP = 100.0


def solve(stretch: Stretch, known: Any, backward: bool) -> Solved:
    """From the stock that is known at the stretch's start or, `backward`, at its end."""
    piece, length, rule = stretch.piece, stretch.length, stretch.rule
    span = stretch.start, length, rule
    supplied, sold = (law.in_all(*span) if law else 0 for law in (piece.supply.base, piece.demand.base))
    flows = [(1, piece.supply.base), (-1, None if piece.counts_demand_only else piece.demand.base)]
    net = supplied - (0 if piece.counts_demand_only else sold)
    drains = [law for law in (piece.decay.base, piece.demand.slope) if law]

    hazard, growth, extra = _growth(drains, stretch, is_capped=backward and not is_brief())
    exact, rest, surplus = _flows([(sign, law) for sign, law in flows if law], stretch, growth, extra, backward)
    step = -length if backward else length

    @cache
    def gained() -> list[Any]:
        """∫f·G to each node from the end at which the stock is known. From the other end, a fast decay would leave a
        small stock as the difference of two huge ones."""
        return [part + step * summed for part, summed in zip(exact, rule.running(rest, to_the_end=backward))]

    if backward:
        opening, closing = known * growth[-1] - (net + surplus), known
        removed = known * extra[-1] - surplus
    else:
        opening, closing = known, (known + net + surplus) / growth[-1]
        removed = ((known + net) * extra[-1] - surplus) / growth[-1]
    left = [1 / factor for factor in growth[:-1]]  # the share of the opening stock that is left at each node
    anchor = known * growth[-1] if backward else known  # G·I where the stock is known

    def weighted(weights: list[Any]) -> Any:
        """∫weight·I dt. The known stock may be a long formula, so it is used only once."""
        shares = [weight * share for weight, share in zip(weights, left)]
        if is_brief():  # the same double integral in the other order, which repeats the shorter of its two factors
            ahead = (
                rule.running(shares, to_the_end=not backward) if any(map(is_expression, rest)) or any(rest) else rest
            )
            further = (
                share * part + step * (rate * summed) for share, part, rate, summed in zip(shares, exact, rest, ahead)
            )
        else:
            further = (share * more for share, more in zip(shares, gained()))
        return length * (anchor * rule.total(shares) + rule.total(further))

    def moments() -> list[tuple[Any, Any]]:
        stocks = [share * (anchor + more) for share, more in zip(left, gained())]
        return [(length * width, piece.now(t, stock)) for width, t, stock in zip(rule.widths, stretch.times, stocks)]

    decayed = removed
    if (pull := piece.demand.slope) is not None:  # the stock draws demand, so not all that is removed has decayed
        drawn, decay = weighted([pull.rate(t) for t in stretch.times]), piece.decay.base
        sold = sold + drawn
        decayed = 0
        if decay is not None:
            decayed = removed - drawn if decay.is_rough else weighted(list(map(decay.rate, stretch.times)))
    return Solved(length, opening, closing, supplied, sold, decayed, weighted([1] * len(left)), hazard, moments)


def _growth(drains: list[Law], stretch: Stretch, is_capped: bool) -> tuple[Any, list[Any], list[Any]]:
    """H at the end; and G and G − 1, at the nodes and then at the end."""
    span, count = (stretch.start, stretch.length, stretch.rule), len(stretch.rule.nodes) + 1
    if not drains:
        return 0, [1] * count, [0] * count
    hazards = [sum(parts) for parts in zip(*([*law.so_far(*span), law.in_all(*span)] for law in drains))]
    share = 1 / greater(1, hazards[-1] / _HAZARD_CAP) if is_capped else 1
    capped = [share * hazard for hazard in hazards]
    growth = [pyo.exp(hazard) for hazard in capped]
    return hazards[-1], growth, [expm1(hazard, factor) for hazard, factor in zip(capped, growth)]


def _flows(
    flows: list[tuple[int, Law]], stretch: Stretch, growth: list[Any], extra: list[Any], backward: bool
) -> tuple[list[Any], list[Any], Any]:
    """At each node, the part of ∫f·G that is known and the integrand of the rest; and ∫f·(G − 1) over the stretch.

    Where a flow's own integral is known, and it may be infinite or G is 1, only f·(G − 1) is left to the quadrature.
    """
    span, rule, nodes = (stretch.start, stretch.length, stretch.rule), stretch.rule, range(len(stretch.rule.nodes))
    exact, rest, beyond = ([0] * len(nodes) for _ in range(3))
    for sign, law in flows:
        rates = [sign * law.rate(t) for t in stretch.times]
        beyond = [beyond[k] + rates[k] * extra[k] for k in nodes]
        is_known = law.over is not None and (law.is_rough or isinstance(growth[0], int))
        if is_known:
            whole = law.in_all(*span) if backward else 0
            exact = [before + sign * (part - whole) for before, part in zip(exact, law.so_far(*span))]
        rest = [rest[k] + rates[k] * (extra if is_known else growth)[k] for k in nodes]
    return exact, rest, stretch.length * rule.total(beyond)
