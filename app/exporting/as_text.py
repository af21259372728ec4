"""A model for people: named expressions stay names, and each integral and each long, repeated part gets a symbol."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as ex

from fuzzylot.models import Form, Problem
from fuzzylot.models.base import blocks, quadrature
from fuzzylot.models.base.confidence import components_in
from fuzzylot.models.stock import Shortage
from fuzzylot.reports.model_help import toml
from fuzzylot.results.sections import printable, show, words

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a formula holds together
_WORTH_A_NAME = 22  # characters
_OF_THE_FUZZY_COST = ("cost", "costs", "cost_corners", "cost_bulges")


class _Formulas:
    """Writes expressions out, and collects the `parts` that it has named on the way."""

    def __init__(self, symbols: dict[str, str], expressions: list[Any]) -> None:
        self.symbols, self.uses = symbols, Counter[int]()
        self.parts: dict[str, str] = {}  # by formula, its name
        self.written: dict[int, tuple[str, int, Any]] = {}  # holds the node too, so that its id is not reused
        waiting = list(expressions)
        while waiting:
            self.uses[id(node := waiting.pop())] += 1
            if self.uses[id(node)] == 1 and not self._is_leaf(node):
                waiting += node.args

    @staticmethod
    def _is_leaf(node: Any) -> bool:
        return isinstance(node, int | float) or not node.is_expression_type() or node.is_named_expression_type()

    def name(self, component: Any) -> str:
        name, index = component.parent_component().name.strip("'"), component.index()
        return self.symbols.get(name, name) + f"[{index}]" * (index is not None)

    def __call__(self, node: Any, within: int = _SUM) -> str:
        if isinstance(node, int | float):
            return f"{node:.10g}" if node >= 0 or within <= _PRODUCT else f"({node:.10g})"
        if self._is_leaf(node):
            return self.name(node) if node.is_component_type() else self(pyo.value(node), within)
        if id(node) not in self.written:
            text, strength = self._spelt(node)
            if (is_integral := text.startswith("∫")) or (self.uses[id(node)] > 1 and len(text) > _WORTH_A_NAME):
                label = f"{'I' if is_integral else 'e'}{len(self.parts) + 1}"
                label += f"({quadrature.NODE})" * (quadrature.NODE in text and not text.startswith(quadrature.WHOLE))
                text, strength = self.parts.setdefault(text, label), _ATOM
            self.written[id(node)] = text, strength, node
        text, strength, _ = self.written[id(node)]
        return text if strength >= within else f"({text})"

    def _spelt(self, node: Any) -> tuple[str, int]:
        first, last = node.args[0], node.args[-1]
        if isinstance(node, ex.SumExpression):
            return " + ".join(map(self, node.args)).replace("+ -", "- "), _SUM
        if isinstance(node, ex.NegationExpression):
            return f"-{self(first, _PRODUCT)}", _SUM
        if isinstance(node, ex.ProductExpression):
            if isinstance(first, int | float) and first == -1:
                return f"-{self(last, _PRODUCT)}", _SUM
            if isinstance(first, ex.NegationExpression):
                return f"-{self(first.args[0], _PRODUCT)}·{self(last, _PRODUCT)}", _SUM
            return f"{self(first, _PRODUCT)}·{self(last, _PRODUCT)}", _PRODUCT
        if isinstance(node, ex.DivisionExpression):
            return f"{self(first, _PRODUCT)}/{self(last, _POWER)}", _PRODUCT
        if isinstance(node, ex.PowExpression):
            return f"{self(first, _ATOM)}^{self(last, _ATOM)}", _POWER
        if node.getname().startswith("∫"):
            return f"{node.getname()} {self(first, _PRODUCT)} d{quadrature.NODE}", _SUM
        return f"{node.getname()}({', '.join(map(self, node.args))})", _ATOM

    def relation(self, row: Any) -> str:
        return (" = " if row.equality else " ≤ ").join(map(self, row.expr.args))


def model_text(problem: Problem) -> str:
    if problem.is_branched and problem.use.case is None:
        return "\n".join(model_text(problem.in_case(case)) for case in problem.cases)
    b, measures = _symbolic_block(problem), {**problem.parameters(), **problem.decisions}
    symbols = {m.component or name: m.symbol for name, m in measures.items() if m.symbol}
    own = (e for e in b.component_objects(pyo.Expression, descend_into=False) if e.local_name not in _OF_THE_FUZZY_COST)
    named = [e for component in own for e in component.values()]
    named = [e for e in named if problem.goals or e.local_name != problem.objective_name]
    rows = list(b.component_data_objects(pyo.Constraint))
    write = _Formulas(symbols, [e.expr for e in (*named, *b.costs.values(), *rows)])

    used = set(map(id, components_in(*(e.expr for e in (*named, *b.costs.values(), *rows)))))
    sections = {
        "Parameters": _parameters(problem, b, write),
        "Variables": [_variable(write, v) for v in b.component_data_objects(pyo.Var)],
        "Stock": [line for store in b.stores for line in _stock(store, write, used)],
        "Expressions": [f"{write.name(e)} = {write(e.expr)}" for e in named],
        _aim(problem): [f"{write.name(e)} = {write(e.expr)}" for e in b.costs.values()],
        "Subject to": [f"{write.name(row)}:  {write.relation(row)}" for row in rows],
    }
    sections["Where"] = [f"{name} = {formula}" for formula, name in write.parts.items()]
    lines = [f"{problem.model}: {problem.title or problem.summary}", *[problem.source] * bool(problem.source)]
    if case := problem.use.case:
        lines.append(f"Case {case}: {problem.cases[case]}")
    for title, entries in sections.items():
        lines += ["", title, *(f"  {entry}" for entry in entries)] if entries else []
    return "".join(f"{printable(line)}\n" for line in lines)


def _stock(store: Any, write: _Formulas, used: Collection[int]) -> list[str]:
    """A store's equation in each phase, and those of its integrals that the model uses."""
    declared, name = store.declared, store.name
    kind, end = "backlog" if isinstance(store, Shortage) else "stock", "ends" if declared.is_backward else "starts"
    lines = [f"{name}: from t = {write(declared.begins)}, a {kind} I that {end} at {write(declared.known)}"]
    for phase, pieces in zip(declared.phases, declared.pieces):
        extent = f"for {write(phase.length)}" if phase.until is None else f"until I = {write(phase.until)}"
        for piece in pieces:
            sides = "".join(f", while t {'≥' if is_after else '<'} {write(moment)}" for moment, is_after in piece.sides)
            now = declared.formulas(piece)
            lost = f", and lost = {write(now.demand)}" if piece.counts_demand_only else ""
            lines.append(f"  {extent}{sides}:  I' = {write(piece.change(now))}{lost}")
    words_for = {"demand(t)": "lost", "supply(t)": "I'"} if kind == "backlog" else {}
    for total, integrand, since, until in declared.integrals:
        if id(total) in used:
            limits = [
                f" {word} t = {write(end)}" for word, end in (("from", since), ("until", until)) if end is not None
            ]
            formula = write(integrand, _PRODUCT)
            lines.append(f"  {write.name(total)} = ∫ {words_for.get(formula, formula)} dt{''.join(limits)}")
    return lines


