"""`plan` on item lists as planners keep them."""

import calendar
import csv
import json
import math

import openpyxl
import pandas as pd
import pytest
import support
import xlwt
from pytest import approx

import fuzzylot as fl
from fuzzylot.columns import headings
from fuzzylot.files import cells

COSTS = {"order_cost": 50, "carrying_rate": "20%"}
FLAGS = ["--set", "order_cost=50", "--set", "carrying_rate=20%"]
SURE = {
    "name": "SKU;sku_id;Item No.;Product;Part number;StockCode;ItemID;Article #;Product Name;Description",
    "demand": (
        "Annual demand;Demand (units/year);avg_monthly_usage;Weekly Sales Qty;AnnualUsage;"
        "Units sold per day;Sales units last 12 months;daily_demand_mean;Yearly Consumption (pcs)"
    ),
    "unit_cost": (
        "Unit cost ($);cost_per_unit_eur;Standard Cost;COGS per unit;Purchase price;UnitCostUSD;Cost price;Std. cost"
    ),
    "order_cost": "Ordering cost;Cost per order;Fixed order cost ($);Setup cost",
    "carrying_rate": "Holding rate;Carrying cost %;holding_cost_pct;Annual carrying rate",
    "holding_cost": "Holding cost per unit per year;Storage cost/unit",
    "lead_time": "Lead Time (days);lead_time_weeks;Supplier LeadTime Days;LT (wks)",
    "demand_sd": "demand_std;Std dev of demand;Daily demand standard deviation;sigma_demand",
    "lead_time_sd": "lead_time_std_days",
    "min_order": "MOQ;Minimum order quantity;min_order_qty",
    "pack_size": "Case pack;Order multiple;Units per case;Pack qty",
    "on_hand": "Qty on hand;In stock;Current Stock;Inventory level;on_hand_units",
    "on_order": "Units on order;Open PO qty",
}
UNSURE = (
    "Price;Quantity;Unit price;Cost;Sales;Annual sales;Annual sales ($);Annual usage value;"
    "Total cost;Annual ordering cost;Annual holding cost;Stock value;Safety stock;"
    "Min stock;Max stock;Minimum order value;Order date;Order ID;Supplier ID;Supplier lead time;"
    "Units sold;Stockout cost;Days of stock;Max daily demand;Selling price;Order quantity;Case price;"
    "Inventory turnover"
)


def sure(text):
    wanted = {"name", *fl.Eoq.parameters()}
    return next((m.name for m in headings.meanings(text) if not m.lacks and m.name in wanted), None)


@pytest.mark.parametrize("kind", SURE)
def test_headers_are_known_by_their_words_and_units(kind):
    first = {text: sure(text) for text in SURE[kind].split(";")}
    assert first == dict.fromkeys(first, kind)


def test_a_header_that_could_mean_something_else_is_not_taken():
    assert [text for text in UNSURE.split(";") if sure(text)] == []


def plan(tmp_path, text, shared=COSTS, **how):
    (tmp_path / "items.csv").write_text(text)
    return fl.plan(tmp_path / "items.csv", shared=shared, **how)


def values(made, k=0):
    return made.items[k].problem.typical


def test_an_unedited_list_is_planned_in_whole_packs(tmp_path):
    made = plan(
        tmp_path,
        "Stock report\n\nItem No.,Description,avg_monthly_usage,Std dev of demand,Unit cost ($),"
        "Lead Time (days),MOQ,Case pack,"
        "Qty on hand,Price\n"
        '00123,Bolt,100,20,"$2.00",73,50,25,100,9\nB,Nut,0,0,1,10,,,5,2\nC,Bad,lots,1,1,1,1,1,1,1\nTotal,,100,,,,,,,\n',
    )
    bolt, nut, bad = made.items
    unseen = 1200 * 7 / 365 / 2  # sold in half a week's review period
    safety = unseen + 1.6448536 * 20 * math.sqrt(12 * 80 / 365)
    assert (bolt.name, bolt.row, bolt.decisions["order_quantity"], bolt.extra) == (
        "00123",
        4,
        550,
        {"Description": "Bolt", "Price": "9"},
    )
    assert [bolt.quantities[key] for key in ("safety_stock", "reorder_point", "order_now")] == approx(
        [safety, 240 + unseen + safety, 550]
    )
    assert made.total_cost == approx(1200 * 50 / 550 + 0.4 * (275 + safety))
    assert (nut.objective, bad.status) == (0, "invalid") and "cell C6" in bad.message
    assert made.assumptions["demand"] == {
        "source": "the column 'avg_monthly_usage'",
        "conversion": "from per month to per year, × 12",
    }
    assert made.assumptions["order_cost"]["source"] == "--set"


