"""A phase as its author states it, and the stretches of it over which every rate is smooth."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.signs import bounds_of, is_expression
from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.quadrature import Rule, as_symbols, greater, lesser
from fuzzylot.models.stock.formulas import as_line, depends_on, is_rough_in, is_steep_at_zero, symbol
from fuzzylot.models.stock.laws import Law, Switch, constant

RATES = ("supply", "demand", "decay")
_TIME, _STOCK = symbol("t"), symbol("I")  # they stand in while a rate is looked into


class Side(NamedTuple):
    """The time before a moment, or the time after it."""

    moment: Any
    is_after: bool
    is_inside: bool = False  # the moment is known to lie within the phase


@dataclass(frozen=True)
class Phase:
    """A span of time in which the stock I follows I′ = supply − demand − decay·I.

    Give its `length`, or else the level that it lasts `until`. Each rate is a number, an expression, a ready-made law,
    a `switch`, a function of the clock's time, or a function of the time and the stock.
    """

    length: Any = None
    _: KW_ONLY
    supply: Any = 0
    demand: Any = 0
    decay: Any = 0
    until: Any = None

    def __post_init__(self) -> None:
        if self.length is None and self.until is None:
            raise InstanceError("a phase has no length; give one, or the level of stock that it lasts `until`")
        if self.length is not None and self.until is not None:
            raise InstanceError("a phase has both a length and a level that it lasts `until`; give only one")
        require_plain(self.until if self.length is None else self.length, "a phase's length or level")
        if isinstance(self.length, Real) and not float(self.length) > 0:
            raise InstanceError(f"a phase has the length {self.length}; give one above 0, or leave the phase out")


class Now(NamedTuple):
    """One moment, as the function that is given to `integral` sees it. The last three are rates, in units a time.

    In a shortage, `stock` is the backlog, `supply` is the demand that joins it, and `demand` is the demand that is
    lost.
    """

    time: Any
    stock: Any
    supply: Any
    demand: Any
    decaying: Any


def require_plain(value: Any, what: str) -> Any:
    if isinstance(value, FuzzyNumber):
        raise InstanceError(
            f"{what} is a fuzzy number, and a stock can follow only one path; declare that input as a Parameter, "
            "and name it in keep_fuzzy if its spread should reach the cost"
        )
    if not (isinstance(value, Real) or (is_expression(value) and value.is_numeric_type())):
        raise InstanceError(f"{what} is {value!r}; give a number or a Pyomo expression")
    return value


class PhaseRate:
    """One smooth rate. If it does not depend on the stock it is a `base` law, and if it is linear in the stock it is
    base + slope·stock. A part that is absent is None."""

    def __init__(self, given: Any, name: str) -> None:
        self.base: Law | None = None
        self.slope: Law | None = None
        self.at = _as_function(given, name)
        time, stock = _TIME, _STOCK
        with as_symbols():
            formula = require_plain(self.at(time, stock), f"the {name}")
        self.has_time, self.has_stock = depends_on(formula, time), depends_on(formula, stock)
        self.is_rough = given.is_rough if isinstance(given, Law) else is_rough_in(formula, time)
        self.is_steep_when_empty = is_steep_at_zero(formula, stock)
        self.is_linear = (line := as_line(formula, stock)) is not None
        if isinstance(given, Law):
            self.base = given
        elif line is not None:
            self.base, self.slope = (self._part(k, part, time, stock) for k, part in enumerate(line))

    def _part(self, k: int, formula: Any, time: Any, stock: Any) -> Law | None:
        def rate(t: Any) -> Any:
            return (as_line(self.at(t, stock), stock) or ())[k] if self.has_stock else self.at(t, stock)

        if isinstance(formula, Real) and formula == 0:
            return None
        return Law(rate, None, self.is_rough) if depends_on(formula, time) else constant(rate(time))

    @property
    def is_absent(self) -> bool:
        return self.is_linear and self.base is None and self.slope is None


def _as_function(given: Any, name: str) -> Callable[[Any, Any], Any]:
    if isinstance(given, Law):
        return lambda t, _: given.rate(t)
    if is_expression(given) or not callable(given):
        return lambda *_: given
    needed = [p for p in inspect.signature(given).parameters.values() if p.default is p.empty]
    if len(needed) not in (1, 2):
        raise InstanceError(f"the {name} takes {len(needed)} arguments; write it for (time), or for (time, stock)")
    return given if len(needed) == 2 else lambda t, _: given(t)


@dataclass(frozen=True)
class Piece:
    """A phase's rates on one side of each moment at which they change."""

    supply: PhaseRate
    demand: PhaseRate
    decay: PhaseRate
    sides: tuple[Side, ...] = ()
    counts_demand_only: bool = False  # the demand is what a shortage loses, and takes nothing from its backlog
    is_steep_at_end: bool = False  # as the share that waits is, at the end of a long shortage

    @property
    def rates(self) -> tuple[PhaseRate, PhaseRate, PhaseRate]:
        return self.supply, self.demand, self.decay

    @property
    def is_linear(self) -> bool:
        return self.demand.is_linear and not (self.supply.has_stock or self.decay.has_stock)

    @property
    def is_rough(self) -> bool:
        return any(rate.is_rough for rate in self.rates)

    def now(self, time: Any, stock: Any) -> Now:
        supply, demand, decay = (rate.at(time, stock) for rate in self.rates)
        return Now(time, stock, supply, demand, 0 if self.decay.is_absent else decay * stock)

    def change(self, now: Now) -> Any:
        """The stock's slope."""
        return now.supply - (0 if self.counts_demand_only else now.demand) - now.decaying


