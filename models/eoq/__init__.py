from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.fuzzy.signs import is_expression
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
        if is_expression(parameters.get("service_level")):
            raise InstanceError("it cannot be a host's variable, for Pyomo has no normal quantile", ["service_level"])
        problem, parameters = self._split_hosted(parameters)
        parameters.pop("service_level", None)
        left_out = {} if integers or "pack_size" in parameters else {"pack_size": problem.values["pack_size"]}
        problem = problem if integers else problem.replace({"pack_size": None, "baseline": None})
        b = blocks.build(problem, Form("integers" if integers else None, hosted=True), parameters)
        blocks.start_from(b, problem.trial(case and str(case)))
        if problem.breaks and not integers:
            b.tier.fix()
        b.fuzzylot_problem = problem
        b.left_out = left_out | ({"other_tiers": True} if problem.breaks and not integers and case is None else {})
        return b

    def doubts_about(self, block: pyo.Block, policy: Mapping[str, Any]) -> list[str]:
        """A block without integers leaves out the packs, and all the price tiers but one."""
        lot, left_out, doubts = policy["order_quantity"], getattr(block, "left_out", {}), []
        fix = "build the block with integers=True, and solve with Bonmin or SCIP"
        if (pack := left_out.get("pack_size")) and abs(lot / pack - round(lot / pack)) > 1e-6:
            doubts.append(f"the lot of {lot:g} is not a whole number of packs of {pack:g}; {fix}")
        if left_out.get("other_tiers"):
            own = np.argmax([tier.value for tier in block.tier.values()]) + 1
            best = np.argmax(self.trial().starts[0]["tier"]) + 1
            if own != best:
                doubts.append(
                    f"the block is price tier {own}, and tier {best} is now cheaper; give case={best}, or {fix}"
                )
        return doubts

    def whole_block(self, payoff: Any = None) -> pyo.Block:
        return self.block(integers=bool(self.breaks or self.values["pack_size"]))
