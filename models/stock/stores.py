"""A store and a shortage, as Pyomo blocks whose expressions are the totals of their stock equations."""

from collections.abc import Callable, Sequence
from functools import reduce
from numbers import Real
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import ScalarBlock

from fuzzylot.fuzzy.probing import readings, variables_in
from fuzzylot.fuzzy.signs import bounds_of, is_exact, is_expression, vouch_for
from fuzzylot.models.base import quadrature
from fuzzylot.models.base.assigning import MADE
from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.stock import by_collocation, by_factor
from fuzzylot.models.stock.declaration import Declaration, Integral
from fuzzylot.models.stock.laws import Law
from fuzzylot.models.stock.phases import (
    Now,
    Phase,
    PhaseRate,
    Piece,
    Solved,
    Stretch,
    cut_at,
    pieces_of,
    require_plain,
    smooth_parts,
)


class Store(ScalarBlock):
    """What a stock and a shortage have in common."""

    def _declare(self, declared: Declaration, totals: dict[str, tuple[str, str]]) -> None:
        """`totals` gives each name's field of a Solved, and the field of a Now that it is the integral of."""
        self.declared = declared
        MADE["stores"] += 1
        self.unknowns = pyo.VarList(bounds=(0, None))
        self.equations, self.limits = pyo.ConstraintList(), pyo.ConstraintList()
        self.integrals = pyo.Expression(pyo.PositiveIntegers)
        stated_lengths = [p.length for p in declared.phases]
        declared.solved = by_phase = [] if quadrature.is_symbolic() else self._solve(declared.pieces, stated_lengths)
        count = len(declared.phases)
        self.lengths, self.levels = pyo.Expression(range(1, count + 1)), pyo.Expression(range(count + 1))
        for k, phase in enumerate(declared.phases):
            length = sum(part.length for part in by_phase[k]) if by_phase and phase.length is None else phase.length
            _set(self.lengths[k + 1], length)
            closing = by_phase[k][-1].closing if by_phase and phase.until is None else phase.until
            _set(self.levels[k + 1], closing)
        _set(self.levels[0], by_phase[0][0].opening if by_phase else None)
        self._add_total("length", sum(self.lengths.values()))
        self._add_total("ends", declared.begins + self.length)
        for name, (total, rate) in totals.items():
            summed = sum(getattr(part, total) for parts in by_phase for part in parts) if by_phase else None
            if is_exact() and _is_sure_to_be_positive(declared, rate):  # the bounds of a difference do not show that
                summed = quadrature.greater(summed, 0)
            self._add_total(name, summed)
            declared.integrals.append(Integral(self.component(name), getattr(declared.symbols, rate)))
        self._add_total("hazard", sum(part.hazard for parts in by_phase for part in parts))
        self._add_limits()

    @property
    def area(self) -> Any:
        """The integral of the stock, or of the backlog, over time."""
        return self.component("waited" if isinstance(self, Shortage) else "held")

    def _add_total(self, name: str, value: Any) -> None:
        self.add_component(name, pyo.Expression())
        _set(self.component(name), value)

    def _solve(self, pieces: Sequence[Sequence[Piece]], lengths: Sequence[Any]) -> list[list[Solved]]:
        """Each phase's stretches. A length of None is to follow from the level that its phase lasts until."""
        declared, by_phase = self.declared, list[list[Solved]]()
        stock, order = declared.known, slice(None, None, -1 if declared.is_backward else 1)
        lengths = list(lengths)
        for k in range(len(pieces))[order]:
            start, level = declared.begins + sum(lengths[:k]), declared.phases[k].until
            if lengths[k] is None and declared.runs_by_level(k):
                parts = [by_collocation.over_stock(self, pieces[k][0], start, stock, level, declared.panels)]
                lengths[k] = parts[0].length
            else:
                if is_unknown := lengths[k] is None:
                    guess = by_collocation.guess_length(pieces[k][-1], start, stock, level)
                    lengths[k] = by_collocation.unknown(self, 1 if quadrature.is_brief() else guess)
                    if quadrature.is_brief():  # the guess is a long formula, so it only sets the variable's start
                        declared.guesses.append((lengths[k], guess))
                stretches = [Stretch.of(piece, start, lengths[k], declared.panels) for piece in pieces[k]][order]
                parts = self._through(stretches, stock)[order]
                if is_unknown:
                    self.equations.add(parts[-1].closing - level == 0)
            by_phase.append(parts)
            stock = level if level is not None else parts[0].opening if declared.is_backward else parts[-1].closing
        return by_phase[order]

    def _through(self, stretches: Sequence[Stretch], stock: Any) -> list[Solved]:
        parts, backward = [], self.declared.is_backward
        for stretch in stretches:
            if stretch.piece.is_linear:
                parts.append(by_factor.solve(stretch, stock, backward))
            else:
                parts.append(by_collocation.over_time(self, stretch, stock, backward))
            stock = parts[-1].opening if backward else parts[-1].closing
        return parts

    def _add_limits(self) -> None:
        """No phase is shorter than nothing, and no stock is below nothing, unless that is so already."""
        declared = self.declared
        given, worked_out = [declared.known], []
        for k, (phase, pieces) in enumerate(zip(declared.phases, declared.pieces)):
            given.append(phase.until if phase.length is None else phase.length)
            takes = any(not piece.demand.is_absent and not piece.counts_demand_only for piece in pieces)
            is_implied = any(later.until is not None for later in declared.phases[k : k + 2])
            if declared.is_backward and any(not piece.supply.is_absent for piece in pieces):
                worked_out.append(self.levels[k])
            if not declared.is_backward and takes and not is_implied:
                worked_out.append(self.levels[k + 1])
            if declared.runs_by_level(k):
                worked_out.append(self.lengths[k + 1])
        at_risk = [value for value in given if _varies(value) and bounds_of(value)[0] < 0]
        for value in [*at_risk, *(total for total in worked_out if _varies(total.expr) or quadrature.is_symbolic())]:
            self.limits.add(value >= 0)

    def integral(self, integrand: Callable[[Now], Any], since: Any = None, until: Any = None) -> Any:
        """The integral over time of a function of the moment, such as `lambda now: now.stock * exp(-r * now.time)`.

        It runs over all the phases, or only over the part of them `since` or `until` a time on the clock.
        """
        declared = self.declared
        if not declared.phases:
            raise InstanceError("this stock is a copy; ask for its integrals before the model is cloned or pickled")
        stated = ((since, True), (until, False))
        sides = [(require_plain(at, "an integral's limit"), after) for at, after in stated if at is not None]
        with quadrature.as_symbols():
            formula = require_plain(integrand(declared.symbols), "what is integrated")
        self.integrals[index := len(self.integrals) + 1] = 0
        total, value = self.integrals[index], None
        if not quadrature.is_symbolic():
            pieces = declared.pieces
            for moment, _ in sides:
                pieces = [cut_at(of_phase, moment) for of_phase in pieces]
            by_phase = self._solve(pieces, list(self.lengths.values())) if sides else declared.solved
            wanted = [after for _, after in sides]
            value = sum(
                weight * integrand(now)
                for of_phase, parts in zip(pieces, by_phase)
                for piece, part in zip(of_phase, parts)
                if [side.is_after for side in piece.sides[len(piece.sides) - len(sides) :]] == wanted
                for weight, now in part.moments()
            )
        declared.integrals.append(Integral(total, formula, since, until))
        _set(total, value, _is_never_negative(formula, declared.symbols.time, until))
        return total


