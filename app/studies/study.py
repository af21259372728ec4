"""What the studies share: their common form, and solving variants of one problem."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from fuzzylot.batch.workers import chunked
from fuzzylot.engine.evaluation import against, price_all
from fuzzylot.engine.solving import solve_all, solve_valid
from fuzzylot.files import writing
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.policies import read_policy
from fuzzylot.render import latex
from fuzzylot.render.sections import Section
from fuzzylot.render.terminal import as_text
from fuzzylot.results.result import Result
from fuzzylot.results.wording import failure
from fuzzylot.solvers.types import Settings
from fuzzylot.studies.naming import symbols

_CHUNK = 250


@dataclass(repr=False)
class Study:
    """`base` is the problem's own result, and `rows` the study as a flat table. Without a policy there are none."""

    painter: ClassVar[str]  # its function in `plots`, which is imported on use since Matplotlib is slow to load
    base: Result
    rows: list[dict[str, Any]] = field(default_factory=list)

    @property
    def problem(self) -> Problem:
        assert self.base.problem is not None
        return self.base.problem

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        base = self.base
        shown = ["objective", "decisions", "quantities", *(["goals"] if base.goals else [])]
        summary = {key: getattr(base, key) for key in shown}
        return {"model": base.model, "status": base.status, "message": base.message, "base": summary} | self._findings()

    def sections(self) -> list[Section]:
        return self._sections() if self.base.ok else [Section(text=[failure(self.base)])]

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The study as a Matplotlib Figure, saved as PNG, SVG or PDF if a path is given."""
        from fuzzylot.render import plots
        from fuzzylot.studies import plots as painters

        if not self.base.ok:
            raise ValueError(failure(self.base))
        return plots.picture(path, getattr(painters, self.painter), self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `rows` as CSV, TSV or xlsx; the printed tables as .tex, for booktabs; or the figure as PNG, SVG or
        PDF."""
        path = Path(path)
        writing.check_output(path, (*writing.TABLES, ".tex", *writing.PICTURES))
        if path.suffix.lower() in writing.PICTURES:
            self.plot(path)
        elif path.suffix.lower() != ".tex":
            writing.write_table(path, lambda: self.rows)
        elif self.base.ok:
            writing.write_text(path, latex.tables(self.sections(), symbols(self.problem)))
        else:
            raise ValueError(failure(self.base))

    def to_frame(self) -> Any:
        """`rows` as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas; run pip install pandas, or use `rows`") from None
        return pandas.DataFrame(self.rows)

    def _findings(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self.sections())

    def _repr_html_(self) -> str:
        from fuzzylot.render.page import fragment
        from fuzzylot.render.plots import svg

        return fragment(self.sections(), svg(self.plot()) if self.base.ok else None)


def solve_base(problem: Problem, solver: dict[str, Any]) -> tuple[Problem, Settings, Result]:
    """The problem without its baseline, which no study needs priced; the solver's settings; and the result, which the
    report has already and hands in as `_solved`."""
    solved, problem = solver.pop("_solved", None), problem.replace({"baseline": None})
    settings = Settings(**solver)
    return problem, settings, solved or solve_all([problem], settings)[0]


def solve_variants(
    problem: Problem, variants: Sequence[Mapping[str, Any]], settings: Settings, advance: Callable[[int], None]
) -> list[Result]:
    """A result for each set of changes. One that makes the instance invalid gets the status `invalid`."""

    def changed(changes: Mapping[str, Any]) -> Problem | Result:
        try:
            return problem.replace(changes)
        except InstanceError as error:
            return Result(problem.model, "invalid", message=str(error))

    results: list[Result] = []
    for chunk in chunked(map(changed, variants), max(_CHUNK // (len(problem.item_names) // 10 + 1), 1)):
        results += solve_valid(chunk, lambda valid: solve_all(valid, settings))
        advance(len(chunk))
    return results


def price_in(pairs: Sequence[tuple[Result, Result]]) -> list[Result]:
    """For each (kept, setting): the first's policy, priced in the second's problem."""
    asked = []
    for kept, setting in pairs:
        problem = setting.problem
        assert problem is not None and kept.decisions is not None
        policy = {name: value for name, value in kept.decisions.items() if name not in problem.derived}
        asked.append((problem, against(setting, problem.trial_at(read_policy(problem, policy)), strict=False)))
    return price_all(asked)


def shortfall(priced: Result, best: Result) -> float | None:
    """How much worse a feasible policy is than the best one; None if it is not feasible."""
    if not priced.ok or priced.objective is None or best.objective is None or best.problem is None:
        return None
    loss = (priced.objective - best.objective) * best.problem.sign
    return 0.0 if abs(loss) <= 1e-8 * abs(best.objective) else loss
