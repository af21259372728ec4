"""Spread: the optimum as a fuzzy number, by the extension principle."""

from dataclasses import dataclass, field
from typing import Any

from fuzzylot.files.writing import flat
from fuzzylot.models import Cost, InstanceError, Problem
from fuzzylot.models.base.search import together
from fuzzylot.render.progress import progress_bar
from fuzzylot.render.sections import Section, show
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings
from fuzzylot.studies.box_search import BoxSearch, Place
from fuzzylot.studies.naming import label, outcomes
from fuzzylot.studies.study import Study, price_in, shortfall, solve_base, solve_variants

MOST_FUZZY = 200  # parameters; the work grows with their number times that of the decisions
_REGRET = " regret"  # no decision's name starts with a space


@dataclass(repr=False)
class Spread(Study):
    """`levels` has the ranges at each α. `solves` is how many scenarios were solved to find them."""

    painter = "fuzzy_optimum"
    levels: list[dict[str, Any]] = field(default_factory=list)
    solves: int = 0

    @property
    def feasible_from(self) -> float | None:
        """The least α at and above which the recommended policy was feasible in every scenario tried."""
        broken = max((level["alpha"] for level in self.levels if level["infeasible"]), default=-1)
        return next((level["alpha"] for level in self.levels if level["alpha"] > broken), None)

    def ranges(self, level: dict[str, Any]) -> dict[str, Any]:
        return {"objective": level["objective"], **level.get("goals", {}), **level["decisions"]}

    def _findings(self) -> dict[str, Any]:
        return {"levels": self.levels, "feasible_from": self.feasible_from, "solves": self.solves}

    def _sections(self) -> list[Section]:
        if all(number.is_crisp for number in self.problem.given().values()):
            return [Section("Spread of the optimum", ["No parameter is fuzzy, so the optimum does not spread."])]

        def span(pair: Any) -> Any:
            return pair and (pair[0] if show(pair[0]) == show(pair[1]) else f"{show(pair[0])} to {show(pair[1])}")

        def kind(name: str) -> str:
            kinds = {level["bounds"]["objective" if name == "objective" else "decisions"] for level in self.levels}
            return "estimate" if "estimate" in kinds else "exact"

        names = self.ranges(self.levels[0])
        rows = [
            [label(self.problem, n), *(span(self.ranges(level)[n]) for level in self.levels), kind(n)] for n in names
        ]
        text = [
            "The best policy and its result, were the true values known. "
            "α = 0 allows every value that is possible; α = 1 only the most likely."
        ]
        if any(number.bulges for number in self.problem.given().values()):
            text.append("An LU-bud is taken by its outline, which is widest at α = 0.5.")
        after = ["An estimate is the widest range that a search found: the true one may be wider."]
        after += [
            f"At α = {level['alpha']:g}, {level['unsolved']['count']} of the scenarios tried have no policy, "
            f"and are left out: {level['unsolved']['message']}."
            for level in self.levels
            if level["unsolved"]
        ]
        header = ["", *(f"α = {level['alpha']:g}" for level in self.levels), "Bounds"]
        return [Section("Spread of the optimum", text, header, rows, after), self._regret()]

    def _regret(self) -> Section:
        name = self.problem.objective_name
        rows = [
            [
                level["alpha"],
                *("infeasible" if r is None else r for r in level["regret"].values()),
                ", ".join(level["infeasible"]["constraints"]) if level["infeasible"] else "",
            ]
            for level in self.levels
        ]
        after = ["The recommended policy was feasible in every scenario tried."]
        if broken := [level for level in self.levels if level["infeasible"]]:
            where = broken[-1]["infeasible"]["parameters"]
            values = ", ".join(f"{key} = {show(value)}" for key, value in where.items()) or "the middle of every range"
            first_alpha = broken[-1]["alpha"]
            after = [f"The recommended policy becomes infeasible at α = {first_alpha:g}, for example at {values}."]
        text = [f"Regret: how much worse its {name} is than that of the best policy for the scenario."]
        header = ["α", f"At lowest {name}", f"At highest {name}", "Worst found", "Can break"]
        return Section("Keeping the recommended policy", text, header, rows, after)


def spread(problem: Problem, levels: int = 5, *, progress: bool = False, **solver: Any) -> Spread:
    """The range of the optimum as all fuzzy parameters move within their α-cuts, at evenly spaced α from 0 to 1.

    Further keywords are those of `solve`.
    """
    if not isinstance(levels, int) or not 2 <= levels <= 101:
        raise InstanceError(f"{levels!r} cannot be used; give a whole number from 2 to 101", ["levels"])
    if (count := sum(not number.is_crisp for number in problem.given().values())) > MOST_FUZZY:
        raise InstanceError(f"spread takes at most {MOST_FUZZY} fuzzy parameters, not {count:,}; study fewer items")
    problem, settings, base = solve_base(problem, solver)
    if not base.ok:
        return Spread(base)
    scenarios = _Scenarios(problem, base, settings)
    boxes = {k / (levels - 1): scenarios.box(k / (levels - 1)) for k in range(levels)}
    with progress_bar("Spread", None, progress) as advance:
        scenarios.explore(list(boxes.values()), advance)
    study = Spread(base, levels=[scenarios.summary(*pair) for pair in boxes.items()], solves=len(scenarios.values))
    for level in study.levels:
        row = {"alpha": level["alpha"]}
        for name, pair in study.ranges(level).items():
            row |= dict(zip((f"{name}_low", f"{name}_high"), pair or (None, None)))
        row |= flat({"bounds": level["bounds"], "regret": level["regret"]})
        can_break = ", ".join(level["infeasible"]["constraints"]) if level["infeasible"] else ""
        study.rows.append({**row, "can_break": can_break})
    return study