def _is_sure_to_be_positive(declared: Declaration, rate: str) -> bool:
    """Whether this is the stock or its decay, and is never below 0 under a feasible policy."""
    rates = (getattr(declared.formulas(piece), rate) for pieces in declared.pieces for piece in pieces)
    is_on_the_clock = bounds_of(declared.begins)[0] >= 0  # so the time is never negative
    return rate == "stock" or (
        rate == "decaying" and is_on_the_clock and all(bounds_of(each)[0] >= 0 for each in rates)
    )


def _varies(value: Any) -> bool:
    return is_expression(value) and bool(value.is_potentially_variable())


def _set(total: Any, value: Any, is_never_negative: bool = True) -> None:
    """A model that is only to be read has no value for a total."""
    total.set_value(1 if value is None else value)
    if is_never_negative:
        vouch_for(total)


def _is_never_negative(formula: Any, time: Any, until: Any) -> bool:
    time.setub(until if isinstance(until, Real) else None)
    try:
        return bounds_of(formula)[0] >= 0
    finally:
        time.setub(None)


def _time_after(after: Any) -> Any:
    return after.ends if isinstance(after, Store) else require_plain(after, "the time that a stock comes `after`")


class Stock(Store):
    """One store's stock through its phases. Give the level at the `start`, or the level at the `end`.

    The first phase begins at time 0 on the clock, or `after` a time or another store. The block's expressions are:

        opening, closing, levels[k]      the stock at the start, at the end, and at the end of phase k (from 1)
        length, lengths[k], ends         the time in all and in phase k, and the clock's time at the end
        supplied, sold, decayed          units, over all the phases
        held                             the integral of the stock over time

    Constraints keep the lengths and the levels from being negative. In a model that is not a `Problem`, nothing checks
    the accuracy, which rises with `panels`.
    """

    def __init__(
        self, *phases: Phase, start: Any = None, end: Any = None, after: Any = 0, panels: int | None = None
    ) -> None:
        super().__init__(concrete=True)
        if not phases or not all(isinstance(phase, Phase) for phase in phases):
            raise InstanceError("a stock needs its phases; write Stock(Phase(length, demand=...), end=0)")
        if start is None and end is None:
            raise InstanceError("a stock is fixed at neither end; give its level at the `start` or at the `end`")
        if end is not None and (start is not None or any(phase.until is not None for phase in phases)):
            raise InstanceError(
                "a stock is fixed at both ends; give only its `start`, "
                "and let its last phase last `until` the other level"
            )
        known = require_plain(end if start is None else start, "a stock's level")
        pieces = list(map(pieces_of, phases))
        fineness = panels or quadrature.present_fineness()
        declared = Declaration(phases, pieces, _time_after(after), known, start is None, fineness)
        _refuse_endless_zero(declared)
        totals = {"supplied": "supply", "sold": "demand", "decayed": "decaying", "held": "stock"}
        self._declare(declared, {name: (name, rate) for name, rate in totals.items()})
        self._add_total("opening", self.levels[0])
        self._add_total("closing", self.levels[len(phases)])

    def highest(self) -> Any:
        """The highest stock. It is the opening stock, unless some phase has a supply. Late in such a phase the stock
        may fall again, so its peak is taken as its last stock plus all that it fell by."""
        declared, peaks = self.declared, []
        for k, pieces in enumerate(declared.pieces):
            if any(not piece.supply.is_absent for piece in pieces):
                is_steady = not any(rate.has_time for piece in pieces for rate in piece.rates) and len(pieces) == 1
                if is_steady or quadrature.is_symbolic():  # the stock then moves only one way
                    peaks.append(self.levels[k + 1])
                    continue
                moments = [
                    (piece, *moment) for piece, part in zip(pieces, declared.solved[k]) for moment in part.moments()
                ]
                fall = sum(weight * quadrature.greater(-piece.change(now), 0) for piece, weight, now in moments)
                peaks.append(self.levels[k + 1] + fall)
        starts_empty = not declared.is_backward and isinstance(declared.known, Real) and declared.known == 0
        return reduce(quadrature.greater, peaks if peaks and starts_empty else [self.opening, *peaks])


