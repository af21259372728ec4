"""Small charts of the items' sales."""

import numpy as np
from matplotlib.figure import Figure

from fuzzylot.files import periods
from fuzzylot.planning.records import IDLE_NOTES, PlanRecord
from fuzzylot.planning.views import order_list
from fuzzylot.render import plots

_ACROSS, _MOST, _MOST_DOUBTFUL = 3, 12, 6
_YEARS = 2


def chosen(plan: PlanRecord) -> list[int]:
    """The positions of the items to draw: the costliest of those that need attention, and then the costliest of all."""
    ranked = sorted((k for k in plan.sales if plan.items[k].timing), key=lambda k: -(plan.items[k].objective or 0))

    def needs_attention(k: int) -> bool:
        return bool((plan.items[k].timing or {})["runs_out_first"]) or plan.items[k].notes not in (None, *IDLE_NOTES)

    return list(dict.fromkeys([*list(filter(needs_attention, ranked))[:_MOST_DOUBTFUL], *ranked[:_MOST]]))[:_MOST]


def sales(figure: Figure, plan: PlanRecord, positions: list[int]) -> None:
    lines, period = -(-len(positions) // _ACROSS), periods.name(plan.period_days)
    figure.set_size_inches(plots.WIDTH + 1, 0.9 + 1.45 * lines)
    grid = figure.subplots(lines, _ACROSS, squeeze=False).ravel()
    for axes in grid[len(positions) :]:
        axes.set_visible(False)
    for axes, k in zip(grid, positions):
        item, sold = plan.items[k], plan.sales[k][-round(_YEARS * 365 / plan.period_days) :]
        times, point = item.timing or {}, (item.quantities or {})["reorder_point"]
        ahead = max(times["lead_days"] / plan.period_days + 1, len(sold) / 10)
        axes.plot(np.arange(-len(sold), 0), sold, color=plots.BLUE, linewidth=1, label=f"sales per {period}")
        forecast = times["daily_demand"] * plan.period_days
        axes.plot([0, ahead], [forecast] * 2, color=plots.ORANGE, linewidth=2.5, label="forecast")
        axes.axhline(point, color=plots.GREY, linestyle="--", linewidth=1, label="reorder point")
        axes.set_title(plots.short(order_list.name_of(item), 22), fontsize=9.5)
        axes.set_ylim(min(sold.min(), 0), 1.12 * max(sold.max(), point, 1))
        axes.tick_params(labelsize=8)
        for axis in (axes.xaxis, axes.yaxis):
            plots.plain_ticks(axis, 3)
    unit = f"{period.capitalize()}s" if period in periods.DAYS else f"Periods of {period}"
    figure.supxlabel(f"{unit} from now", fontsize=9.5)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