class _Scenarios:
    """Crisp versions of the problem, each solved once, with the recommended policy priced in it."""

    def __init__(self, problem: Problem, base: Result, settings: Settings) -> None:
        self.problem, self.base, self.settings = problem, base, settings
        self.fuzzy = {key: number for key, number in problem.given().items() if not number.is_crisp}
        declared = [problem.parameters()[key.partition(".")[0]] for key in self.fuzzy]
        self.effects = [0 if problem.maximises and isinstance(p, Cost) else p.effect for p in declared]
        if "effects" in problem.lapsed:
            self.effects = [0] * len(declared)
        self.values: dict[Place, dict[str, float]] = {}
        self.broken: dict[Place, list[str]] = {}
        self.unsolved: dict[Place, str] = {}
        self.limits = [name for name in base.constraints or () if "." not in name and name not in problem.identities]

    def box(self, alpha: float) -> BoxSearch:
        cuts = [number.cut(alpha) for number in self.fuzzy.values()]
        return BoxSearch(tuple(map(min, cuts)), tuple(map(max, cuts)), self.values)

    def _corners(self, box: BoxSearch) -> list[Place]:
        """Where the objective is least and greatest, if the model vouches for its direction along every axis."""
        if not all(self.effects[i] for i in box.axes):
            return []
        sides = list(zip(box.low, box.high, self.effects))
        return [tuple(high if effect == sense else low for low, high, effect in sides) for sense in (-1, 1)]

    def explore(self, boxes: list[BoxSearch], advance: Any) -> None:
        def run(box: BoxSearch) -> Any:
            corners = self._corners(box)
            searched = [name for name in outcomes(self.base) if name != "objective" or not corners]
            return box.run(searched, [(_REGRET, 1), *((f" {name}", -1) for name in self.limits)], corners)

        searches: Any = together([run(box) for box in boxes])
        places = next(searches)
        while True:
            self._solve([place for place in dict.fromkeys(places) if place not in self.values], advance)
            try:
                places = searches.send(places)
            except StopIteration:
                return

    def _solve(self, places: list[Place], advance: Any) -> None:
        variants = [{**dict(zip(self.fuzzy, place)), "defuzzify": "signed_distance"} for place in places]
        results = dict(zip(places, solve_variants(self.problem, variants, self.settings, advance)))
        solved = {place: result for place, result in results.items() if result.ok}
        for place, result in results.items():
            self.values[place] = outcomes(result) if result.ok else {}
            if not result.ok:
                self.unsolved[place] = result.message
        for (place, best), kept in zip(solved.items(), price_in([(self.base, best) for best in solved.values()])):
            if (regret := shortfall(kept, best)) is not None:
                self.values[place][_REGRET] = regret
            if kept.violations:
                self.broken[place] = [entry["constraint"] for entry in kept.violations]
            if kept.constraints:
                self.values[place] |= {f" {name}": kept.constraints[name]["slack"] for name in self.limits}

    def summary(self, alpha: float, box: BoxSearch) -> dict[str, Any]:
        def value(name: str, sense: int, of: str | None = None) -> Any:
            place = box.best(name, sense)
            return None if place is None else self.values[place].get(of or name)

        def ranges(names: Any) -> dict[str, Any]:
            return {name: None if value(name, 1) is None else [value(name, -1), value(name, 1)] for name in names}

        level: dict[str, Any] = {
            "alpha": alpha,
            **ranges(["objective"]),
            "decisions": ranges(flat(self.base.decisions)),
        }
        if self.base.goals:
            level["goals"] = ranges(self.base.goals)
        unsolved = [self.unsolved[place] for place in box.inside() if place in self.unsolved]
        # The model's word on direction is put to the test: no other scenario may pass the two corners.
        corners = [self.values[place].get("objective") for place in self._corners(box)]
        agrees = (abs(a - b) <= 1e-7 * abs(b) for a, b in zip(corners or (), level["objective"] or ()))
        exact = bool(corners) and not unsolved and all(agrees)
        decisions = "estimate" if box.axes else "exact"
        level["bounds"] = {"objective": "exact" if exact else "estimate", "decisions": decisions}
        low, high = (value("objective", side, _REGRET) for side in (-1, 1))
        level["regret"] = {"low": low, "high": high, "worst": value(_REGRET, 1)}
        level["infeasible"] = self._infeasible(box)
        level["unsolved"] = {"count": len(unsolved), "message": unsolved[0]} if unsolved else None
        return level

    def _infeasible(self, box: BoxSearch) -> dict[str, Any] | None:
        """What the recommended policy can break, and the scenario that does so with the fewest values off centre."""
        places = [place for place in box.inside() if place in self.broken]
        if not places:
            return None
        moved = ({key: x for key, x, middle in zip(self.fuzzy, place, box.centre) if x != middle} for place in places)
        constraints = sorted({name for place in places for name in self.broken[place]})
        return {"constraints": constraints, "parameters": min(moved, key=len)}