def _refuse_endless_zero(declared: Declaration) -> None:
    """If nothing changes an empty stock, then no stock at all fits the equation, as well as the path that is meant."""
    piece = declared.pieces[-1][-1] if declared.is_backward else declared.pieces[0][0]
    if isinstance(declared.known, Real) and declared.known == 0 and piece.demand.has_stock:
        slope = piece.change(piece.now(declared.symbols.time, 0))
        if not readings([slope], variables_in([slope])).any():
            raise InstanceError(
                "a stock is fixed at 0, where its demand is 0 too, so its path is not determined; "
                "give its level at the `start`, and let the phase last `until=0`"
            )


class Shortage(Store):
    """A time out of stock, `after` a store or a time on the clock. The share of demand that `waits` is a number, or a
    function of the wait until the shortage ends. The rest is lost. The block's expressions are:

        backlogged, lost      units
        waited                the integral of the backlog over time
        length, ends          the time that it lasts, and the clock's time at its end
    """

    def __init__(self, after: Any, length: Any, *, demand: Any, waits: Any = 1, panels: int | None = None) -> None:
        super().__init__(concrete=True)
        phase, begins = Phase(length, demand=demand), _time_after(after)
        pieces = []
        for rates, sides in smooth_parts({"demand": demand}):
            if (whole := PhaseRate(rates["demand"], "demand")).has_stock:
                raise InstanceError("the demand in a shortage depends on a stock; write it for the time alone")
            joining, lost = _shares(whole.base, waits, begins + length)
            shares = PhaseRate(joining, "share that waits"), PhaseRate(lost, "share that waits")
            pieces.append(Piece(*shares, PhaseRate(0, "decay"), sides, True, _is_function(waits)))
        declared = Declaration((phase,), [pieces], begins, 0, False, panels or quadrature.present_fineness())
        totals = {"backlogged": ("supplied", "supply"), "lost": ("sold", "demand"), "waited": ("held", "stock")}
        self._declare(declared, totals)


def _is_function(given: Any) -> bool:
    return callable(given) and not is_expression(given)


def _shares(demand: Law | None, waits: Any, end: Any) -> tuple[Any, Any]:
    """The rates at which demand joins the backlog, and is lost."""
    if demand is None:
        return 0, 0
    if not _is_function(waits):
        return demand.times(require_plain(waits, "the share that waits")), demand.times(1 - waits)
    return lambda t: waits(end - t) * demand.rate(t), lambda t: (1 - waits(end - t)) * demand.rate(t)


def per_time(cycle: Any, **amounts: Any) -> dict[str, Any]:
    """Each of a cycle's amounts divided by its length: what `formulate` returns for a cost or a profit per unit of
    time."""
    return {name: amount / cycle for name, amount in amounts.items()}
