"""Orders by supplier: their lines, their top-ups, why and when, and the outputs that carry them."""

import csv
import itertools
import json
import re
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from exports import plan, said, table

import fuzzylot as fl
from fuzzylot.planning.orders.top_up import Candidate, top_up

pytestmark = pytest.mark.usefixtures("cli")
HEADER = "SKU,Description,Supplier,Annual demand,Unit cost,Lead time (days),Case pack,On hand"
ROWS = ["A,Tea,Leaf,1200,4,14,12,30", "B,Chai,Leaf,600,2.10,7,6,200", "C,Mug,Pots,365,6.50,30,4,5"]


def shop(minimum=None, **how):
    join = [table("Supplier,Minimum order value", f"Leaf,{minimum}")] if minimum else []
    return plan(table(HEADER, *ROWS), join=join, **how)


def test_orders_are_by_supplier_and_the_first_to_run_short_comes_first():
    pots, leaf = shop().orders
    assert (pots["supplier"], pots["arrival"], leaf["arrival"]) == ("Pots", "2025-02-05", "2025-01-20")
    (line,) = leaf["lines"]  # the textbook lot is 387, and 32 packs are the nearest
    assert [line[key] for key in ("name", "description", "units", "packs", "price")] == ["A", "Tea", 384, 32, 4]
    assert leaf["total"] == line["value"] == 1536


def test_a_line_pays_the_price_of_its_own_quantity():
    breaks = table("SKU,Min qty,Price", "A,1,4", "A,600,3.10")
    (line,) = plan(table(HEADER, ROWS[0]), join=[breaks]).orders[0]["lines"]
    assert (line["units"], line["price"], line["value"]) == (600, 3.1, 1860)


def test_why_and_when():
    made = shop()
    tea, chai, mug = (item.timing for item in made.items)
    assert (mug["position"], mug["days_of_cover"], mug["runs_out"], mug["lead_days"]) == (5, 5, "2025-01-11", 30)
    assert [times["runs_out_first"] for times in (tea, chai, mug)] == [True, False, True]
    # 200 in stock fall to the reorder point, 14 days' demand, in 107.7 days.
    assert (tea["order_by"], chai["order_by"]) == ("2025-01-06", "2025-04-23")
    assert "Will run out before an order placed today can arrive: C (11 Jan 2025), A (15 Jan 2025)." in said(made)


def test_an_order_is_topped_up_to_its_minimum_and_says_so():
    made = shop(2000)
    leaf = made.orders[1]
    assert 2000 <= leaf["total"] < 2050 and leaf["added_value"] == pytest.approx(leaf["total"] - 1536)
    assert all(line["added"] % line["pack_size"] == 0 for line in leaf["lines"]) and leaf["added_cost"] > 0
    assert made.totals()["order_value"] == pytest.approx(sum(order["total"] for order in made.orders))
    assert made.items[1].quantities["order_now"] > 0 and made.items[1].timing["order_by"] == "2025-01-06"
    assert "Added to reach the minimum of 2,000 at Leaf" in said(made)


@pytest.mark.parametrize(
    "how",
    [{"shared": {"max_order": 400}}, {"shared": {"shelf_life": "150 days"}}, {"limits": {"Unit cost": 4000}}],
    ids=["maximum order", "shelf life", "shared limit"],
)
def test_a_minimum_that_cannot_be_met_is_left_and_named(how):
    made = shop(3000, **how)
    assert (made.orders[1]["added_value"], made.orders[1]["short_by"]) == (0, 3000 - made.orders[1]["total"])
    assert "short of the minimum of 3,000 at Leaf. It cannot be topped up" in said(made)