@pytest.mark.parametrize(
    "header, cell, how, lead",
    [
        ("Lead time", "14 days", {}, 14),
        ("Supplier lead time", "2 wks", {}, 14),
        ("lead_time_weeks", "2", {}, 14),
        ("Wait", "2", {"columns": {"lead_time": "Wait in months"}}, 365 / 6),
        ("x", "1", {"shared": {**COSTS, "lead_time": "10-18 days"}}, 14),
        ("lead_time", "0.1", {"shared": {**COSTS, "lead_time": "14 days"}}, 36.5),
        ("Lead (days)", "3", {"shared": {**COSTS, "lead_time": "14 days"}}, 14),
        ("Lead time", "14", {}, None),
    ],
)
def test_periods_and_which_source_wins(tmp_path, header, cell, how, lead):
    made = plan(tmp_path, f"SKU,Annual demand,Unit cost,{header}\na,100,2,{cell}\n", **how)
    assert values(made).lead_time == (lead and approx(lead / 365))
    assert any("--column 'lead_time=" in note for note in made.notes) == (lead is None or cell == "3")


def test_another_time_unit_and_a_deviation_that_follows_its_mean(tmp_path):
    made = plan(
        tmp_path,
        "SKU,demand,demand_sd,Unit cost\na,10 per day,3,2\n",
        {**COSTS, "units.time": "week", "carrying_rate": "36.5% per year"},
    )
    assert (values(made).demand, values(made).demand_sd, values(made).carrying_rate) == approx(
        (70, 3 * math.sqrt(7), 0.007)
    )


@pytest.mark.parametrize("mean_in", ["shared", "header", "cell", "joined header"])
@pytest.mark.parametrize("deviation_in", ["shared", "column"])
def test_a_deviation_follows_its_mean_wherever_the_two_are_given(mean_in, deviation_in):
    row, joined, shared = {"SKU": "a", "Annual demand": 100, "Unit cost": 2}, {"SKU": "a", "MOQ": 1}, dict(COSTS)
    place = {"shared": shared, "joined header": joined}.get(mean_in, row)
    place |= {"Lead time (days)": 14} if "header" in mean_in else {"lead_time": "14 days"}
    (shared if deviation_in == "shared" else row)["lead_time_sd"] = 2
    chosen = {key: key for key in row.keys() & {"lead_time_sd"}}
    made = fl.plan(pd.DataFrame([row]), shared=shared, join=[pd.DataFrame([joined])], columns=chosen)
    assert (values(made).lead_time, values(made).lead_time_sd) == approx((14 / 365, 2 / 365))


def test_a_shared_deviation_of_monthly_columns_is_by_the_month():
    row = {"SKU": "a", "Unit cost": 2, **dict.fromkeys(calendar.month_abbr[1:], 10)}
    made = fl.plan(pd.DataFrame([row]), shared={**COSTS, "demand_sd": 3})
    assert (values(made).demand, values(made).demand_sd) == approx((120, 3 * math.sqrt(12)))


@pytest.mark.parametrize(
    "header, cell",
    [("Carrying cost %", "20"), ("Carrying cost %", "0.2"), ("Holding cost", "20%"), ("Holding rate", "0.2")],
)
def test_a_rate_however_it_is_written(tmp_path, header, cell):
    made = plan(tmp_path, f"SKU,Annual demand,Unit cost,{header}\na,100,2,{cell}\n", {"order_cost": 50})
    assert (values(made).carrying_rate, values(made).holding_cost) == (approx(0.2), None)


def test_names_that_look_the_same_are_joined(tmp_path):
    stock = pd.DataFrame({"SKU": ["THE\u0301\u00a0vert"], "Unit cost": [9]})
    made = plan(tmp_path, "SKU,Annual demand\nThé vert,100\n", {"order_cost": 8, "carrying_rate": 0.3}, join=[stock])
    assert values(made).unit_cost == 9


