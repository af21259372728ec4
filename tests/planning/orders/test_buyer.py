"""The buyer's own word, the cash limit, the reason for a line, and the order file.

An item costs 10 and takes two weeks. At 100 a week its lot is 511 and its reorder point is 300.
"""

import csv
import itertools
import json
from datetime import date, timedelta
from pathlib import Path
from statistics import NormalDist

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import FLAGS, TODAY, plan, said, table, values
from pytest import approx
from scipy.integrate import quad

import fuzzylot as fl
from fuzzylot.planning.orders import cash

pytestmark = pytest.mark.usefixtures("cli")
STOCK, STEADY = "SKU,Unit cost,Lead time (days),On hand", [100] * 104


def weekly(**series):
    weeks = [date.fromisoformat(TODAY) - timedelta(7 * back) for back in range(104, 0, -1)]
    return table("Date,SKU,Qty", *(f"{w},{name},{n}" for name, own in series.items() for w, n in zip(weeks, own)))


def shop(columns, *rows, shared=(), **how):
    sales = weekly(**{row.split(",")[0]: STEADY for row in rows})
    return plan(table(f"{STOCK},{columns}", *rows), shared, history=sales, **how)


def each(made, name="order_now"):
    return [item.quantities.get(name) for item in made.items]


class TestOverrides:
    def test_a_forecast_of_ones_own_sets_the_point_the_lot_and_the_dates(self):
        made = shop("Forecast override (per week)", "A,10,14,700,400", "B,10,14,700,", "C,10,14,0,0")
        assert each(made, "reorder_point") == approx([1200, 300, 0]) and each(made) == [1021, 0, 0]
        assert made.items[0].timing["days_of_cover"] == approx(12.25, abs=0.06)

    def test_it_serves_an_item_with_no_sales(self):
        made = plan(table(f"{STOCK},Forecast override;New,10,14,0,100 per week"), history=weekly(B=STEADY))
        assert each(made) == [511]

    def test_an_order_of_ones_own_is_the_line_and_the_totals_and_minimums_follow(self):
        rows = "A,10,14,0,120,S,3000", "B,10,14,0,0,S,3000", "C,10,14,400,,S,3000", "D,10,14,,7,T,"
        made = shop("Order override,Supplier,Minimum order value", *rows)
        assert each(made) == [120, 0, 180, 7] and made.totals()["order_value"] == 3070
        assert made.items[0].notes == ["the order of 120 is your own, in place of 511"]

    def test_it_stands_against_packs_caps_and_status_which_are_named(self):
        made = shop("Order override,Case pack,Max order qty,Status", "A,10,14,0,250,12,240,", "B,10,14,0,5,1,,Obsolete")
        assert each(made) == [250, 5] and "discontinued" in "".join(made.items[1].notes)
        assert made.items[0].notes[1:] == ["it is not a whole number of packs of 12", "it is over its cap of 240"]

    def test_cancelling_every_line_is_not_all_clear(self):
        assert "your overrides have cancelled" in said(shop("Order override", "A,10,14,0,0"))

    @pytest.mark.parametrize(
        "changes, message",
        [
            ("SKU,Order override;A,lots", "column B.*'lots' is no number"),
            ("SKU,Order override;A,5;Ax,5", "row 3.*'Ax', which is not in the item list"),
            ("SKU,Order override;A,5;,5", "row 3.*not in the item list"),
            ("SKU,Forecast override;A,400", "forecast_override=<HEADER> per <PERIOD>"),
            ("SKU,Override;A,400", "'Override' could be your own order"),
        ],
    )
    def test_a_bad_override_is_refused(self, changes, message):
        with pytest.raises(fl.InstanceError, match=f"(?s){message}"):
            shop("Note", "A,10,14,0,x", join=table(changes))

    @pytest.mark.parametrize("cell, message", [("some", "cell E2"), ("-5", "too low")])
    def test_a_bad_cell_stops_only_its_item(self, cell, message):
        bad, good = shop("Order override", f"A,10,14,0,{cell}", "B,10,14,0,9").items
        assert message in bad.message and good.quantities["order_now"] == 9


class TestFloors:
    @pytest.mark.parametrize("heading", ["Safety stock", "Minimum stock"])
    @pytest.mark.parametrize("unmet", ["waits", "lost"])
    def test_a_floor_raises_the_point_and_the_replay_holds_it(self, heading, unmet):
        free, held = (shop(heading, f"A,10,14,450,{floor}", shared={"unmet": unmet}) for floor in (0, 200))
        assert each(held, "reorder_point") == approx([500]) and (each(free), each(held)) == ([0], [511])
        assert held.replay["stock"] - free.replay["stock"] == approx(200, abs=1)

    def test_with_no_history_it_only_ever_raises_and_it_serves_an_item_with_no_demand(self):
        header = "SKU,Annual demand,Unit cost,Lead time (days),On hand,Annual demand sd,Safety stock"
        made = plan(table(header, "A,365,4,14,99,0,80", "B,365,4,14,99,100,1", "C,365,4,14,99,100,", "D,0,4,14,1,0,3"))
        low, high, plain, _ = each(made, "reorder_point")
        assert low == approx(21 + 80) and high == plain and each(made)[1:] == [0, 0, 2]


