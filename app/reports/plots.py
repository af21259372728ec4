"""Pictures of one result, and how every picture is styled and saved."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fuzzylot.engine.check import check_together
from fuzzylot.engine.evaluation import points_at
from fuzzylot.files import writing
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.signs import is_expression
from fuzzylot.models import Problem
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Outcome
from fuzzylot.results.result import Result
from fuzzylot.results.sections import printable, sentence, show, words
from fuzzylot.results.wording import failure
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.translate import evaluate

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555555"
COLOURS = (BLUE, "#009e73", ORANGE, "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's, safe for colour-blind readers
WIDTH = 6.0
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "font.size": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "fuzzylot",
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw(painter: Callable[..., None], *subjects: Any) -> Figure:
    with _styled():
        figure = Figure((WIDTH, 3.2), layout="constrained")
        painter(figure, *subjects)
    return figure


def save(figure: Figure, path: Path) -> None:
    writing.check_output(path, writing.PICTURES)
    with _styled(), writing.replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)


def picture(path: Any, painter: Callable[..., None], *subjects: Any) -> Figure:
    """Draw it, and save it if a path is given."""
    figure = draw(painter, *subjects)
    if path is not None:
        save(figure, Path(path))
    return figure


def of_result(result: Result, path: Any) -> Figure:
    if result.decisions is None or result.problem is None:
        raise ValueError(failure(result))
    if not result.problem.is_simulated:
        raise ValueError(f"{result.model} has no stock to draw; state one with Stock, or write `simulate`")
    return picture(path, stock, result)


def of_number(number: FuzzyNumber, path: Any) -> Figure:
    """Ends that are expressions are taken at their variables' present values."""

    def painter(figure: Figure) -> None:
        _membership(axes := figure.subplots(), plain)
        axes.set(xlabel="Value", ylabel="Possibility α", ylim=(0, 1.05))
        plain_ticks(axes.xaxis)

    is_plain = not any(map(is_expression, number.corners))
    plain = number if is_plain else number.with_corners(list(map(evaluate, number.corners)))
    return picture(path, painter)


def svg(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with _styled():
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return stream.getvalue()


def short(text: str, most: int = 32) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def plain_ticks(axis: Any, most: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(most))
    axis.set_major_formatter(FuncFormatter(lambda value, _: show(round(value, 12))))


def axis_label(problem: Problem, meaning: str, unit: str) -> str:
    unit = problem.units.name(unit).removeprefix("money").strip()
    return short(f"{sentence(meaning)} ({unit})" if unit else sentence(meaning), 60)


def _point(result: Result) -> tuple[Problem, Outcome]:
    problem = result.problem
    assert problem is not None and result.check is not None
    refinement = result.check["panels"] // (problem.panels or 1)
    with LOCK:
        return problem, points_at([(problem, problem.trial_at(read_policy(problem, result.decisions)))], refinement)[0]


def stock(figure: Figure, result: Result) -> None:
    problem, point = _point(result)
    curves: dict[str, list[np.ndarray]] = {}
    with np.errstate(all="ignore"):
        run = check_together([(problem, point)], samples=40).run
        for name, times, levels in run.path if run else ():
            curves.setdefault(name, []).append(np.array([times[0], levels[0]]))
    axes, handles = figure.subplots(), {}
    for (name, pieces), colour in zip(curves.items(), COLOURS):
        pieces = [piece[:, np.argsort(piece[0])] for piece in pieces if np.ptp(piece[0]) > 1e-6 * piece[0].max()]
        if pieces and (curve := np.hstack(sorted(pieces, key=lambda piece: piece[0, 0])))[1].any():
            (handles[name],) = axes.plot(*curve, color=colour, linewidth=2)
            axes.fill_between(*curve, color=colour, alpha=0.15, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel=axis_label(problem, "time", "{time}"), ylabel=axis_label(problem, "stock", "{quantity}"))
    plain_ticks(axes.yaxis)
    more = f"The first {len(COLOURS)} of {len(curves):,} items" if len(curves) > len(COLOURS) else None
    if handles:
        figure.legend(
            handles.values(), [short(name, 20) for name in handles], loc="outside upper center", ncols=3, title=more
        )


def bars(figure: Figure, amounts: Sequence[tuple[str, float]], label: str) -> None:
    """The first is at the top."""
    figure.set_figheight(0.9 + 0.33 * len(amounts))
    axes, places = figure.subplots(), range(0, -len(amounts), -1)
    drawn = axes.barh(places, [value for _, value in amounts], color=BLUE)
    axes.set_yticks(places, [short(name, 26) for name, _ in amounts])
    axes.bar_label(drawn, [show(value, 3) for _, value in amounts], padding=3)
    axes.margins(x=0.18)
    axes.set_xlabel(label)
    plain_ticks(axes.xaxis, 4)


def costs(figure: Figure, result: Result) -> None:
    problem, parts = result.problem, sorted((result.costs or {}).items(), key=lambda pair: -pair[1])
    assert problem is not None
    measure = next(iter(problem.goals.values()), None) or problem.objective_measure()
    bars(
        figure,
        [(sentence(words(name)), cost) for name, cost in parts],
        axis_label(problem, "profit" if problem.maximises else "cost", measure.unit),
    )


def _membership(axes: Any, number: FuzzyNumber, label: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Draw the number, and give the ends of its cuts."""
    alphas = np.unique([*np.linspace(0, 1, 81), *number.levels])
    low, high = np.array([number.cut(alpha) for alpha in alphas]).T
    outline = [*low, *high[::-1]], [*alphas, *alphas[::-1]]
    axes.fill(*outline, facecolor=f"{BLUE}30", edgecolor=BLUE, linewidth=2, label=label)
    return low, high


def memberships(figure: Figure, numbers: Mapping[str, tuple[FuzzyNumber, float]]) -> None:
    """A small panel for each fuzzy number, by its name, with the single figure that stands for it."""
    lines = (len(numbers) + 2) // 3
    figure.set_figheight(0.2 + 1.35 * lines)
    grid = figure.subplots(lines, min(len(numbers), 3), sharey=True, squeeze=False)
    for axes, (name, (number, single)) in zip(grid.flat, numbers.items()):
        _membership(axes, number)
        axes.axvline(single, color=GREY, linestyle="--")
        axes.set_title(short(name, 26), fontsize=9)
        axes.set(ylim=(0, 1.05), yticks=[0, 1])
        axes.tick_params(labelsize=9)
        plain_ticks(axes.xaxis, 2)
    for unused in grid.flat[len(numbers) :]:
        unused.set_visible(False)
    figure.supylabel("Possibility α", fontsize=10.5)


def fuzzy_cost(figure: Figure, result: Result) -> None:
    problem, point = _point(result)
    number, axes = problem.as_cost(point.fuzzy_cost), figure.subplots()
    low, high = _membership(axes, number, words(problem.objective_name))
    axes.axvline(result.objective or 0, color=GREY, linestyle="--", label=f"as one figure: {show(result.objective)}")
    if budget := problem.options.budget:
        start = min(low.min(), budget[0]) - 0.05 * np.ptp([*low, *high, *budget])
        axes.plot(
            [start, *budget], [1, 1, 0], color=ORANGE, linewidth=2, label=f"budget: {result.agreement_index:.0%} under"
        )
    measure = problem.objective_measure()
    axes.set(xlabel=axis_label(problem, measure.meaning, measure.unit), ylabel="Possibility α", ylim=(0, 1.05))
    plain_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1.2)
