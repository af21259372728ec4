"""The true α-cuts of a product, a quotient or a curved function of fuzzy numbers.

Chen's principle draws a straight line between a result's breakpoints. That serves an objective, but in a constraint the
line can lie on the unsafe side. So such a result remembers how it was made, and the same arithmetic is done again on
its operands' cuts at the level that is wanted.
"""

from collections.abc import Callable
from typing import Any

from fuzzylot.fuzzy import signs
from fuzzylot.fuzzy.number import LOST, FuzzyNumber


def true_cut(number: FuzzyNumber, alpha: Any, straight: Callable[[FuzzyNumber, Any], tuple[Any, Any]]) -> FuzzyNumber:
    """The cut at α, as an interval. `straight` gives the ends there of an operand that has no origin of its own."""
    cuts: dict[int, FuzzyNumber] = {}
    waiting = [number]  # a long sum is a long chain, so this cannot be a recursion
    while waiting:
        origin = (part := waiting[-1]).origin
        if origin is LOST:
            raise ValueError(
                "this fuzzy number is a copy, and no longer has the terms that its true cuts come from; "
                "write the constraint before the model is cloned or pickled"
            )
        if origin is None:
            low, high = (None, None) if part.is_crisp else straight(part, alpha)
            cuts[id(waiting.pop())] = part if part.is_crisp else FuzzyNumber.between(low, high)
        elif unknown := [operand for operand in origin.operands if id(operand) not in cuts]:
            waiting += unknown
        else:
            with signs.trusted(origin.is_trusted, quietly=True):  # any warning was given when it was made
                if origin.curves and signs.is_expression(alpha):
                    _require_one_sign(origin.operands)
                cuts[id(waiting.pop())] = origin.operation(*(cuts[id(operand)] for operand in origin.operands))
    return cuts[id(number)]


def _require_one_sign(operands: tuple[FuzzyNumber, ...]) -> None:
    if any(operand.sign() == 0 and not any(map(signs.is_expression, operand.corners)) for operand in operands):
        raise ValueError(
            "a product or a power of a fuzzy number that spans zero changes its form with the level; "
            "give the level as a number"
        )
