"""What a model declares beside its parameters: decisions, quantities, goals, limits, options and conditions."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.models.base.parameters import Declaration, Measure


@dataclass(frozen=True)
class Decision(Measure):
    """An amount that the solver chooses. In `formulate` it is a Pyomo variable."""

    _: KW_ONLY
    bounds: tuple[float | None, float | None] = (0, None)  # the least and the most; None means that there is no limit
    integer: bool = False  # it is a whole number
    per_item: bool | None = False  # there is one for each of the items
    derived: bool = False  # an equation settles it, so a policy may leave it out


@dataclass(frozen=True)
class Quantity(Measure):
    """An amount that follows from the decisions, and is reported with them. `formulate` assigns its formula."""

    _: KW_ONLY
    optional: bool = False  # `formulate` may leave it out


@dataclass(frozen=True)
class Goal(Measure):
    """One of several objectives, between which a compromise is sought. `formulate` assigns its formula."""

    _: KW_ONLY
    sense: Any = pyo.minimize  # or pyo.maximize


@dataclass(frozen=True)
class Limit(Declaration):
    """Words for a constraint that `formulate` assigns. One that is not declared is reported under its name."""

    meaning: str = ""  # what it says, for messages and pages
    _: KW_ONLY
    always_binds: bool = False  # so its binding is not worth a mention, and it has no shadow price
    internal: bool = False  # it only ties variables together, and is not reported


@dataclass(frozen=True)
class Option(Declaration):
    """A switch that changes the equations, which an instance sets in its options. In `formulate` it is a plain
    value."""

    default: bool | str | float  # true or false, one of the choices, or a number
    meaning: str = ""  # its help text
    _: KW_ONLY
    choices: tuple[str, ...] = ()  # if it is text


@dataclass(frozen=True)
class Condition(Declaration):
    """A fact about the data that changes the equations. In `formulate` it is true or false."""

    holds: Callable[[Any], Any]  # it takes the parameters' values by attribute

    def at(self, values: Any, rows: int) -> Any:
        """Whether it holds for these values, or for each of so many rows of them."""
        if not rows:
            return bool(self.holds(values))
        try:
            return np.broadcast_to(self.holds(values), rows).astype(bool)
        except (TypeError, ValueError):  # it is written for numbers, with `and` or `math`
            each = ({key: v[k] if np.ndim(v) else v for key, v in vars(values).items()} for k in range(rows))
            return np.array([bool(self.holds(type(values)(**row))) for row in each])


SHORTAGES = Option(True, "false plans no shortage, and the parameters that only concern one may then be left out")
NO_SHORTAGE = Limit("there is no shortage, if the option shortages is false", always_binds=True)
