"""The base of every problem: its data, and the few methods that a model must write."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cache, cached_property
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any, ClassVar, Self, get_args

import numpy as np
from pydantic import Field, StrictStr, ValidationError

from fuzzylot.fuzzy import FuzzyNumber, Weighting
from fuzzylot.fuzzy.basis import outline
from fuzzylot.models.base import agreement, blocks
from fuzzylot.models.base.changes import changed
from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.parameters import Item, Measure, Options, Parameter, Table, Units, declared
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.registry import REGISTERED
from fuzzylot.models.base.search import Finding, Form, Outcome, Search, Trial
from fuzzylot.models.base.simulation import Simulation
from fuzzylot.models.base.validation import explain

_UNITS = Units()
_NOTHING = FuzzyNumber.point(0.0)
# A block starts at its problem's best policy. Models know no solver, so they ask for it by name, on first use.
_BEST_START = "fuzzylot.engine.hosts:best_start"


class Problem(Table):
    """An instance of a model. A subclass declares its parameters, and writes `formulate`, `trial` and `simulate`."""

    model: ClassVar[str]
    summary: ClassVar[str]
    source: ClassVar[str] = ""
    decisions: ClassVar[dict[str, Measure]]
    quantities: ClassVar[dict[str, Measure]]
    limits: ClassVar[dict[str, str]] = {}  # the constraints that results report, each with a description
    identities: ClassVar[tuple[str, ...]] = ()  # those of them that always bind, and so are not worth a mention
    goals: ClassVar[dict[str, Measure]] = {}  # if there are several; pricing a policy then needs their pay-off table
    cases: ClassVar[dict[str, str]] = {}  # the branches, each with a description
    rising: ClassVar[tuple[str, ...]] = ()  # decisions of which none may pass the next
    derived: ClassVar[tuple[str, ...]] = ()  # decisions that follow from the others, so a policy may leave them out
    costly: ClassVar[tuple[str, ...]] = ()  # costs that lengthen the model when fuzzy
    in_logs: ClassVar[tuple[str, ...]] = ()  # variables that are solved for in logarithms
    panels: ClassVar[int] = 0  # the quadrature's first fineness; 0 if the model has no integrals
    objective_name: ClassVar[str] = "cost"

    title: StrictStr = ""
    units: Units = Field(default_factory=lambda: _UNITS)
    options: Options = Field(default_factory=Options)
    baseline: Any = None

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise explain(type(self), error.errors()) from None
        for name in self.needed(self._has_shortages):
            if getattr(self, name) is None:
                fix = f"missing; add it ({self.parameters()[name].meaning}), or set the option shortages = false"
                raise InstanceError(fix, ["parameters", name])
        self.check_data()
        if self.baseline is not None:
            read_policy(self, self.baseline, "baseline")

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "model" in vars(cls):
            REGISTERED[cls.model] = cls

    # What a model writes.

    def formulate(self, b: Any, p: Any, form: Form) -> Mapping[str, FuzzyNumber]:
        """Add variables, constraints and quantities to the block b, and return the cost by component.

        `p` has each parameter: a Cost as a FuzzyNumber of Params, any other as a Param, an absent one as None.
        Values must come from `p`, not from `self`: the compiled model serves every problem of this `structure`.
        """
        raise NotImplementedError

    def trial(self, case: Any = None) -> Trial:
        """Start points and sizes, from the data."""
        raise NotImplementedError

    def simulate(self, p: Any, x: Any, samples: int = 0) -> Simulation:
        """Price the policies `x` from the stock equations. `p` and `x` hold arrays, with a policy to a row."""
        raise NotImplementedError

    # What a model may change.

    def check_data(self) -> None:
        """Raise InstanceError if parameters contradict each other."""

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        """Raise ValueError if a user's policy is not even one that can be priced."""

    def objective_measure(self) -> Measure:
        return Measure("", "{money}/{time}", "cost")

    @classmethod
    def prepare(cls, problems: Sequence[Self]) -> None:
        """Work out for many problems of one `structure` at once what their searches will need."""

    def is_convex(self) -> bool:
        """True if every local optimum is sure to be global."""
        return False

    def search(self) -> Search[Finding]:
        return Finding((yield from self.optimise(self.trial())))

    def add_aim(self, b: Any, aim: str) -> tuple[Any, Any]:
        """The objective and sense of a trial with this aim."""
        return agreement.add_aim(b, aim, blocks.fuzzy_cost(b))

    def trial_at(self, policy: Mapping[str, Any]) -> Trial:
        """A trial whose one start has every variable's value under the policy."""
        return Trial([self.variables_at(self.typical, policy)])

    def variables_at(self, p: Any, policy: Mapping[str, Any]) -> dict[str, Any]:
        """Every variable's value under a policy. `p` is as `typical`; both may hold arrays, with a policy to a row."""
        return {self.decisions[name].component or name: value for name, value in policy.items()}

    def trade_off(self, steps: int) -> Search[list[Outcome]]:
        """For a model with several goals: plans along their trade-off surface."""
        raise NotImplementedError

    def goal_values(self, payoff: Mapping[str, Mapping[str, float]], strict: bool = True) -> dict[str, Any]:
        """For a model with several goals: the Params that judge a policy against this pay-off table.

        If `strict`, a goal that is worse than its worst in the table is a broken constraint.
        """
        raise NotImplementedError

    def width(self, decision: str) -> int:
        """How many numbers the decision is."""
        return len(self.item_names) or 1

    @cached_property
    def structure(self) -> Hashable:
        """Equal for problems whose Pyomo models differ only in their Params' values."""
        shapes = [
            (outline(value), name in self.costly and value.is_crisp) if type(value) is FuzzyNumber else value is None
            for name, value in self.values.items()
        ]
        return type(self), tuple(shapes), tuple(self.options.switches().values()), len(self.item_names)

    # For users.

    def block(self, case: Any = None, panels: int | None = None, **parameters: Any) -> Any:
        """A self-contained Pyomo block: variables, constraints and expressions, but no objective.

        `case` picks one branch. `panels` is the number of quadrature panels. Any parameter given by name is replaced
        by the host's variable or expression.
        """
        if case is not None and str(case) not in self.cases:
            choices = f"choose from {', '.join(self.cases)}" if self.cases else "leave it out"
            raise InstanceError(f"{self.model} has no case {case!r}; {choices}", ["case"])
        if panels is not None and (not isinstance(panels, int) or panels < 1):
            raise InstanceError(f"{panels!r} cannot be used; give a whole number, 1 or more", ["panels"])
        case = None if case is None else str(case)
        trial = self.trial(case) if self.is_convex() else resolve_name(_BEST_START)(self, case)
        b = blocks.build(
            self, Form(case, panels=panels or max(self.panels, trial.form.panels), hosted=True), parameters
        )
        blocks.start_from(b, trial)
        b.fuzzylot_problem = self
        return b

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values, by key: `demand`, `defuzzify`, `baseline.shortage`, `price.shirt`."""
        data = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**changed(type(self), data, changes))

    # For the rest of the package.

    @classmethod
    @cache
    def item_parameters(cls) -> dict[str, Parameter]:
        items = cls.model_fields.get("items")
        return declared(get_args(items.annotation)[0]) if items else {}

    @classmethod
    @cache
    def parameters(cls) -> dict[str, Parameter]:
        return {**declared(cls), **cls.item_parameters()}

    @classmethod
    @cache
    def needed(cls, shortages: bool) -> tuple[str, ...]:
        """The parameters that must be given, with or without shortages."""
        fields = cls.model_fields
        return tuple(n for n, p in declared(cls).items() if fields[n].is_required() or (p.shortage and shortages))

    @property
    def _has_shortages(self) -> bool:
        return bool(self.options.__dict__.get("shortages", True))

    @classmethod
    def check_partial(cls, data: Mapping[str, Any]) -> None:
        """Raise InstanceError for any bad value among these, which need not be all of a problem's."""
        try:
            cls.__pydantic_validator__.validate_python(dict(data), self_instance=cls.__new__(cls))
        except ValidationError as error:
            # What is missing may come from a row, and so may a budget.
            found = [e for e in error.errors() if e["type"] != "missing" and e["loc"] != ("options",)]
            if found:
                raise explain(cls, found) from None

    @classmethod
    def option_fields(cls) -> dict[str, Any]:
        return dict(cls.model_fields["options"].annotation.model_fields)  # type: ignore[union-attr]

    @property
    def _items(self) -> list[Item]:
        return list(self.__dict__.get("items", ()))

    @cached_property
    def item_names(self) -> list[str]:
        return [item.name for item in self._items]

    @property
    def weighting(self) -> Weighting:
        return Weighting(self.options.defuzzify, self.options.pessimism, self.options.budget)

    def given(self) -> dict[str, FuzzyNumber]:
        """Every parameter that has a value and is used, as written. An item's is under `parameter.item`."""
        found = {name: getattr(self, name) for name in declared(type(self))}
        found |= {f"{name}.{item.name}": getattr(item, name) for name in self.item_parameters() for item in self._items}
        unused = set(self.needed(True)) - set(self.needed(self._has_shortages))
        return {key: number for key, number in found.items() if number is not None and key not in unused}

    @cached_property
    def values(self) -> dict[str, Any]:
        """Costs as fuzzy numbers and the rest defuzzified; None if absent; for items an array, NaN where absent."""
        weighting = self.weighting

        def used(parameter: Parameter, number: FuzzyNumber | None) -> Any:
            number = _NOTHING if parameter.shortage and not self._has_shortages else number
            return number if number is None or parameter.stays_fuzzy else parameter.defuzzify(number, weighting)

        found = {name: used(parameter, getattr(self, name)) for name, parameter in declared(type(self)).items()}
        for name, parameter in self.item_parameters().items():
            found[name] = np.array([used(parameter, getattr(item, name)) for item in self._items], float)
        return self.fill_in(found)

    def fill_in(self, values: dict[str, Any]) -> dict[str, Any]:
        """Add the defaults that depend on other parameters."""
        return values

    @cached_property
    def typical(self) -> Any:
        """Every parameter as a plain number, by attribute: for choosing starts."""
        weighting = self.weighting
        plain = {k: weighting.value(v) for k, v in self.values.items() if type(v) is FuzzyNumber}
        return SimpleNamespace(**{**self.values, **plain})

    @cached_property
    def param_values(self) -> dict[str, Any]:
        """The value, or values, of each Param of the compiled model."""
        found = {"pessimism": self.options.pessimism, "budget": self.options.budget, **self.values}
        for name, value in self.values.items():
            if type(value) is FuzzyNumber:
                found[name] = value.left[0] if value.is_crisp and name in self.costly else value.corners
        return found

    @cached_property
    def maximises_agreement(self) -> bool:
        return self.options.defuzzify == "agreement_index" and any(
            type(value) is FuzzyNumber and not value.is_crisp for value in self.values.values()
        )

    def optimise(self, trial: Trial) -> Search[Outcome]:
        """The trial's best policy under the chosen method."""
        if self.maximises_agreement and self.options.budget:
            return (yield from agreement.most_agreeable(trial, self.options.budget))
        (outcome,) = yield [trial]
        return outcome

    def merit(self, outcome: Outcome) -> tuple[float, float]:
        """Less is better."""
        budget = self.options.budget if self.maximises_agreement else None
        return -round(agreement.index_of(outcome, budget), 7) if budget else 0.0, outcome["cost"]
