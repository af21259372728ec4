from typing import Any

import pyomo.core as pyo

from fuzzylot.models import Form, InstanceError
from fuzzylot.models.base import blocks
from fuzzylot.models.eoq import formulation, ordering, search, simulation
from fuzzylot.models.eoq.data import EoqInputs


class Eoq(EoqInputs):
    """The buyer's own lot size, with packs, price breaks and a reorder point."""

    model = "eoq"

    formulate = formulation.formulate
    variables_at = formulation.variables_at
    simulate = simulation.simulate
    follow_ups = ordering.follow_ups
    trial = search.trial
    nearest = search.nearest
    parts = search.parts
    search = search.search

    def block(
        self, case: Any = None, panels: int | None = None, integers: bool = False, **parameters: Any
    ) -> pyo.Block:
        """One price tier, with lots of any size: the best tier, or number `case`, counted from 1. With `integers`, the
        block instead chooses its own tier and a whole number of packs, which needs Bonmin or SCIP."""
        tiers = [str(k) for k in range(1, len(self.breaks) + 2)]
        if case is not None and (integers or str(case) not in tiers):
            fix = "leave it out with integers" if integers else f"choose from {', '.join(tiers)}"
            raise InstanceError(f"eoq cannot take the price tier {case!r}; {fix}", ["case"])
        if "service_level" in parameters:
            raise InstanceError("it cannot be a host's variable, for Pyomo has no normal quantile", ["service_level"])
        problem, parameters = self._split_hosted(parameters)
        problem = problem if integers else problem.replace({"pack_size": None, "baseline": None})
        b = blocks.build(problem, Form("integers" if integers else None, hosted=True), parameters)
        blocks.start_from(b, problem.trial(case and str(case)))
        if self.breaks and not integers:
            b.tier.fix()
        b.fuzzylot_problem = problem
        return b

    def whole_block(self, payoff: Any = None) -> pyo.Block:
        return self.block(integers=bool(self.breaks or self.values["pack_size"]))
