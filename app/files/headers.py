"""What a header means, judged by its words and units. It is sure only if every one of its words is accounted for."""

import re
from dataclasses import dataclass
from functools import lru_cache

from fuzzylot.files import periods

_SAME = {
    "qty": "quantity quantities units pcs pieces volume count ea",
    "cost": "costs",
    "order": "orders ordering po",
    "holding": "carrying carry storage",
    "min": "minimum",
    "max": "maximum",
    "id": "no nr num number code ref reference key",
    "demand": "usage consumption",
    "deviation": "dev sd stdev stddev stdv sigma",
    "std": "standard",
    "lead time": "leadtime lt",
    "on hand": "onhand qoh soh",
    "min order": "moq",
    "purchase": "purchasing buy buying procurement acquisition",
    "shortage": "backorder backlog backorders stockout",
    "case": "box carton",
    "lot": "batch",
    "current": "today todays existing present",
    "description": "desc",
    "%": "pct percent percentage perc",
    "$": "usd eur gbp jpy chf inr cny cad aud nzd sek nok dkk pln czk brl mxn zar dollars euro euros",
}
_WORD = {word: same for same, words in _SAME.items() for word in words.split()}
_FILLER = frozenset(["of", "per", "the", "in", "a", "s", "avg", "average", "mean", "est", "estimated", "expected"])


@dataclass(frozen=True)
class Header:
    words: frozenset[str]
    days: float | None  # the period that it names
    percent: bool
    money: bool


@lru_cache(4096)
def read(text: str) -> Header:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:200]).lower().replace("p.a.", " pa ")
    text = re.sub("[$€£¥₹]", " $ ", text).replace("#", " id ")
    tokens = " ".join(_WORD.get(token, token) for token in re.findall(r"[^\W\d_]+|\d+|[%$]", text)).split()
    words, lengths = list[str](), set()
    for token in tokens:
        counted = bool(words) and words[-1].isdecimal() and 0 < int(words[-1]) < 1000  # as in "last 30 days"
        if period := periods.period_of(token) or (
            {"d": "day", "w": "week", "m": "month"}.get(token) if counted else None
        ):
            lengths.add(periods.DAYS[period] * (int(words.pop()) if counted else 1))
        else:
            words.append(token)
    if len(lengths) > 1:
        words.append("several periods")
    return Header(frozenset(words) - _FILLER - {"%", "$"}, max(lengths, default=None), "%" in words, "$" in words)


@dataclass(frozen=True)
class Rule:
    """A header fits if its words, less the optional ones, are one of the choices, which "|" parts."""

    kind: str
    choices: str
    optional: str = ""
    needs: str = ""  # words that it must also have to be sure; "period" and "%" are units
    may_have: str = ""  # units


_ITEM = "sku|item|product|part|article|sku item|stock item"
_DEMAND = "demand|forecast|demand forecast|sold|sales sold"
_SPREAD = "deviation|std|std deviation"
_RULES = [
    Rule("name", "sku|stock id|material id|" + "|".join(f"{word} id" for word in _ITEM.split("|"))),
    Rule("name", _ITEM, "name"),
    Rule("name", "name|id|description", "item product part article material sku"),
    Rule("demand", _DEMAND, "qty unit rate total last past", "period"),
    Rule("demand", "sales|sales unit|sales forecast|issues", "qty total last past", "period qty"),
    *(Rule("demand_sd", _SPREAD, f"{word} qty", word, "period") for word in ("demand", "sales")),
    Rule("lead_time", "lead time|lead|delivery time", "supplier vendor purchase order replenishment", "period"),
    Rule("lead_time_sd", "|".join(f"lead time {words}" for words in _SPREAD.split("|")), "supplier vendor", "period"),
    Rule(
        "unit_cost",
        "unit cost|std cost|item cost|product cost|landed cost|cost each|cogs unit|cost item",
        "unit purchase",
        "",
        "$",
    ),
    Rule("unit_cost", "purchase cost|purchase price|cost price|supplier price|vendor price", "unit", "", "$"),
    Rule("order_cost", "order cost|reorder cost|setup cost|set up cost", "fixed order purchase placing", "", "$"),
    Rule("carrying_rate", "holding rate", "cost inventory", "", "period %"),
    Rule("carrying_rate", "holding|holding cost", "inventory unit value", "%", "period"),
    Rule("holding_cost", "holding cost", "inventory unit", "unit", "period $"),
    Rule("shortage_cost", "shortage cost|shortage penalty", "unit", "unit period", "$"),
    Rule("production_rate", "production rate|production capacity", "qty", "period"),
    Rule("min_order", "min order|min lot|min purchase", "qty size supplier vendor"),
    Rule("max_order", "max order|max lot|max purchase", "qty size supplier vendor"),
    Rule("pack_size", "pack|case pack|case size|multiple|order increment|rounding value", "qty size order std lot"),
    Rule("pack_size", "case", "qty", "qty"),
    Rule("on_hand", "on hand|stock|inventory", "qty current level stock inventory balance total"),
    Rule("on_order", "on order|open order|outstanding order|incoming", "qty stock purchase total"),
    Rule("service_level", "service level", "target cycle desired", "", "%"),
    Rule("fill_rate", "fill rate target|fill rate desired", "", "", "%"),
    Rule("review_period", "review|review period|review interval|review cycle", "order", "period"),
    Rule("reorder_point", "reorder point|reorder level|rop|re order point|re order level", "current qty"),
    Rule("baseline.order_quantity", "current order|current reorder|reorder", "qty size", "qty"),
    Rule("baseline.order_quantity", "current lot|current eoq|current order size", "qty size"),
]
# Words that make a column worth suggesting for a parameter that has no sure one.
HINTS = {"demand": {"demand", "sales", "sold", "forecast", "qty"}, "unit_cost": {"cost", "price", "cogs"}}


@lru_cache(4096)
def kinds(text: str) -> tuple[tuple[str, int, str], ...]:
    """What the header may hold: each kind, its rule's rank, and what it lacks to be sure ("" if nothing)."""
    if not re.search(r"[^\W\d_]{2}", text):  # such as the numbers of a row that is no header
        return ()
    header, found = read(text), []
    units = {unit for unit, has in (("period", header.days), ("%", header.percent), ("$", header.money)) if has}
    for rank, rule in enumerate(_RULES):
        needs, optional = set(rule.needs.split()), set(rule.optional.split())
        choices = (set(choice.split()) for choice in rule.choices.split("|"))
        if units <= needs | set(rule.may_have.split()) and any(c <= header.words <= c | optional for c in choices):
            lacks = needs - units - header.words - ({"qty"} if "unit" in header.words else set())
            found.append((rule.kind, rank, " ".join(sorted(lacks))))
    return tuple(sorted(found, key=lambda entry: bool(entry[2])))


def is_sure(text: str, kind: str | None = None) -> bool:
    return any(not lacks and kind in (None, found) for found, _, lacks in kinds(text))


def name_columns(headers: list[str]) -> list[int]:
    """The columns that could name an item, the likeliest first: a code before a name, and that before a description."""
    ranked = [(rank, k) for k, text in enumerate(headers) for kind, rank, _ in kinds(text)[:1] if kind == "name"]
    return [k for _, k in sorted(ranked)]
