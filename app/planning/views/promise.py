"""What a plan promises of service, and what the replay says of that, in a planner's words."""

from collections import Counter
from typing import Any

from fuzzylot.files import periods
from fuzzylot.planning.records import PlanRecord
from fuzzylot.planning.views import order_list
from fuzzylot.render.sections import Section, amount, count, show

_FEW_ORDERS = 30
_AIMS = {"service_level": "{} of orders to arrive in time", "fill_rate": "{} of demand to be served from stock"}


def percent(share: float) -> str:
    """A share as a percentage, which is never rounded up to 100%."""
    return f"{share:.0%}" if share < 0.99 or share == 1 else f"{min(share, 0.999):.1%}".replace(".0%", "%")


def _stated(share: float) -> str:
    return f"{show(100 * share)}%"


def held(figures: dict[str, Any]) -> float:
    """The stock's value or, without unit costs, its units; to three digits."""
    return float(f"{figures['stock'] if figures['stock_value'] is None else figures['stock_value']:.3g}")


def _stock_unit(figures: dict[str, Any]) -> str:
    return "{quantity}" if figures["stock_value"] is None else "{money}"


def stock_heading(plan: PlanRecord) -> str:
    return order_list.heading(plan, "Mean stock", _stock_unit(plan.replay or {}))


def _outcome(plan: PlanRecord, figures: dict[str, Any]) -> str:
    stock = amount(held(figures), plan.example.units.name(_stock_unit(figures)), 3)
    orders = (
        f"had {percent(figures['service_level'])} of orders arrive in time" if figures["orders"] else "ordered nothing"
    )
    return f"{orders} and served {percent(figures['fill_rate'])} of demand from stock, holding about {stock}"


def _aim(plan: PlanRecord) -> str | None:
    """The target and the review period that most items have."""
    values = [item.problem.typical for item in plan.planned if item.problem]
    values = [p for p in values if getattr(p, "lead_time", None) is not None and hasattr(p, "fill_rate")]
    if not values:
        return None
    targets = Counter(("fill_rate", p.fill_rate) if p.fill_rate else ("service_level", p.service_level) for p in values)
    reviews = Counter(p.review_period or 0 for p in values)
    ((measure, share), _), (review, _) = targets.most_common(1)[0], reviews.most_common(1)[0]
    most = " for most items" if len(targets) > 1 or len(reviews) > 1 else ""
    if not review:
        when = "stock is watched all the time"
    elif unit := periods.period_of(plan.example.units.time):
        when = f"you plan every {periods.name(review * periods.DAYS[unit])}"
    else:
        when = f"you plan every {amount(review, plan.example.units.name('{time}'), 3)}"
    return f"The target{most} is for {_AIMS[measure].format(_stated(share))}, if {when}."


def service(plan: PlanRecord) -> Section:
    aim, replay = _aim(plan), plan.replay
    text = [aim] if aim else []
    if replay is None:
        return Section("Service", [*text, f"The service level is untested: {plan.untested}."] if plan.untested else [])
    span = periods.span(replay["periods"], replay["period_days"])
    is_partial = replay["items"] < len(plan.planned)
    which = f" for the {count(replay['items'], 'item')} with a history and a lead time" if is_partial else ""
    text.append(f"Followed over your last {span}{which}, this rule would have {_outcome(plan, replay)}.")
    if replay["orders"] < _FEW_ORDERS:
        text[-1] += f" That is only {count(replay['orders'], 'order')}, too few to be sure of."
    if today := replay["today"]:
        if today["items"] == replay["items"]:
            text.append(f"Today's reorder points and lots would have {_outcome(plan, today)}.")
        else:
            some, ours = count(today["items"], "item"), _outcome(plan, today["rule"])
            text.append(f"Today's reorder points and lots, known for {some}, would have {_outcome(plan, today)}.")
            text[-1] += f" For the same items, this rule would have {ours}."
    for missed in replay["shortfalls"]:
        which = f" for {count(missed['items'], 'item')}" if missed["items"] < replay["items"] else ""
        text.append(
            f"Warning: the replay falls clearly short of the target{which}, with {percent(missed['reached'])} for "
            f"{_stated(missed['target'])}. Do not count on it: raise the target, or allow more stock."
        )
    return Section("Service", text)


def price_of_service(plan: PlanRecord) -> Section:
    """The table of the stock that each target would have needed, with a column for each target."""
    replay = plan.replay or {}
    rows = replay.get("price_of_service", [])
    if not rows:
        return Section()
    table: list[list[Any]] = [
        ["Orders in time", *(percent(row["service_level"]) for row in rows)],
        ["Demand served from stock", *(percent(row["fill_rate"]) for row in rows)],
        [stock_heading(plan), *map(held, rows)],
    ]
    header = [f"Replayed with a {replay['measure']} of", *(_stated(row["target"]) for row in rows)]
    return Section("The price of service", [], header, table)