class TestReplaces:
    def test_the_last_of_a_chain_gets_all_the_sales_and_the_others_are_not_ordered(self):
        items = table(f"{STOCK},Replaces;New,10,14,0,Mid;Mid,10,14,0,old;B,10,14,0,")
        made = plan(items, history=weekly(Old=STEADY[:80], Mid=[0] * 80 + STEADY[:24], B=STEADY))
        assert each(made) == [511, 0, 511] and "replaced by New" in made.items[1].notes[0] and not made.notes

    @pytest.mark.parametrize(
        "first, second, message", [("Odl", "", "'Odl' is neither in"), ("Old", "Old", "only one"), ("B", "A", "itself")]
    )
    def test_a_bad_claim_is_refused(self, first, second, message):
        with pytest.raises(fl.InstanceError, match=f"cell E.*{message}"):
            plan(table(f"{STOCK},Replaces;A,10,14,0,{first};B,10,14,0,{second}"), history=weekly(Old=STEADY))

    def test_with_no_history_it_is_not_said_to_be_used(self):
        made = plan(table("SKU,Annual demand,Unit cost,Replaces;A,1,1,Old"))
        assert "replaces" not in made.assumptions and "not used: Replaces" in said(made)


def drawn_list(rng, count, per_supplier):
    frame = pd.DataFrame({"SKU": [f"i{k}" for k in range(count)], "Supplier": np.arange(count) // per_supplier})
    frame["Annual demand"], frame["Unit cost"] = rng.integers(1500, 4000, count), rng.integers(20, 90, count)
    frame["demand_sd"], frame["Case pack"] = rng.integers(20, 200, count), rng.choice([20, 30, 50], count)
    frame["On hand"], frame["Lead time (days)"] = rng.integers(0, 100, count), 14
    frame["Minimum order value"] = rng.choice([0, 3000], count)[frame["Supplier"]]
    return frame


def shortage(row, units):
    """Its expected value, by integration."""
    mean = row["Annual demand"] * 21 / 365
    demand, held = NormalDist(mean, max(row["demand_sd"] * (21 / 365) ** 0.5, 0.05 * mean)), row["On hand"] + units
    return row["Unit cost"] * quad(lambda x: 1 - demand.cdf(x), held, max(held, demand.inv_cdf(1 - 1e-9)))[0]


class TestCash:
    def test_it_goes_where_it_is_needed_and_says_what_is_put_off(self):
        made = shop("Case pack", "Calm,10,14,299,10", "Short,10,14,210,10", "Shorter,10,14,200,10", spend=1900)
        assert each(made) == [0, 90, 100]
        assert {line["name"] for line in made.deferred} == {"Calm", "Short", "Shorter"}
        assert sum(line["value"] for line in made.deferred) == 3 * 5100 - 1900 and made.deferred[0]["risk"] > 0.5
        assert "To keep within 1,900, another 13,400 is put off" in said(made)

    def test_enough_changes_nothing_and_none_is_not_all_clear(self):
        rows = "Note", "A,10,14,0,x"
        assert each(shop(*rows, spend=5110)) == [511] and not shop(*rows, spend="5,110.00").deferred
        assert "No order fits within 0, so 1 line must wait" in said(shop(*rows, template={"spend": 0}))

    @pytest.mark.parametrize("seed", range(6))
    def test_no_other_choice_averts_more(self, seed):
        frame = drawn_list(rng := np.random.default_rng(seed), 4, 2)
        whole = plan(frame)
        spend = rng.uniform(0.2, 0.6) * whole.totals()["order_value"]
        rows = frame.to_dict("records")
        steps = [range(0, int(most) + 1, row["Case pack"]) for row, most in zip(rows, each(whole))]
        short = [{units: shortage(row, units) for units in own} for row, own in zip(rows, steps)]

        def averted(choice):
            paid = (np.array(choice) * frame["Unit cost"].to_numpy()).reshape(2, 2).sum(axis=1)
            meets = all(not value or value >= row["Minimum order value"] for value, row in zip(paid, rows[::2]))
            return (
                sum(own[0] - own[units] for own, units in zip(short, choice)) if meets and paid.sum() <= spend else -1
            )

        assert averted(each(plan(frame, spend=spend))) >= 0.99 * max(map(averted, itertools.product(*steps))) > 0

    def test_a_long_list_loses_little_by_trying_only_the_promising_options(self, monkeypatch):
        frame, left = drawn_list(np.random.default_rng(0), 40, 4), []
        for most in (10**6, 30):
            monkeypatch.setattr(cash, "_MOST_OPTIONS", most)
            made = plan(frame, spend=200_000)
            assert made.totals()["order_value"] <= 200_000 and not any(order["short_by"] for order in made.orders)
            left.append(sum(map(shortage, frame.to_dict("records"), each(made))))
        assert left[1] <= left[0] + 0.01 * 200_000

    def test_a_line_that_is_cut_pays_its_own_price(self):
        made = shop("Note", "A,10,14,0,x", join=table("SKU,Min qty,Price;A,1,10;A,600,8"), spend=4700)
        assert made.orders[0]["lines"][0]["price"] == 10 and 0.99 * 4700 <= made.orders[0]["total"] <= 4700

    def test_the_buyers_own_lines_come_first(self):
        rows = "Order override", "A,10,14,900,150", "B,10,14,0,"
        assert each(shop(*rows, spend=2000)) == [150, 50]
        for spend, message in {
            1000: "overrides alone cost 1,500.00",
            "lots": "--spend.*not a number",
            -1: "above 0",
        }.items():
            with pytest.raises(fl.InstanceError, match=message):
                shop(*rows, spend=spend)


class TestExplain:
    @pytest.mark.parametrize(
        "how", [{}, {"spend": 3000}, {"shared": {"unmet": "lost"}}, {"shared": {"max_order": 200}}]
    )
    def test_the_steps_add_up(self, how):
        made = shop("On order,Reserved,Supplier,Minimum order value", "Tea,10,14,37,20,5,S,6000", explain="tea", **how)
        (steps,) = (entry["steps"] for entry in made.to_dict()["explanation"])
        total = 0
        for step in steps:
            text, units = step["step"], step["units"]
            assert not text.startswith(("=", "Order now")) or units == approx(total, abs=0.2)
            total = total + units if text[0] == "+" else total - units if text[0] == "−" else units
        assert total == each(made)[0] and str(made) == made.explain("Tea") and "100, 100" in str(made)

    def test_an_unknown_item_gets_its_likely_names_and_nothing_is_written(self, cli):
        items = table("SKU,Annual demand,Unit cost,On hand;Tea,1200,4,0")
        status, out, errors = cli("plan", items, *FLAGS, "--explain", "Tee", "--orders-to", "o.csv")
        assert (status, out) == (2, "") and "choose from Tea" in errors and not Path("o.csv").exists()

    def test_the_page_has_it_for_every_line_with_the_references_and_the_excess(self):
        made = shop("Note", "<b>A,10,14,0,x", "B,10,14,9000,x", "C,1,14,20000,x")
        made.save("a.html"), made.save("a.xlsx")
        page = Path("a.html").read_text("utf-8")
        assert "<summary>&lt;b&gt;A: order 511</summary>" in page and "Our reference is PO-20250106-1" in page
        left = 9000 - 100 * 365 / 7
        assert (made.excess[0]["name"], made.excess[0]["value"]) == ("B", approx(10 * left, abs=1))
        assert [row[0] for row in openpyxl.load_workbook("a.xlsx")["Excess"].values] == ["Item", "B", "C"]


class TestOrderFile:
    @pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
    def test_it_is_read_back_and_names_stay_text(self, suffix):
        names = ["=1+1", "007", "-5 off", "Café", "+x"]
        rows = "Supplier", *(f"{name},10,14,0,@S" for name in names)
        shop(*rows, orders_to=f"o.{suffix}")
        if suffix == "xlsx":
            cells = [row[2] for row in openpyxl.load_workbook("o.xlsx").active.iter_rows(min_row=2)]
            assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in names}
        else:
            assert "'=1+1" in Path(f"o.{suffix}").read_text("utf-8")
        again = shop(*rows, open_orders=[f"o.{suffix}"] * 2)
        assert values(again, "on_order") == [511] * 5 and not again.orders

    def test_a_second_run_takes_new_references_and_replaces_no_open_orders(self, cli):
        items = table("SKU,Annual demand,Unit cost,Lead time (days),On hand;A,5200,10,14,0")
        flags = "plan", items, *FLAGS, "--today", TODAY
        cli(*flags, "--spend", 500, "--orders-to", "first.csv")
        status, _, errors = cli(*flags, "--open-orders", "first.csv", "--orders-to", "first.csv")
        assert status == 2 and "also an input" in errors
        cli(*flags, "--open-orders", "first.csv", "--orders-to", "second.csv")
        lines = [next(csv.DictReader(Path(f"{name}.csv").read_text().splitlines())) for name in ("first", "second")]
        assert [(line["Order reference"][-1], line["Quantity"]) for line in lines] == [("1", "50"), ("2", "510")]
        out = cli(
            *flags, "--open-orders", "first.csv", "--open-orders", "second.csv", "--orders-to", "none.csv", "--json"
        )[1]
        assert json.loads(out)["orders"] == [] and len(Path("none.csv").read_text().splitlines()) == 1
        assert cli(*flags, "--open-orders", "none.csv")[0] == 0
