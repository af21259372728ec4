"""Rewrite Pyomo expressions in another algebra: CasADi's, or Pyomo's own over other variables."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import casadi as ca
import pyomo.core.expr as ex
from pyomo.common.numeric_types import native_types
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from fuzzylot.solvers.types import Deadline, SolverError

Algebra = Mapping[str, Callable[..., Any]]

FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_KINKS = ("ceil", "floor", "min", "max", "steps")  # of Params only, unless the translator `takes_kinks`
_OPERATORS = {
    ex.SumExpression: "add",
    ex.ProductExpression: "mul",
    ex.DivisionExpression: "truediv",
    ex.PowExpression: "pow",
    ex.NegationExpression: "neg",
}

PYOMO: Algebra = {
    **{name: getattr(operator, name) for name in _OPERATORS.values()},
    **{name: abs if name == "abs" else getattr(ex, name) for name in FUNCTIONS},
}
# These scalar operations cost an eighth of CasADi's overloaded operators.
_BINARY = {"add": ca.OP_ADD, "mul": ca.OP_MUL, "truediv": ca.OP_DIV, "pow": ca.OP_POW}
_UNARY = {
    f: getattr(ca, f"OP_{f.replace('abs', 'fabs').upper()}")
    for f in (*FUNCTIONS, "ceil", "floor", "neg")
    if f != "log10"
}
CASADI: dict[str, Any] = {name: partial(ca.SX.binary, code) for name, code in _BINARY.items()} | {"log10": ca.log10}
CASADI |= {name: partial(ca.SX.unary, code) for name, code in _UNARY.items()}
CASADI |= {"min": lambda *values: reduce(ca.fmin, values), "max": lambda *values: reduce(ca.fmax, values)}


class Translator(StreamBasedExpressionVisitor):
    """Walks each shared subexpression once, and folds whatever holds no symbol to a float.

    `leaf` gives the stand-in for a variable or a parameter, and `named` may wrap the translation of a named Expression,
    which it is given with the Expression's id. `takes_kinks` is for formulas that go to no solver.
    """

    def __init__(
        self,
        leaf: Callable[[Any], Any],
        algebra: Algebra,
        named: Callable[[Any, int], Any] = lambda translated, _: translated,
        takes_kinks: bool = False,
    ) -> None:
        super().__init__()
        self._leaf, self._algebra, self._named, self._takes_kinks = leaf, algebra, named, takes_kinks
        self.deadline = Deadline(None)
        self._seen: dict[int, tuple[Any, Any]] = {}  # holds the node too, so that its id is not reused
        self.repeats = Counter[int]()  # how often each named Expression was met again, by its id
        self._operators: dict[type, Callable[..., Any]] = {}

    def __call__(self, expression: Any, owner: Any = None) -> Any:
        try:
            translated = self.walk_expression(expression)
            if isinstance(translated, Exception):
                raise translated
            return translated
        except (SolverError, ArithmeticError) as error:
            raise SolverError(f"{getattr(owner, 'name', owner)}: {error}") from None

    def fork(self) -> "Translator":
        """A copy that keeps the translations made so far, and may be given other stand-ins."""
        other = Translator(self._leaf, self._algebra, self._named, self._takes_kinks)
        other._seen = dict(self._seen)
        return other

    def stand_in(self, node: Any, translated: Any) -> None:
        """From now on, take this for the node, whatever it holds."""
        self._seen[id(node)] = (node, translated)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if type(child) in native_types:
            if child is None:
                raise SolverError("an Expression in it is empty; give it a value")
            return False, float(child)
        if seen := self._seen.get(id(child)):
            if child.is_named_expression_type():
                self.repeats[id(child)] += 1
            return False, seen[1]
        if child.is_expression_type():
            return True, None
        self._seen[id(child)] = (child, translated := self._leaf(child))
        return False, translated

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        """A constant with no value, such as log(0), is passed up as its error: a factor of zero may yet drop it."""
        if not len(self._seen) % 1024 and self.deadline.passed():
            raise TimeoutError
        kinds = set(map(type, arguments))
        if kinds <= {float}:
            translated = _constant(node, arguments)
        elif isinstance(node, ex.ProductExpression) and any(type(a) is float and a == 0 for a in arguments):
            translated = 0.0
        elif isinstance(node, ex.Expr_ifExpression) and type(arguments[0]) is float:
            translated = arguments[1 if arguments[0] else 2]
        elif SolverError in kinds:
            translated = next(argument for argument in arguments if type(argument) is SolverError)
        elif node.is_named_expression_type():
            translated = self._named(arguments[0], id(node))
        else:
            translated = self._operator(node)(*arguments)
        self._seen[id(node)] = (node, translated)
        return translated

    def _operator(self, node: Any) -> Callable[..., Any]:
        if known := self._operators.get(type(node)):
            return known
        if isinstance(node, ex.UnaryFunctionExpression) and node.getname() in FUNCTIONS:
            return self._algebra[node.getname()]
        is_kink = (
            not isinstance(node, ex.ExternalFunctionExpression | ex.RelationalExpression) and node.getname() in _KINKS
        )
        if is_kink and node.getname() in self._algebra and (self._takes_kinks or not node.is_potentially_variable()):
            return self._algebra[node.getname()]
        for kind, name in _OPERATORS.items():
            if isinstance(node, kind):
                apply = self._algebra[name]
                self._operators[type(node)] = (lambda *terms, add=apply: reduce(add, terms)) if name == "add" else apply
                return self._operators[type(node)]
        if isinstance(node, ex.RelationalExpression):
            name = "a comparison of variables, as in Expr_if,"
        elif isinstance(node, ex.ExternalFunctionExpression):
            name = f"the ExternalFunction {node.getname()}"
        else:
            name = f"{node.getname()}()"
        if is_kink:
            raise SolverError(f"{name} of a variable is not supported; use an integer variable that a limit ties to it")
        raise SolverError(f"{name} is not supported; use + - * / ** and {', '.join(sorted(FUNCTIONS))}")


def evaluate(expression: Any) -> float:
    """An expression's value. Unlike `pyo.value`, this works out a shared subexpression only once."""
    return float(Translator(lambda leaf: float(ex.value(leaf)), PYOMO)(expression, expression))


def _constant(node: Any, arguments: list[float]) -> float | SolverError:
    try:
        return float(ex.value(node.create_node_with_local_data(tuple(arguments))))
    except (TypeError, ValueError, ArithmeticError):
        return SolverError(f"{node} has no real value; check its parameters and fixed variables")