def test_joins_price_breaks_and_items_in_only_one_file(tmp_path):
    (tmp_path / "stock.csv").write_text("Bin;sku;In stock;Unit cost\nx;A;1,5;9\ny;gone;2;1\n")
    breaks = pd.DataFrame({"SKU": ["b", "b", "b"], "Min qty": [800, 1, 400], "Price": [0.68, 0.75, 0.72]})
    made = plan(
        tmp_path,
        "SKU,Annual demand\na,100\nb,1300\n",
        {"order_cost": 8, "carrying_rate": 0.3},
        join=[tmp_path / "stock.csv", breaks],
    )
    assert (values(made).on_hand, values(made).unit_cost, made.items[0].extra) == (1.5, 9, {"Bin": "x"})
    assert (made.items[1].decisions["order_quantity"], made.items[1].objective) == approx((800, 94.6))
    assert any(note.endswith("are not planned: gone") for note in made.notes)
    assert any(note.endswith("stock.csv: b") for note in made.notes)


def test_a_template_holds_it_all_and_an_output_replaces_no_input(cli, tmp_path):
    (tmp_path / "items.csv").write_text("Thing,Price,Volume\na,2,1\nb,3,2\n")
    (tmp_path / "sales.csv").write_text(
        "Thing,Month,Sales\n" + "".join(f"{i},2025-0{m},{9 + m}\n" for i in "ab" for m in (1, 2, 3))
    )
    (tmp_path / "t.toml").write_text(
        'history = "sales.csv"\n[parameters]\norder_cost = 50\ncarrying_rate = "20%"\n[limits]\nVolume = 100\n'
        '[columns]\nname = "Thing"\nunit_cost = "Price"\nhistory.item = "Thing"\nhistory.quantity = "Sales"\n'
    )
    status, out, errors = cli("plan", "items.csv", "--template", "t.toml", "--json")
    assert status == 0, errors
    assert json.loads(out)["limits"]["Volume"]["used"] <= 100 < json.loads(out)["free_cost"]
    assert "also an input" in cli("plan", "items.csv", "--template", "t.toml", "-o", "sales.csv")[2]


def test_the_terminal_shows_orders_totals_and_savings_but_not_every_row(cli, tmp_path):
    rows = "".join(f"[b]i{k},1000,2,7,{k},100\n" for k in range(500))
    (tmp_path / "items.csv").write_text(
        f"SKU,Annual demand,Unit cost,Lead time (days),On hand,Current order qty\n{rows}x,,2,7,0,1\n"
    )
    status, out, _ = cli("plan", "items.csv", *FLAGS, "-o", "plan.csv")
    assert status == 2 and len(out.splitlines()) < 50
    for words in (
        "Order 39 of the 500 items now, for 39,000.",
        "[b]i0",
        "saves 160,000 (61%)",
        "1 row could not be planned",
    ):
        assert words in " ".join(out.split())
    assert [row["Status"] for row in csv.DictReader((tmp_path / "plan.csv").open())] == ["optimal"] * 500 + ["invalid"]


def test_a_dataframe_and_another_model():
    frame = pd.DataFrame({"SKU": ["a"], "Annual demand": [1000], "Unit cost": [25.0]})
    made = fl.plan(
        frame,
        template={
            "model": "vendor_buyer",
            "parameters": {
                "production_rate": 3200,
                "production_cost": 20,
                "order_cost": 100,
                "setup_cost": 400,
                "carrying_rate": 0.2,
                "shortage_cost": 10,
            },
        },
    )
    assert made.total_cost == approx(2140.8721) and "Lots, the costliest item first" in str(made)


SHARED = {"production_rate": 1e7, "production_cost": 20, "purchase_cost": 25, "order_cost": 100, "setup_cost": 400}
SHARED |= {"carrying_rate": 0.2, "shortage_cost": 10}


