"""What an author has stated of one store, as formulas. The check integrates these, and `export` prints them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fuzzylot.models.base.quadrature import as_symbols
from fuzzylot.models.stock.formulas import symbol
from fuzzylot.models.stock.phases import Now, Phase, Piece, Solved

_SYMBOLS = ("t", "I", "supply(t)", "demand(t)", "decay(t)·I")


class Integral(NamedTuple):
    total: Any  # the named expression that holds it
    integrand: Any  # in the declaration's symbols
    since: Any = None
    until: Any = None


@dataclass
class Declaration:
    phases: tuple[Phase, ...] = ()
    pieces: list[list[Piece]] = field(default_factory=list)  # of each phase
    begins: Any = 0  # the time on the clock
    known: Any = 0  # the stock at the start or, if `is_backward`, at the end
    is_backward: bool = False
    panels: int = 1
    integrals: list[Integral] = field(default_factory=list)
    solved: list[list[Solved]] = field(default_factory=list)  # each phase's stretches
    guesses: list[tuple[Any, Any]] = field(default_factory=list)  # variables, each with a formula for its size
    symbols: Now = field(default_factory=lambda: Now(*map(symbol, _SYMBOLS)))

    def formulas(self, piece: Piece) -> Now:
        """The piece's rates, in the symbols for the time and the stock."""
        with as_symbols():
            return piece.now(self.symbols.time, self.symbols.stock)

    def runs_by_level(self, phase: int) -> bool:
        """Whether the phase is integrated over the stock, and not over the time."""
        first, *others = self.pieces[phase]
        return self.phases[phase].until is not None and not first.is_linear and not others

    def __reduce__(self) -> tuple[Any, ...]:
        """The author's functions cannot be pickled, and those of a clone would still use the first model's
        variables."""
        return Declaration, ()
