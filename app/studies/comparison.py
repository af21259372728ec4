"""Compare: does the choice of defuzzifier matter?"""

from dataclasses import dataclass
from typing import Any

from fuzzylot.files.writing import flat
from fuzzylot.fuzzy import METHODS
from fuzzylot.models import Problem
from fuzzylot.reports.progress import progress_bar
from fuzzylot.results.sections import Section, show, words
from fuzzylot.studies.naming import label, outcomes
from fuzzylot.studies.study import Study, price_in, shortfall, solve_base, solve_variants


@dataclass(repr=False)
class Comparison(Study):
    """A row a method. `loss` is how much worse its policy is than the best, judged by the instance's own method."""

    painter = "methods"

    def _sections(self) -> list[Section]:
        problem = self.problem
        own = words(problem.options.defuzzify.replace("agreement_index", "signed_distance"))  # what the objective is
        names = [*outcomes(self.base), *["agreement_index"] * ("agreement_index" in self.rows[0])]
        rows = [[label(problem, name), *(row[name] for row in self.rows)] for name in names]
        rows.append([f"loss, by {own}", *("infeasible" if row["breaks"] else row["loss"] for row in self.rows)])
        solved = [row for row in self.rows if row["objective"] is not None]
        decisions = [[row[name] for row in solved] for name in flat(self.base.decisions)]
        moves = max((max(values) - min(values)) / (max(values) or 1) for values in decisions)
        loss = max(abs(row["loss"] or 0) for row in solved) / (abs(self.base.objective or 0) or 1)
        after = [
            f"Across the methods, a decision moves by at most {moves:.1%}. Judged by {own}, following another method's "
            f"feasible policy changes the {problem.objective_name} by at most {loss:.2%}."
        ]
        after += [
            f"The {words(r['method'])} policy breaks {r['breaks']} at the values that {own} uses."
            for r in self.rows
            if r["breaks"]
        ]
        after += [f"{words(row['method'])}: {row['message']}" for row in self.rows if row["message"]]
        if not problem.goals and problem.options.budget is None:
            after.append("The agreement index is left out, since there is no budget.")
        elif problem.options.budget:
            after.append(f"Agreement is with the budget {show(problem.options.budget)}.")
        header = ["", *(words(row["method"]) for row in self.rows)]
        return [Section("Does the method matter?", header=header, rows=rows, after=after)]


def compare(problem: Problem, *, progress: bool = False, **solver: Any) -> Comparison:
    """The optimum at the most likely values, and under each defuzzifier. Further keywords are those of `solve`."""
    problem, settings, base = solve_base(problem, solver)
    if not base.ok:
        return Comparison(base)
    variants: dict[str, dict[str, Any]] = {"most_likely": {key: n.most_likely for key, n in problem.given().items()}}
    variants |= {
        method: {"defuzzify": method} for method in METHODS if method != "agreement_index" or problem.options.budget
    }
    with progress_bar("Compare", len(variants), progress) as advance:
        results = dict(zip(variants, solve_variants(problem, list(variants.values()), settings, advance)))
    solved = [method for method, result in results.items() if result.ok]
    judged = dict(zip(solved, price_in([(results[method], base) for method in solved])))
    study = Comparison(base)
    for method, result in results.items():
        row = {"method": method, "status": result.status, **dict.fromkeys(outcomes(base)), **outcomes(result)}
        if problem.options.budget:
            row["agreement_index"] = result.agreement_index
        priced = judged.get(method)
        breaks = ", ".join(entry["constraint"] for entry in (priced and priced.violations) or ())
        study.rows.append(
            {**row, "loss": priced and shortfall(priced, base), "breaks": breaks, "message": result.message}
        )
    return study
