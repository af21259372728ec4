"""A plan as one offline page."""

from collections import Counter
from dataclasses import replace
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure

from fuzzylot import pictures
from fuzzylot.planning.records import PlanRecord
from fuzzylot.planning.views import charts, order_list, promise, purchases, wording, workings
from fuzzylot.render import page, plots
from fuzzylot.render.sections import Section, sentence, show, words

_OPEN = 25  # rows of a long table; the rest are folded away, so that the browser need not lay them out
_BARS = 10
_BESIDE_THE_LINE = (((-6, 5), "right"), ((5, -13), "left"))  # labels go above and below in turn, so as not to overlap


def document(plan: PlanRecord) -> str:
    unit = plan.example.objective_measure().unit
    parts: list[Any] = [page.PageHeading("Summary", wording.lead(plan))]
    parts += [Section(text=[*wording.cautions(plan), *purchases.remarks(plan)])]
    parts += [replace(promise.service(plan), title=""), replace(wording.totals(plan), title="")]
    parts += _under_its_heading(purchases.overview(plan) if plan.orders else wording.lots(plan, None))
    for section in (purchases.deferred(plan), purchases.to_chase(plan), *wording.attention(plan, None)):
        parts += _under_its_heading(section) if section.rows else []
    if plan.orders:
        parts += [page.PageHeading("The orders to send"), *(purchases.sheet(plan, order) for order in plan.orders)]
    if ordered := [
        k for k, need in plan.needs.items() if need.wanted or need.units or (plan.items[k].timing or {}).get("added")
    ]:
        parts.append(page.PageHeading("Why these quantities"))
        parts += [replace(workings.of_item(plan, k), is_folded=True) for k in ordered]
    if any(item.timing and item.timing["position"] is not None for item in plan.planned):
        parts += _under_its_heading(purchases.why_and_when(plan))
    parts += _under_its_heading(purchases.excess(plan)) if plan.excess else []
    if charted := charts.chosen(plan):
        caption = "Past sales, the forecast and the reorder point, for items that need attention and the costliest."
        picture = page.Picture(plots.svg(plots.draw(charts.sales, plan, charted)), caption)
        parts += [page.PageHeading("Sales and forecasts"), picture]
    if plan.replay:
        caption = "The stock that each target would have needed, against the service that it reached in the replay."
        picture = page.Picture(plots.svg(plots.draw(_price_of_service, plan)), caption)
        parts += [*_under_its_heading(promise.price_of_service(plan)), picture]
    parts.append(page.PageHeading("Where the cost is"))
    kinds: Counter[str] = Counter()
    for item in plan.planned:
        kinds.update(item.costs or {})
    by_kind = [(sentence(words(kind)), float(cost)) for kind, cost in kinds.items()]
    by_item = [(order_list.name_of(item), item.objective or 0) for item in plan.planned]
    parts.append(_bars(plan, by_kind, "cost", "Cost by kind", ""))
    parts.append(_bars(plan, by_item, "cost", "The costliest items", "the cost"))
    savings = [(order_list.name_of(i), i.baseline["saving"] or 0) for i in plan.planned if i.baseline]
    if any(saving > 0 for _, saving in savings):
        parts.append(page.PageHeading("Where the savings are"))
        parts.append(_bars(plan, savings, "saving", "The largest savings over today's lots", "all the savings"))
    if plan.limits:
        parts += _under_its_heading(wording.limits(plan))
        for name, limit in plan.limits.items():
            if limit["eased"]:
                figure = plots.draw(_easing, name, limit["eased"], pictures.axis_label(plan.example, "cost", unit))
                caption = f"How the cost falls as the limit on {name} is eased. The line is an estimate."
                parts.append(page.Picture(plots.svg(figure), caption))
    for section in (wording.assumptions(plan), Section("Notes", plan.notes)):
        if section.rows or section.text:
            parts += _under_its_heading(section)
    return page.document(plan.title, plan.model, plan.example.source, [part for part in parts if part])


def _under_its_heading(section: Section) -> list[Any]:
    return [page.PageHeading(section.title), replace(section, title="", fold=_OPEN)]


def _bars(
    plan: PlanRecord, amounts: list[tuple[str, float]], meaning: str, caption: str, whole: str
) -> page.Picture | None:
    amounts = sorted((pair for pair in amounts if pair[1] > 0), key=lambda pair: -pair[1])
    if len(amounts) > _BARS:
        share = sum(value for _, value in amounts[:_BARS]) / sum(value for _, value in amounts)
        caption += f". These {_BARS} of {len(amounts):,} make up {share:.0%} of {whole}."
    label = pictures.axis_label(plan.example, meaning, plan.example.objective_measure().unit)
    return page.Picture(plots.svg(plots.draw(plots.bars, amounts[:_BARS], label)), caption) if amounts else None


def _price_of_service(figure: Figure, plan: PlanRecord) -> None:
    replay, axes = plan.replay or {}, figure.subplots()

    def point(figures: dict[str, Any]) -> tuple[float, float]:
        return 100 * figures[replay["measure"]], promise.held(figures)

    rows = replay["price_of_service"]
    axes.plot(*zip(*map(point, rows)), "o-", color=plots.BLUE, linewidth=2, label="by target")
    labels: dict[tuple[float, float], list[str]] = {}
    for row in rows:
        labels.setdefault(point(row), []).append(f"{row['target']:.0%}")
    for (place, targets), (offset, side) in zip(labels.items(), cycle(_BESIDE_THE_LINE)):
        axes.annotate(", ".join(targets), place, offset, textcoords="offset points", ha=side, color=plots.BLUE)
    axes.plot(*point(replay), "o", color=plots.ORANGE, markersize=9, label="this plan")
    if replay["today"] and replay["today"]["items"] == replay["items"]:
        axes.plot(*point(replay["today"]), "s", color=plots.GREY, label="today's points and lots")
    reached = "Restocked before running out" if replay["measure"] == "service_level" else "Demand served from stock"
    axes.margins(x=0.1, y=0.15)
    axes.set(xlabel=f"{reached} (%)", ylabel=promise.stock_heading(plan), ylim=(0, None))
    axes.set_xlim(right=min(axes.get_xlim()[1], 100.5))
    figure.legend(loc="outside upper center", ncols=3)
    plots.plain_ticks(axes.yaxis)


def _easing(figure: Figure, name: str, points: list[list[float]], label: str) -> None:
    axes, (totals, costs) = figure.subplots(), zip(*points)
    axes.plot(totals, costs, color=plots.BLUE, linewidth=2)
    axes.plot(totals[0], costs[0], "o", color=plots.ORANGE, label=f"this plan: {show(costs[0], 3)}")
    axes.plot(totals[-1], costs[-1], "o", color=plots.BLUE, label=f"without this limit: {show(costs[-1], 3)}")
    axes.set(xlabel=plots.short(f"Limit on {name}", 50), ylabel=label)
    axes.legend()
    for axis in (axes.xaxis, axes.yaxis):
        plots.plain_ticks(axis)
