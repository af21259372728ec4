"""The second opinion: no neighbour of an answer and no sampled policy may be better than it.

The model's own algebra screens the rivals, many at once, and the stock equations confirm one that seems better. A
coarse quadrature could hide such a rival, so policies near the answer are also priced by both routes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from fuzzylot.engine.compiling import alike
from fuzzylot.engine.evaluation import against, price_all
from fuzzylot.engine.neighbours import Neighbours, is_better
from fuzzylot.models import Form, InstanceError, Problem, Trial
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.stacks import stacked
from fuzzylot.results.result import Result


@dataclass
class Opinion:
    tried: Any  # how many feasible rivals were priced
    better: Result | None = None
    coarse: Any = 0.0  # by how much the quadrature misprices a policy near the answer, if that matters
    is_doubted: Any = False  # for a stack: the rows for which some rival seems better

    def record(self, result: Result) -> None:
        """Put this in the result's check, and take back the word "optimal" if it disagrees."""
        assert result.check is not None
        if not self.better and (result.check.get("second_opinion") or {}).get("better"):
            return  # the answer was kept from an earlier round, and what beat it then still does
        passed = bool(np.ndim(self.coarse)) or not (self.better or self.coarse)  # a stack keeps only rows that pass
        has_tried = self.tried > 0  # with no rival to try, the answer has neither passed nor failed
        verdict = passed and (np.where(has_tried, True, np.array(None)) if np.ndim(has_tried) else has_tried or None)
        better = self.better and {"objective": self.better.objective, "decisions": self.better.decisions}
        result.check["second_opinion"] = {"passed": verdict, "tried": self.tried, "better": better}
        if not passed:
            result.status, result.optimality = "feasible", None
            if better and result.solver and "bound" in result.solver:  # its proof is refuted
                result.solver = result.solver | {"bound": None, "gap": None}
            result.message = (
                "a better policy exists, but the solver could not settle near it; the JSON result's check has it"
                if better
                else "a better policy may exist: even the finest quadrature misprices policies near this one"
            )


def beats(rival: Result, best: Result) -> bool:
    """True if the rival is feasible and better. A rival may not owe its lead to the check's tolerance."""
    if not (rival.ok and rival.check and rival.check["violation"] <= 1e-9 and best.problem):
        return False
    assert rival.objective is not None and best.objective is not None
    try:
        read_policy(best.problem, rival.decisions)
    except InstanceError:  # such as a lot of 0 for an item that sells, which the algebra can price
        return False
    lead = (rival.agreement_index or 0) - (best.agreement_index or 0) if best.problem.maximises_agreement else 0
    return bool(is_better(best.problem, lead, rival.objective, best.objective))


@np.errstate(all="ignore")
def second_opinions(results: Sequence[Result]) -> list[Opinion]:
    opinions: dict[int, Opinion] = {}
    problems, panels = [cast(Problem, r.problem) for r in results], [(r.check or {})["panels"] for r in results]
    kinds = (
        id(p) if p.count else (p.structure, p.maximises_agreement, p.use.case, n) for p, n in zip(problems, panels)
    )
    for members in alike(kinds):
        answers, asked = [results[k] for k in members], [problems[k] for k in members]
        opinions |= zip(members, _opinions(answers, asked, panels[members[0]]))
    return [opinions[k] for k in range(len(results))]


def _opinions(results: list[Result], problems: list[Problem], panels: int) -> list[Opinion]:
    """The second opinion on one stack's answers, or on those to problems that all have one structure."""
    first, policies = problems[0], [result.decisions or {} for result in results]

    def column(name: str) -> Any:
        if first.count:
            return np.transpose(list(given.values()) if isinstance(given := policies[0][name], dict) else given)
        return [list(policy[name].values()) if first.is_by_item(name) else policy[name] for policy in policies]

    def trial(k: int, y: np.ndarray) -> Trial:
        policy = {name: value.tolist() for name, value in neighbours.policies(y[None], np.array([k])).items()}
        return against(results[k], problems[k].trial_at({name: value[0] for name, value in policy.items()}))

    given = [against(result, Trial([])).values for result in results]
    values = {name: np.array([each[name] for each in given]) for name in given[0]}
    columns, objectives = {name: column(name) for name in first.decisions}, np.ravel([r.objective for r in results])
    neighbours: Neighbours = Neighbours(stacked(problems), columns, values, lambda k, y: trial(k, y).starts[0])
    form = Form() if first.count else trial(0, neighbours.y[0]).form
    tried, doubts, coarse = neighbours.examine(form, panels, objectives)
    if first.count:
        return [Opinion(tried, None, coarse, doubts[:, 0] >= 0)]
    opinions = [Opinion(count, coarse=error) for count, error in zip(tried.tolist(), coarse.tolist())]
    for column in doubts.T.tolist():
        picks = [(k, j) for k, j in enumerate(column) if j >= 0 and opinions[k].better is None]
        for (k, _), rival in zip(
            picks, price_all([(problems[k], trial(k, neighbours.rivals[k, j])) for k, j in picks])
        ):
            opinions[k].better = rival if beats(rival, results[k]) else None
    return opinions