def smooth_parts(
    rates: dict[str, Any], sides: tuple[Side, ...] = ()
) -> Iterator[tuple[dict[str, Any], tuple[Side, ...]]]:
    """The rates with no `switch` left in them, on each side of each moment, in the order of time."""
    name = next((name for name, rate in rates.items() if isinstance(rate, Switch)), None)
    if name is None:
        yield rates, sides
        return
    moment = require_plain(rates[name].moment, "the moment of a switch")
    known = [side.is_after for side in sides if side.moment is moment]
    for is_after in known or (False, True):
        chosen = rates | {name: rates[name].after if is_after else rates[name].before}
        yield from smooth_parts(chosen, sides if known else (*sides, Side(moment, is_after, rates[name].is_inside)))


def pieces_of(phase: Phase) -> list[Piece]:
    pieces = []
    for rates, sides in smooth_parts({name: getattr(phase, name) for name in RATES}):
        supply, demand, decay = (PhaseRate(rates[name], name) for name in RATES)
        pieces.append(Piece(supply, demand, decay, sides))
    return pieces


def cut_at(pieces: Sequence[Piece], moment: Any) -> list[Piece]:
    """The same pieces, each on both sides of a further moment."""
    return [replace(piece, sides=(*piece.sides, Side(moment, after))) for piece in pieces for after in (False, True)]


@dataclass(frozen=True)
class Stretch:
    """The time that a piece holds for. Its length is 0 if the phase lies wholly on the other side of a moment."""

    piece: Piece
    start: Any
    length: Any
    panels: int

    @classmethod
    def of(cls, piece: Piece, start: Any, length: Any, panels: int) -> "Stretch":
        """An empty stretch is put at the moment itself, where its rates are sure to be defined."""
        for k, (moment, is_after, is_inside) in enumerate(piece.sides):
            if is_inside and not k:
                start, length = (moment, start + length - moment) if is_after else (start, moment - start)
                continue
            is_sure_to_follow = isinstance(start, Real) and start == 0 and bounds_of(moment)[0] >= 0
            first = start if is_sure_to_follow else lesser(start, moment)
            before = lesser(start + length, moment) - first
            if is_after:
                start, length = moment if is_sure_to_follow else greater(start, moment), length - before
            else:
                start, length = first, before
        return cls(piece, start, length, panels)

    @cached_property
    def rule(self) -> Rule:
        if any(rate.is_steep_when_empty for rate in self.piece.rates):  # the stock may be empty at either end
            return Rule(self.panels, grade=2, both_ends=True, deep=self.piece.is_rough)
        if self.piece.is_rough:
            return Rule(self.panels, grade=2, deep=True)
        return Rule(self.panels, deep=self.piece.is_steep_at_end, mirrored=self.piece.is_steep_at_end)

    @cached_property
    def times(self) -> list[Any]:
        return [self.start + self.length * x for x in self.rule.nodes]


@dataclass
class Solved:
    """A stretch's stock at its two ends, and its totals."""

    length: Any
    opening: Any
    closing: Any
    supplied: Any
    sold: Any
    decayed: Any
    held: Any
    hazard: Any  # the integral of the rate at which the stock drains by itself; a large one strains the quadrature
    moments: Callable[[], list[tuple[Any, Now]]]  # the quadrature's nodes, each after the time that it stands for
