from typing import Any

import pyomo.core as pyo

from fuzzylot.models.display import formulation, ranges, search, simulation
from fuzzylot.models.display.data import DisplayInputs


class Display(DisplayInputs):
    """How much of each item to display and to order, trading profit against two costs."""

    model = "display"

    formulate = formulation.formulate
    simulate = simulation.simulate
    trial = search.trial
    trial_at = search.trial_at
    add_aim = formulation.add_aim
    goal_values = formulation.goal_values
    fuzzy_goals = ranges.fuzzy_goals
    trade_off = search.trade_off
    search = search.search

    def block(
        self, case: str | int | None = None, panels: int | None = None, payoff: Any = None, **parameters: Any
    ) -> pyo.Block:
        """The three goals. Given a result's `payoff`, also their `membership` and the `satisfaction` to maximise."""
        b = super().block(case, panels, **parameters)
        if payoff is not None:
            problem = b.fuzzylot_problem
            formulation.add_compromise(problem, b, problem.goal_values(payoff))
            if problem.options.aggregate == "max_min":
                b.least_membership.set_value(min(map(pyo.value, b.membership.values())), skip_validation=True)
        return b

    def whole_block(self, payoff: Any = None) -> pyo.Block:
        return self.block(payoff=payoff)
