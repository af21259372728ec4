"""A plan goes one way: each step makes new records, and changes none that it is given."""

import dataclasses
import inspect
import pickle
import re

import pytest
import support
from exports import plan, table

import fuzzylot as fl
from fuzzylot.models.eoq import ordering
from fuzzylot.planning import api, records
from fuzzylot.planning.policies import choosing

pytestmark = pytest.mark.usefixtures("cli")


def contents(value):
    """Everything that a record holds, as plain data. A problem counts by its inputs, and not by its caches."""
    if isinstance(value, fl.Problem):
        return repr(value.given()), repr(value.options), repr(value.baseline)
    if dataclasses.is_dataclass(value):
        return {field.name: contents(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: contents(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(contents, value))
    return pickle.dumps(value) if hasattr(value, "dtype") else repr(value)


@pytest.mark.parametrize("limits", [{}, {"unit_cost": 9000}])
def test_no_step_changes_an_earlier_steps_records(monkeypatch, limits):
    made = []

    def watch(module, name):
        real = getattr(module, name)

        def step(*arguments):
            record = real(*arguments)
            made.append((name, record, contents(record)))
            return record

        monkeypatch.setattr(module, name, step)

    steps = {api: ["items_of", "choose_policies", "needs_of", "make_orders"], choosing: ["each_alone", "share"]}
    for module, names in steps.items():
        for name in names:
            watch(module, name)
    shop = fl.plan("example", limits=limits)
    shop.save("plan.xlsx")
    assert shop.ok and shop.orders and len({name for name, _, _ in made}) == (6 if limits else 5)
    assert [name for name, record, before in made if contents(record) != before] == []


def test_the_records_are_frozen():
    kinds = [kind for kind in vars(records).values() if getattr(kind, "__module__", "") == records.__name__]
    classes = list(filter(inspect.isclass, kinds))
    assert len(classes) > 8 and all(issubclass(kind, tuple) or kind.__dataclass_params__.frozen for kind in classes)


def test_one_place_asks_whether_the_model_is_eoq():
    sources = [path for folder in ("app", "planner") for path in (support.ROOT / folder).rglob("*.py")]
    asking = [
        path.name for path in sources for _ in re.findall(r"is(instance|subclass)\(.*Eoq", path.read_text("utf-8"))
    ]
    assert asking == ["request.py"]


@pytest.mark.parametrize("lots", [0, 2])
def test_an_order_that_is_too_small_or_too_large_fails_the_check(monkeypatch, lots):
    items = table("SKU,Annual demand,Unit cost,Lead time (days),On hand", "A,1200,4,14,30")
    assert plan(items).items[0].check["passed"]

    def wrong(problem, p, figure):
        return {"order_now": lots * ordering.follow_ups(problem, p, figure)["order_now"]}

    monkeypatch.setattr(fl.Eoq, "follow_ups", wrong)
    (item,) = plan(items).items
    assert item.status == "failed" and "order_now" in item.message
