"""A CasADi function, rewritten as sums of products of powers so that its bounds are tight.

Bounds are loose wherever a quantity is met twice, as in x − x or in x/x. In this form, like terms are gathered, like
factors cancel, and each distinct part is worked out once. The rewritten function equals the original wherever that has
a value.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import casadi as ca

from fuzzylot.solvers.program.broadcasting import run_instructions

Monomial = tuple[tuple[int, float], ...]  # nodes in rising order, each with its exponent; the empty one is 1
Sum = dict[Monomial, float]  # each monomial with its coefficient, which is never 0

_NAMES = {getattr(ca, name): name.removeprefix("OP_").lower() for name in dir(ca) if name.startswith("OP_")}
_POWERS = {"inv": -1.0, "sq": 2.0, "sqrt": 0.5}


class Node(NamedTuple):
    """One step: "one", "variable", "sum", "mul", "pow", or a function by CasADi's name for it."""

    operation: str
    arguments: tuple[int, ...] = ()  # earlier nodes, by their positions
    detail: Any = None  # a variable's position, a sum's coefficients, or a power's exponent


def constant(value: float) -> Sum:
    return {(): float(value)} if value else {}


def scaled(a: Sum, factor: float) -> Sum:
    return {monomial: factor * coefficient for monomial, coefficient in a.items()} if factor else {}


def added(a: Sum, b: Sum) -> Sum:
    total = dict(a)
    for monomial, coefficient in b.items():
        total[monomial] = total.get(monomial, 0.0) + coefficient
        if not total[monomial]:
            del total[monomial]
    return total


def _value(a: Sum) -> float | None:
    """The number that a sum is, or None if it holds a variable."""
    return a.get((), 0.0) if a.keys() <= {()} else None


