"""Rates as functions of the clock's time. A ready-made law brings its own integral, which keeps all the digits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fuzzylot.models.base.quadrature import Rule, power


@dataclass(frozen=True)
class Law:
    rate: Callable[[Any], Any]
    over: Callable[[Any, Any, float], Any] | None = None  # its integral from a start, over a share of a length
    is_rough: bool = False  # it, or its slope, may be infinite at time 0

    def so_far(self, start: Any, length: Any, rule: Rule) -> list[Any]:
        """Its integral from the start to each of the rule's nodes."""
        if self.over:
            return [self.over(start, length, share) for share in rule.nodes]
        return [length * part for part in rule.running([self.rate(start + length * x) for x in rule.nodes])]

    def in_all(self, start: Any, length: Any, rule: Rule) -> Any:
        if self.over:
            return self.over(start, length, 1)
        return length * rule.total(self.rate(start + length * x) for x in rule.nodes)

    def times(self, factor: Any) -> "Law":
        over = self.over
        return Law(lambda t: factor * self.rate(t), over and (lambda *span: factor * over(*span)), self.is_rough)


@dataclass(frozen=True)
class Switch:
    moment: Any
    before: Any
    after: Any
    is_inside: bool = False


def constant(rate: Any) -> Law:
    return Law(lambda _: rate, lambda _, length, share: rate * length * share)


def linear(base: Any, slope: Any) -> Law:
    """The rate base + slope·t."""
    return Law(
        lambda t: base + slope * t,
        lambda start, length, share: length * share * (base + slope * (start + length * (share / 2))),
    )


def weibull(scale: Any, shape: Any) -> Law:
    """The rate αβt^(β−1), for a scale α and any shape β above 0."""

    def over(start: Any, length: Any, share: float) -> Any:
        if isinstance(start, int | float) and start == 0:
            return scale * power(length, shape) * share**shape
        return scale * (power(start + length * share, shape) - power(start, shape))

    return Law(lambda t: scale * shape * power(t, shape - 1), over, is_rough=True)


def power_pattern(total: Any, cycle: Any, pattern: Any) -> Law:
    """The rate of a demand that has reached total·(t/cycle)^(1/pattern) by time t."""
    return weibull(total / power(cycle, 1 / pattern), 1 / pattern)


def switch(moment: Any, before: Any, after: Any, *, is_inside: bool = False) -> Switch:
    """A rate that changes its form at a moment on the clock, which may lie before, within or after the phase.

    If a constraint keeps the moment within the phase, as one of a case may, `is_inside` gives shorter formulas.
    """
    return Switch(moment, before, after, is_inside)
