"""The objective over two decisions, as a study that can be printed, drawn or saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzzylot.engine.solving import solve
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.errors import suggest
from fuzzylot.render.sections import Section, sentence, show, words
from fuzzylot.studies.landscape import Landscape, landscape
from fuzzylot.studies.study import Study

_SHOWN = 7  # of the values along each decision, in the printed table


@dataclass(repr=False)
class Surface(Study):
    """A row for each point of a grid round the optimum, with its `objective` and whether it is `feasible`."""

    painter = "relief"
    land: Landscape | None = None

    def _sections(self) -> list[Section]:
        land, aim = self.land, words(self.problem.objective_name)
        assert land is not None
        shown = [np.unique(np.linspace(0, len(axis) - 1, _SHOWN).round().astype(int)) for axis in land.axes]
        allowed = np.where(land.is_feasible, land.objective, np.nan)
        cells = [["–" if np.isnan(value) else value for value in row] for row in allowed[:, shown[0]].tolist()]
        rows = [[land.axes[1][k], *cells[k]] for k in shown[1]] if len(shown) > 1 else [[aim, *cells[0]]]
        header = [" \\ ".join(reversed(land.names)), *(show(land.axes[0][k], 3) for k in shown[0])]
        best = " and ".join(f"{name} = {show(value, 4)}" for name, value in zip(land.names, land.best))
        text = [f"The optimum is {show(self.base.objective)}, at {best}. Any other decision keeps its best value."]
        after = ["A dash marks a policy that is not allowed."] * any("–" in row for row in rows)
        return [Section(f"{sentence(aim)} over {' and '.join(land.names)}", text, header, rows, after)]


def surface(problem: Problem, over: Sequence[str] | None = None, *, progress: bool = False, **solver: Any) -> Surface:
    """The objective on a grid round the optimum, `over` one or two decisions, with the others at their best values.

    A decision for each item is named with one, as `display.shirt`. Further keywords are those of `solve`.
    """
    over = [over] if isinstance(over, str) else list(over or ())
    free = [name for name in problem.decisions if name not in problem.derived]
    known = [*free, *(f"{name}.{item}" for name in free if problem.is_by_item(name) for item in problem.item_names)]
    for key in (key for key in over if key not in known):
        raise InstanceError(f"{key} is no free decision of {problem.model}; {suggest(key, known)}", ["over"])
    keys = [f"{key}.{problem.item_names[0]}" if key in free and problem.is_by_item(key) else key for key in over]
    if len(keys) > 2 or len(set(keys)) < len(keys):
        raise InstanceError("name one decision, or two different ones", ["over"])
    study = Surface(solve(problem.replace({"baseline": None}), **solver))
    if study.base.ok:
        study.land = land = landscape(study.base, keys)
        if not land.names:
            raise InstanceError("the model's equations settle every decision, so there is no surface to show")
        grids = (
            *np.meshgrid(*land.axes),
            np.where(np.isfinite(land.objective), land.objective, np.array(None)),
            land.is_feasible,
        )
        points = zip(*(grid.ravel().tolist() for grid in grids))
        study.rows = [dict(zip((*land.names, "objective", "feasible"), point)) for point in points]
    return study
