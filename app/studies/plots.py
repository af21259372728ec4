"""Pictures of the studies."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fuzzylot.reports.plots import BLUE, GREY, ORANGE, WIDTH, axis_label, plain_ticks, short
from fuzzylot.results.sections import sentence, show, words
from fuzzylot.studies.naming import label, outcomes

_MOST_PANELS = 8


def tornado(figure: Figure, study: Any) -> None:
    """A bar for each change, the parameters in order of elasticity."""
    names, base = [entry["parameter"] for entry in study.ranking], outcomes(study.base)
    figure.set_size_inches(WIDTH + 0.7 * (len(study.measured) > 1), 1.4 + 0.3 * len(names))
    changes = sorted({row["change"] for row in study.rows})
    widest = max(map(abs, changes)) or 1
    looks = {c: {"color": ORANGE if c > 0 else BLUE, "alpha": 1.0 - 0.55 * abs(c) / widest} for c in changes}
    panels = figure.subplots(1, len(study.measured), sharey=True, squeeze=False)[0]
    for axes, measured in zip(panels, study.measured):
        for row in sorted(study.rows, key=lambda row: -abs(row["change"])):
            # Rises and falls each have half of the line, for both may move the optimum the same way.
            y = names.index(row["parameter"]) + (0.19 if row["change"] > 0 else -0.19)
            if row[measured] is None:
                axes.plot(0, y, "x", color=looks[row["change"]]["color"], markersize=6, zorder=3)
            else:
                axes.barh(
                    y, 100 * (row[measured] - base[measured]) / (abs(base[measured]) or 1), 0.38, **looks[row["change"]]
                )
        axes.axvline(0, color=GREY, linewidth=0.8)
        name = words(label(study.problem, measured))
        axes.set_xlabel(
            f"{sentence(name)}\n(% change)" if len(panels) > 1 else f"Change in {name} (%), from {show(base[measured])}"
        )
        plain_ticks(axes.xaxis, 7 if len(panels) == 1 else 3)
    panels[0].set_yticks(range(len(names)), [short(name) for name in names])
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    handles: list[Any] = [Patch(**look, label=f"{change:+g}%") for change, look in looks.items()]
    if any(row["objective"] is None for row in study.rows):
        handles += panels[0].plot([], [], "x", color=GREY, label="no policy")
    figure.legend(
        handles=handles, loc="outside upper center", ncols=min(len(handles), 5), columnspacing=1, handlelength=1.2
    )


def _panels(figure: Figure, study: Any, height: float, names: list[str] | None = None) -> list[tuple[Any, str]]:
    """A panel for the objective, each goal and each decision, two to a line."""
    names = (names or list(outcomes(study.base)))[:_MOST_PANELS]
    lines = (len(names) + 1) // 2
    figure.set_figheight(0.4 + (height + 0.2) * lines)
    grid = figure.subplots(lines, min(len(names), 2), sharey=True, squeeze=False).ravel()
    for unused in grid[len(names) :]:
        unused.set_visible(False)
    for axes, name in zip(grid, names):
        problem, (key, _, item) = study.problem, name.partition(".")
        measure = {"objective": problem.objective_measure(), **problem.goals, **problem.decisions}[key]
        axes.set_title(short(sentence(words(label(problem, key))) + f", {item}" * bool(item), 28))
        axes.set_xlabel(short(problem.units.name(measure.unit).removeprefix("money").strip(), 28))
        plain_ticks(axes.xaxis, 3)
    return list(zip(grid, names))


def _steady(axes: Any, values: Any) -> None:
    """Do not magnify rounding noise into a trend."""
    if np.ptp(values) <= 1e-3 * (size := np.abs(values).max()):
        axes.set_xlim(np.mean(values) - 0.01 * (size or 100), np.mean(values) + 0.01 * (size or 100))


def fuzzy_optimum(figure: Figure, study: Any) -> None:
    levels = [level for level in study.levels if level["objective"]]
    alphas, base = [level["alpha"] for level in levels], outcomes(study.base)
    # A figure that is the same in every scenario would be a bare line, so it is named instead.
    moving = [
        name for name in base if np.ptp([study.ranges(level)[name] for level in levels] or 0) > 1e-3 * abs(base[name])
    ]
    if moving and (still := [words(label(study.problem, name)) for name in base if name not in moving]):
        figure.supxlabel(
            textwrap.fill(short(f"The same in every scenario: {', '.join(still)}.", 200), 70), fontsize=9.5
        )
    for k, (axes, name) in enumerate(_panels(figure, study, 1.6, moving)):
        low, high = np.array([study.ranges(level)[name] for level in levels]).reshape(-1, 2).T
        axes.fill_betweenx(alphas, low, high, color=BLUE, alpha=0.18, linewidth=0)
        axes.plot(
            [*low, *high[::-1]],
            [*alphas, *alphas[::-1]],
            "o-",
            color=BLUE,
            markersize=3,
            label=None if k else "range of the optimum",
        )
        axes.axvline(base[name], color=ORANGE, linestyle="--", label=None if k else "recommended")
        axes.set(ylim=(0, 1.08), ylabel="" if k % 2 else "Possibility α")
        _steady(axes, [*low, *high, base[name]])
    figure.legend(loc="outside upper center", ncols=2)


def methods(figure: Figure, study: Any) -> None:
    rows = [row for row in study.rows if row["objective"] is not None]
    own = [row["method"] == study.problem.options.defuzzify for row in rows]
    for axes, name in _panels(figure, study, 0.65 + 0.22 * len(rows)):
        values = [row[name] for row in rows]
        axes.scatter(
            values, [words(row["method"]) for row in rows], c=[ORANGE if chosen else BLUE for chosen in own], zorder=3
        )
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.grid(axis="y", color="#dddddd")
        axes.margins(x=0.15)
        _steady(axes, values)
    figure.suptitle("The optimum by method; the instance's own is orange", fontsize=10.5)


def confidence(figure: Figure, study: Any) -> None:
    axes, problem, name = figure.subplots(), study.problem, study.measured
    points = [(row["confidence"], row[name]) for row in study.rows if row[name] is not None]
    axes.plot(*zip(*points), "o-", color=BLUE, linewidth=2, label="with the limits held to that confidence")
    axes.axhline(outcomes(study.base)[name], color=ORANGE, linestyle="--", label="recommended")
    measure = problem.goals.get(name) or problem.objective_measure()
    axes.set(xlabel="Confidence", ylabel=axis_label(problem, measure.meaning, measure.unit), xlim=(-0.03, 1.03))
    plain_ticks(axes.yaxis)
    figure.legend(loc="outside upper center", ncols=2)


def surface(figure: Figure, study: Any) -> None:
    """The first goal against the second, coloured by the third."""
    figure.set_figheight(4)
    axes, goals = figure.subplots(), study.problem.goals
    up, across, shade = (list(goals) * 2)[:3]
    titles = {name: axis_label(study.problem, goal.meaning, goal.unit) for name, goal in goals.items()}
    x, y, colours = ([row[name] for row in study.rows] for name in (across, up, shade))
    dots = axes.scatter(x, y, c=colours, cmap="viridis")
    chosen = study.base.goals
    axes.plot(
        chosen[across],
        chosen[up],
        "o",
        markersize=15,
        fillstyle="none",
        markeredgewidth=2,
        color=ORANGE,
        label="compromise",
    )
    axes.set(xlabel=titles[across], ylabel=titles[up])
    for axis in (axes.xaxis, axes.yaxis, figure.colorbar(dots, label=titles[shade]).ax.yaxis):
        plain_ticks(axis, 4)
    axes.legend(loc="lower right")