def _symbolic_block(problem: Problem) -> Any:
    """With one Param for each fuzzy coefficient, in place of its corners."""
    declared = problem.parameters()
    crisp = {key: n.most_likely for key, n in problem.given().items() if declared[key.partition(".")[0]].stays_fuzzy}
    crisp |= {"defuzzify": "signed_distance", "budget": None} if crisp else {}
    with quadrature.as_symbols():
        return blocks.build(problem.replace({**crisp, "baseline": None}), Form(problem.use.case), {})


def _parameters(problem: Problem, b: Any, write: _Formulas) -> list[str]:
    lines, given = [], problem.given()
    for param in b.component_objects(pyo.Param):
        name, values = param.local_name, [pyo.value(member) for member in param.values()]
        value = ", ".join(show(each, 8) for each in values)
        if name in given and problem.parameters()[name].stays_fuzzy and not given[name].is_crisp:
            value = f"{toml(given[name].literal or list(given[name].corners))}, fuzzy"
        symbol = f"{write.symbols[name]} = " if name in write.symbols else ""
        lines.append(f"{symbol}{name} = {value}" + f"  ({param.doc})" * bool(param.doc))
    return [f"items = {', '.join(problem.item_names)}"] * bool(problem.item_names) + lines


def _variable(write: _Formulas, variable: Any) -> str:
    low, high = (None if end is None else write(end) for end in (variable.lower, variable.upper))
    whole, line = variable.parent_component(), " ≤ ".join(filter(None, [low, write.name(variable), high]))
    about = [whole.local_name] * (whole.local_name in write.symbols) + [whole.doc] * bool(whole.doc)
    return line + ", a whole number" * variable.is_integer() + f"  ({': '.join(about)})" * bool(about)


def _aim(problem: Problem) -> str:
    if problem.goals:
        return f"Maximise the {problem.objective_measure().meaning}: {', '.join(problem.goals)}. Their costs are"
    if problem.maximises_agreement:
        return f"Maximise the agreement with the budget {show(problem.options.budget)} of the sum of"
    is_fuzzy = any(not getattr(value, "is_crisp", True) for value in problem.values.values())
    aim = f"Maximise the {words(problem.objective_name)}, which is minus" if problem.maximises else "Minimise"
    return f"{aim} the {f'{words(problem.options.defuzzify)} of the fuzzy ' * is_fuzzy}sum of"