@pytest.mark.parametrize("seed", range(60))
def test_a_top_up_is_within_a_percent_of_the_cheapest(seed):
    rng, specs = np.random.default_rng(seed), []
    for _ in range(3):
        pack, price = int(rng.choice([1, 4, 6, 10])), round(rng.uniform(2, 12), 2)
        spec = {"demand": rng.uniform(100, 900), "unit_cost": price, "pack_size": pack, "max_order": 12 * pack}
        spec |= {"min_order": 3 * pack} if rng.random() < 0.4 else {}
        spec |= {"price_breaks": [[7 * pack, round(0.8 * price, 2)]]} if rng.random() < 0.4 else {}
        specs.append((spec, int(rng.choice([0, 4])) * pack, rng.uniform(0, 80), rng.uniform(0, 2)))

    def price(spec, units):
        start, lower = spec.get("price_breaks", [[np.inf, 0]])[0]
        return lower if units >= start else spec["unit_cost"]

    def figures(packs):
        """Whether it is allowed; and the value, the room and the cost that it adds."""
        sums = np.zeros(3)
        for (spec, units, ahead, use), count in zip(specs, packs):
            x = count * spec["pack_size"]
            if x and not spec.get("min_order", 0) <= units + x <= spec["max_order"]:
                return None
            value = (units + x) * price(spec, units + x) - units * price(spec, units)
            sums += value, use * x, 0.2 * price(spec, units) * x * (ahead + units + x / 2) / spec["demand"]
        return sums if sums[0] >= short_by - 1e-9 and sums[1] <= room else None

    short_by, room = rng.uniform(20, 700), rng.uniform(20, 150)
    costs = [sums[2] for packs in itertools.product(range(13), repeat=3) if (sums := figures(packs)) is not None]
    candidates = [
        Candidate(
            fl.Eoq(**spec, order_cost=20, carrying_rate=0.2),
            units,
            ahead + units,
            spec["demand"],
            spec["max_order"],
            [use],
        )
        for spec, units, ahead, use in specs
    ]
    added = top_up(candidates, short_by, np.array([room]))
    packs = added and [units / spec["pack_size"] for units, (spec, *_) in zip(added, specs)]
    assert figures(packs)[2] <= 1.01 * min(costs) if costs else packs is None


def test_shelf_life_caps_the_lot_and_a_long_supply_is_flagged():
    eggs = table("SKU,Annual demand,Unit cost,On hand", "Eggs,365,0.20,0")
    assert "years" in said(plan(eggs)) and plan(eggs).items[0].decisions["order_quantity"] > 365
    capped = plan(eggs, {"shelf_life": "21 days"})
    assert capped.items[0].decisions["order_quantity"] == 21 and not capped.items[0].notes


def test_the_outputs_carry_the_orders_without_noise(tmp_path):
    made = shop(2000)
    for suffix in ("xlsx", "csv", "json"):
        made.save(tmp_path / f"plan.{suffix}")
    orders = json.loads((tmp_path / "plan.json").read_text())["orders"]
    assert orders == made.orders and not re.search(r"-0\.0\b|\.\d{7}", json.dumps(orders))
    rows = list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["Orders"].values)
    assert [row[:2] for row in rows[1:3]] == [("Pots", "C"), ("Pots", "Total")] and rows[1][-2:] == (
        datetime(2025, 2, 5),
        "PO-20250106-1",
    )
    header = next(csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert header.index("Order from") > header.index("Note") and header[-1].startswith("Added for the minimum")


@pytest.mark.slow
def test_the_page_prints_one_supplier_to_a_sheet(tmp_path, browser):
    shop().save(tmp_path / "plan.html")
    page = browser.new_page()
    page.goto((tmp_path / "plan.html").as_uri())
    page.emulate_media(media="print")
    breaks = (
        "all => all.map(s => [s.querySelector('h3').innerText, "
        "getComputedStyle(s).breakBefore, getComputedStyle(s).breakAfter])"
    )
    assert page.eval_on_selector_all(".sheet", breaks) == [[f"Order to {s}", "page", "page"] for s in ("Pots", "Leaf")]
    assert page.get_by_text("The orders to send").is_hidden()  # or it would end the sheet before them