class Graph:
    """The distinct parts of some functions of the same variables."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._positions: dict[Node, int] = {}
        self._sums: dict[int, Sum] = {}  # what each node that is a sum stands for

    def variables(self, count: int) -> list[Sum]:
        return [self._alone(Node("variable", (), j)) for j in range(count)]

    def read(self, instructions: Sequence[Any], variables: Sequence[Sum], parameters: Iterable[float]) -> list[Sum]:
        """The entries of the one output of a function of variables and parameters, at these parameters."""
        inputs = variables, list(map(constant, parameters))
        found = run_instructions(instructions, inputs, self._applied, constant)
        return [found[key] for key in sorted(found)]

    def needed_by(self, wanted: Iterable[int]) -> set[int]:
        """These nodes, and all that they are worked out from."""
        needed = set(wanted)
        for k in range(max(needed, default=-1), -1, -1):
            if k in needed:
                needed.update(self.nodes[k].arguments)
        return needed

    def variables_in(self, sums: Iterable[Sum]) -> set[int]:
        needed = self.needed_by(node for a in sums for monomial in a for node, _ in monomial)
        return {self.nodes[k].detail for k in needed if self.nodes[k].operation == "variable"}

    def solutions(self, equation: Sum) -> dict[int, Sum]:
        """For each variable that is a term of this sum by itself, and is in no other: its value where the sum is 0."""
        found = {}
        for monomial, coefficient in equation.items():
            if (
                len(monomial) == 1
                and monomial[0][1] == 1
                and (node := self.nodes[monomial[0][0]]).operation == "variable"
            ):
                others = {other: own for other, own in equation.items() if other != monomial}
                if node.detail not in self.variables_in([others]):
                    found[node.detail] = scaled(others, -1 / coefficient)
        return found

    def node_of(self, a: Sum) -> int:
        """The node whose value this sum is."""
        if len(a) == 1 and set(a.values()) == {1.0}:
            return self._product(next(iter(a)))
        terms = sorted((self._product(monomial), coefficient) for monomial, coefficient in a.items())
        node = self._position(Node("sum", tuple(k for k, _ in terms), tuple(coefficient for _, coefficient in terms)))
        self._sums[node] = a
        return node

    def times(self, a: Sum, b: Sum) -> Sum:
        """The product. A number is multiplied into a sum, and anything else is not."""
        for factor, other in ((_value(a), b), (_value(b), a)):
            if factor is not None:
                return scaled(other, factor)
        (first, one), (second, another) = self._as_term(a), self._as_term(b)
        exponents = dict(first)
        for node, exponent in second:
            exponents[node] = exponents.get(node, 0.0) + exponent
        return self._term(exponents, one * another)

    def power(self, a: Sum, exponent: float) -> Sum:
        monomial, coefficient = self._as_term(a)
        if exponent.is_integer():
            return self._term({node: own * exponent for node, own in monomial}, coefficient**exponent)
        if coefficient < 0:
            monomial, coefficient = ((self.node_of(a), 1.0),), 1.0
        # A root does not pass inside a product or a power: that of x² is not x, nor that of x·y real only if each is.
        return self._term({self._product(monomial): exponent}, coefficient**exponent)

    def over_commonest_divisor(self, a: Sum) -> tuple[Sum, Sum, Sum] | None:
        """The numerator, divisor and rest for which `a` is numerator/divisor + rest; or None if nothing divides."""
        divisors = [node for monomial in a for node, exponent in monomial if exponent == -1]
        if not divisors:
            return None
        chosen = max(sorted(set(divisors)), key=divisors.count)
        numerator: Sum = {}
        for monomial, coefficient in a.items():
            if (chosen, -1) in monomial:
                others = {node: exponent for node, exponent in monomial if node != chosen}
                numerator = added(numerator, self._term(others, coefficient))
        rest = {monomial: coefficient for monomial, coefficient in a.items() if (chosen, -1) not in monomial}
        return numerator, self._term({chosen: 1.0}, 1.0), rest

    def _applied(self, code: int, *given: Sum) -> Sum:
        name, values, a, b = _NAMES[code], list(map(_value, given)), given[0], given[-1]
        if None not in values:
            return constant(float((ca.DM.unary if len(given) == 1 else ca.DM.binary)(code, *map(ca.DM, values))))
        match name:
            case "add" | "twice":
                return added(a, b)
            case "sub":
                return added(a, scaled(b, -1.0))
            case "neg":
                return scaled(a, -1.0)
            case "mul":
                return self.times(a, b)
            case "div":
                return self.times(a, self._applied(ca.OP_INV, b))
            case "inv" | "sq" | "sqrt":
                return self.power(a, _POWERS[name])
            case "pow" | "constpow" if values[1] is not None:
                return self.power(a, values[1])
            case "pow":  # a base below 0 has a real power, of either sign, where the exponent is whole
                size = self._applied(ca.OP_EXP, self.times(b, self._applied(ca.OP_LOG, self._applied(ca.OP_FABS, a))))
                return self.times(size, self._alone(Node("sign_of_power", (self.node_of(a), self.node_of(b)))))
        return self._alone(Node(name, tuple(map(self.node_of, given))))

    def _as_term(self, a: Sum) -> tuple[Monomial, float]:
        return next(iter(a.items())) if len(a) == 1 else (((self.node_of(a), 1.0),), 1.0)

    def _term(self, exponents: dict[int, float], coefficient: float) -> Sum:
        """A sum of one term. If all that is left of it is a node that is a sum, that sum is opened again."""
        monomial = tuple(sorted((node, exponent) for node, exponent in exponents.items() if exponent))
        if len(monomial) == 1 and monomial[0][1] == 1 and monomial[0][0] in self._sums:
            return scaled(self._sums[monomial[0][0]], coefficient)
        return scaled({monomial: 1.0}, coefficient)

    def _product(self, monomial: Monomial) -> int:
        if not monomial:
            return self._position(Node("one"))
        node, exponent = monomial[-1]
        last = node if exponent == 1 else self._position(Node("pow", (node,), exponent))
        return last if len(monomial) == 1 else self._position(Node("mul", (self._product(monomial[:-1]), last)))

    def _alone(self, node: Node) -> Sum:
        return {((self._position(node), 1.0),): 1.0}

    def _position(self, node: Node) -> int:
        if node not in self._positions:
            self._positions[node] = len(self.nodes)
            self.nodes.append(node)
        return self._positions[node]