@pytest.mark.parametrize(
    "text, expected, note",
    [
        ("SKU,demand\na,1000\nTotal,3000", [{"demand": 1000}], "row of totals is no item"),
        (
            'name,demand\na,"[1,200]"\nb,900 950',
            [{"demand": [1, 200]}, {"demand": 900950}],
            "B2, [1,200], is read as the range from 1 to 200, cell B3, 900 950, is read as 900,950",
        ),
        ("name,demand,carrying_rate\na,1000,20", [{"carrying_rate": 20}], "write 20%"),
        (
            "name,demand,Unit cost\na,1000,3",
            [{"purchase_cost": 25}],
            "purchase_cost is 25, from --set, so the column 'Unit cost' is not used; "
            "to use it, add --column 'purchase_cost=Unit cost'",
        ),
        (
            ",Annual,Order\nName,Demand,Cost\na,1000,5",
            [{"demand": 1000, "order_cost": 100}],
            "--column 'order_cost=Order Cost'",
        ),
        ("name,demand\n,units/year\na,1000", [{"demand": 1000}], "by the year"),
        (
            "name,demand\na,1000\na,2000",
            [{"demand": 1000}, {"demand": 2000}],
            "several rows, each of which is taken as an item: a",
        ),
        ("name,demand,Ordering cost\na,1000,5", [{"order_cost": 100}], "'Ordering cost' is not used"),
        ("name,Demand (units/year)\na,1000", [{"demand": 1000}], "by the year"),
        (
            "name,demand,production_date,order_count\na,1000,2024-01-05,3",
            [{"demand": 1000}],
            "carried through: production_date, order_count",
        ),
        (
            "name,demand\na,900-1100\nb,900–1100\nc,1000 ± 10%",
            [{"demand": [900, 1100]}] * 2 + [{"demand": [900, 1000, 1100]}],
            "",
        ),
    ],
)
def test_batch_reads_awkward_tables(tmp_path, caplog, text, expected, note):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    results = fl.solve_many(tmp_path / "t.csv", "vendor_buyer", shared=SHARED)
    assert [
        {key: getattr(r.problem, key).literal for key in wanted} for r, wanted in zip(results, expected, strict=True)
    ] == expected
    assert results[0].name == "a" and note in caplog.text


@pytest.mark.parametrize("text", ["2024-01", "1-2-3", "5 ± x"])
def test_what_only_looks_like_a_range_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        cells.literal(text, ".")


def test_todays_shortage_is_nothing_unless_given():
    (result,) = fl.solve_many([{"demand": 1000, "baseline_order_quantity": 300}], "vendor_buyer", shared=SHARED)
    assert result.baseline["objective"] == approx(5e5 / 300 + 30 * 25.002)


ROWS = [
    ["name", "Demand", None, None, "order_cost"],
    [None, "low", "likely", "high", None],
    ["a", 900, 1000, 1400, 5],
    ["b", 1, 2, 3, None],
]


def ods(path):
    spans = {(0, 1): 'table:number-columns-spanned="3"', (2, 4): 'table:number-rows-spanned="2"'}

    def cell(r, k, value):
        return "<table:table-cell/>" if value is None else support.ods_cell(value, spans.get((r, k), ""))

    support.write_ods(path, [[cell(r, *both) for both in enumerate(row)] for r, row in enumerate(ROWS)], hidden=[3])


def xlsx(path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active.merge_cells("B1:D1")
    book.active.merge_cells("E3:E4")
    book.active.row_dimensions[4].hidden = True
    book.save(path)


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("s")
    for r, k, value in (
        (r, k, value) for r, row in enumerate(ROWS) for k, value in enumerate(row) if value is not None
    ):
        sheet.write_merge(r, r + ((r, k) == (2, 4)), k, k + 2 * ((r, k) == (0, 1)), value)
    book.save(path)


@pytest.mark.parametrize("write", [xlsx, ods, xls])
def test_merged_cells_a_header_of_two_rows_and_a_hidden_row(tmp_path, caplog, write):
    write(path := tmp_path / f"t.{write.__name__}")
    results = fl.solve_many(path, "vendor_buyer", shared=SHARED)
    assert [(r.name, r.problem.demand.literal, r.problem.order_cost.literal) for r in results] == [
        ("a", [900, 1000, 1400], 5),
        ("b", [1, 2, 3], 5),
    ]
    assert write is xls or "hidden rows are used like the rest; delete any that should not be: row 4" in caplog.text


def test_carried_numbers_stay_numbers_in_a_workbook(cli, tmp_path):
    (tmp_path / "t.csv").write_text("name,demand,stock,Price,code\n7,1000,65,4.5,00123\n")
    assert cli("batch", "t.csv", "--template", "vendor_buyer", "-o", "o.xlsx")[0] == 0
    row = dict(zip(*openpyxl.load_workbook(tmp_path / "o.xlsx").active.values))
    assert [row[key] for key in ("name", "stock", "Price", "code")] == ["7", 65, 4.5, "00123"]
