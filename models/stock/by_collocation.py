"""An equation that is not linear in the stock, solved by collocation at the Gauss nodes.

Each unknown is a variable that is near 1, times a rough guess at its size. So it needs no start and no scaling of its
own.
"""

from typing import Any

from fuzzylot.fuzzy.signs import magnitude
from fuzzylot.models.base.quadrature import Rule
from fuzzylot.models.stock.phases import Now, Piece, Solved, Stretch

_TINY = 1e-30


def unknown(store: Any, guess: Any) -> Any:
    (variable := store.unknowns.add()).set_value(1.0)
    return guess * variable


def guess_length(piece: Piece, start: Any, opening: Any, closing: Any) -> Any:
    """Roughly how long the stock takes to go from one level to another."""
    now = piece.now(1 if isinstance(start, int | float) and start == 0 else start, (opening + closing) / 2)
    return magnitude(closing - opening) / (_pace(now) + _TINY)


def _pace(now: Now) -> Any:
    return sum(magnitude(rate) for rate in (now.supply, now.demand, now.decaying))


def over_time(store: Any, stretch: Stretch, known: Any, backward: bool) -> Solved:
    """The unknowns are the stock at each node, from the stock known at the start or, `backward`, at the end."""
    piece, length, rule = stretch.piece, stretch.length, stretch.rule
    size = magnitude(known) + length * _pace(piece.now(stretch.start + length / 2, known + _TINY)) + _TINY
    is_empty = isinstance(known, int | float) and known == 0  # the stock then tapers to that end
    stocks = [unknown(store, size * ((1 - x if backward else x) if is_empty else 1)) for x in rule.nodes]
    nows = [piece.now(t, stock) for t, stock in zip(stretch.times, stocks)]
    slopes = [piece.change(now) for now in nows]
    change = length * rule.total(slopes)
    opening, closing = (known - change, known) if backward else (known, known + change)
    for stock, so_far in zip(stocks, rule.running(slopes)):
        store.equations.add((stock - opening - length * so_far) / size == 0)
    return _solved(length, opening, closing, [(length * width, now) for width, now in zip(rule.widths, nows)])


def over_stock(store: Any, piece: Piece, start: Any, opening: Any, closing: Any, panels: int) -> Solved:
    """For a phase that lasts until a level. The nodes are levels of stock, and dt = dI/I′, which holds even where the
    demand dies away as the stock runs out. The unknowns are their times, if any rate depends on the time."""
    rule, fall = Rule(panels, grade=2, deep=True), opening - closing
    stocks = [closing + fall * x for x in rule.nodes]
    has_time, guess = any(rate.has_time for rate in piece.rates), guess_length(piece, start, opening, closing)
    elapsed = [unknown(store, guess * (1 - x)) if has_time else 0 for x in rule.nodes]
    nows = [piece.now(start + since, stock) for since, stock in zip(elapsed, stocks)]
    paces = [-fall / piece.change(now) for now in nows]
    length, left = rule.total(paces), rule.running(paces)
    for since, to_come in zip(elapsed, left) if has_time else ():
        store.equations.add((since + to_come - length) / (guess + _TINY) == 0)
    nows = [now._replace(time=start + length - to_come) for now, to_come in zip(nows, left)]
    return _solved(length, opening, closing, [(pace * w, now) for pace, w, now in zip(paces, rule.widths, nows)])


def _solved(length: Any, opening: Any, closing: Any, moments: list[tuple[Any, Now]]) -> Solved:
    supplied, sold, decayed, held = (
        sum(weight * getattr(now, name) for weight, now in moments)
        for name in ("supply", "demand", "decaying", "stock")
    )
    hazard = sum(weight * now.decaying / (now.stock + _TINY) for weight, now in moments)
    return Solved(length, opening, closing, supplied, sold, decayed, held, hazard, lambda: moments)
