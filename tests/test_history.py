"""Fuzzy demand from sales, against the rule worked out with NumPy."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import fuzzylot as fl

SALES = [30, 0, 45, 38, 52, 41, 29, 47]


def rule(sales, per_unit):
    mean, deviation = np.mean(sales), np.std(sales, ddof=1)
    low, high = max(mean - 1.5 * deviation, 0), min(mean + 1.5 * deviation, 6 * mean)
    ends = [low, (6 * mean - low - high) / 4, high]
    return approx([*(per_unit * end for end in ends), deviation * np.sqrt(per_unit)])


@pytest.fixture
def fit(cli, tmp_path):
    def run(text, *flags, name="h.csv"):
        if text is not None:
            (tmp_path / name).write_text(text, "utf-8")
        status, out, errors = cli("fit", name, "--json", *flags)
        return (
            errors
            if status
            else {
                i["name"]: [*i["demand"], i["demand_sd"]] if i["demand"] else i["note"]
                for i in json.loads(out)["items"]
            }
        )

    return run


def test_names_that_look_the_same_are_one_item(fit):
    names = ["Thé vert", "The\u0301 vert", "Thé\u00a0vert\u00a0"]
    rows = "".join(f"{names[k % 3]},2025-{k + 1:02}-01,{sold}\n" for k, sold in enumerate(SALES))
    assert fit(f"item,date,qty\n{rows}") == {"Thé vert": rule(SALES, 12)}


def transactions():
    """Part weeks at both ends, a week with no sale, a return, and an item that starts late."""
    monday = date(2024, 1, 1)
    rows = [("a", monday - timedelta(3), 999), ("a", monday + timedelta(58), 999), ("late", monday + timedelta(57), 5)]
    rows.append(("a", monday + timedelta(20), -5))
    for week, sold in enumerate(SALES):
        if sold:
            rows.append(("a", monday + timedelta(7 * week), 10 + 5 * (week == 2)))
            rows.append(("a", monday + timedelta(7 * week + 4), sold - 10))
        rows += [("00123", monday + timedelta(7 * week + 2), sold)] * (week >= 3)
    return rows


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y%m%d",
        "%Y-%m-%dT08:26:00Z",
        "%m/%d/%Y 8:26 AM",
        "%a %d %B %Y",
        "serial",
    ],
)
def test_transactions_with_dates_as_people_write_them(fit, form):
    def written(day):
        return (day - date(1899, 12, 30)).days if form == "serial" else day.strftime(form)

    rows = "".join(f'1,{item},{sold},"{written(day)}",2.5\n' for item, day, sold in transactions())
    found = fit(f"InvoiceNo,StockCode,Quantity,InvoiceDate,UnitPrice\n{rows}")
    assert (found["a"], found["00123"]) == (rule(SALES, 365 / 7), rule(SALES[3:], 365 / 7))
    assert "after the history's last whole period" in found["late"]


@pytest.mark.parametrize(
    "header, label, per_year",
    [
        ("Month", lambda k: f"2024-{k + 1:02}", 12),
        ("Period", lambda k: f"{date(2024, k + 1, 1):%b-%y}", 12),
        ("Date", lambda k: date(2024, k + 1, 1), 12),
        ("Date", lambda k: date(2024, k + 2, 1) - timedelta(1), 12),
        ("Year,Month", lambda k: f"{2024 + (k + 8) // 12},{(k + 8) % 12 + 1}", 12),
        ("Week", lambda k: k + 1, 365 / 7),
        ("Week", lambda k: f"2024-W{k + 1:02}", 365 / 7),
        ("Week", lambda k: f"2024{k + 1:02}", 365 / 7),
        ("Date", lambda k: date(2024, 1, 5) + timedelta(7 * k), 365 / 7),
        ("Date", lambda k: date(2024, 1, 5) + timedelta(14 * k), 365 / 14),
        ("Date", lambda k: date(2024, k + 1, 15), 12),
    ],
)
def test_period_totals_are_all_whole(fit, header, label, per_year):
    rows = "".join(f"a,{label(k)},{sold}\n" for k, sold in enumerate(SALES) if sold)
    assert fit(f"SKU,{header},Units sold\n{rows}Total,{',' * header.count(',')},282\n") == {"a": rule(SALES, per_year)}


def test_the_rate_is_the_last_years(fit):
    rows = "".join(f"a,Q{k % 4 + 1} {2023 + k // 4},{sold}\n" for k, sold in enumerate(SALES))
    assert fit(f"SKU,Quarter,Units sold\n{rows}")["a"][1] == approx(sum(SALES[4:]))


@pytest.mark.parametrize(
    "review, words", [("1 day", "366 whole days"), ("2 weeks", "periods of 14 days"), ("30 days", "12 whole months")]
)
def test_single_sales_are_summed_by_the_review_period(review, words):
    sales = pd.DataFrame({"SKU": "a", "Date": pd.date_range("2024-01-01", "2024-12-31"), "Qty": 2})
    shared = {"order_cost": 5, "carrying_rate": 0.2, "review_period": review}
    made = fl.plan(pd.DataFrame({"SKU": ["a"], "Unit cost": 2}), history=sales, shared=shared)
    assert words in made.assumptions["demand"]["conversion"]
    assert made.items[0].problem.typical.demand == approx(730, rel=0.003)


def test_single_sales_are_summed_by_week(fit):
    rows = "".join(f"a;{date(2024, 1, 3) + timedelta(k)};{k},5\n" for k in range(40))  # from a Wednesday to a Sunday
    assert fit(f"Item;Date;Qty\n{rows}", "--time-unit", "week") == {
        "a": rule([sum(range(k, k + 7)) + 3.5 for k in range(5, 40, 7)], 1)
    }


def test_an_open_order_of_day_and_month_is_an_error_with_a_fix(fit):
    text = "SKU,Date,Qty\n" + "".join(f"a,01/{k + 1:02}/2024,{sold}\n" for k, sold in enumerate(SALES))
    assert "cell B3: Date: '01/02/2024' could be 1 February or 2 January; give --dates day-first" in fit(text)
    assert fit(text, "--dates", "day-first") == {"a": rule(SALES, 12)}


@pytest.mark.parametrize(
    "rows, words",
    [
        ("a,2024-01,1\na,2024-02,2\na,2024-03,few", "cell C4: Qty: 'few' is not a quantity"),
        ("a,2024-01,1\na,soon,2", "cell B3: Date: 'soon' is not a date"),
        ("a,13/01/2024,1\na,01/13/2024,2", "write all dates the same way"),
        ("a,2024-01,1\na,2024-02,2", "covers 2 whole months"),
        ("a,2024-01,1,000\na,2024-02,2", "row 2: the row has more cells"),
    ],
)
def test_faults_name_their_place(fit, rows, words):
    assert words in fit(f"SKU,Date,Qty\n{rows}\n")


def test_a_column_that_may_be_money_is_not_taken(fit):
    assert fit("SKU,Date,Sales\na,2024-01,1\n").splitlines()[-1] == "fuzzylot fit h.csv --json --column quantity=Sales"


def test_a_workbook_of_real_dates(fit, tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ("Item", "Order date", "Qty"),
        *((i, datetime(d.year, d.month, d.day, 9), n / 8) for i, d, n in transactions()),
    ]:
        book.active.append(row)
    book.save(tmp_path / "h.xlsx")
    assert fit(None, name="h.xlsx")["a"] == rule(np.divide(SALES, 8), 365 / 7)


@pytest.mark.parametrize("form", ["%b", "%B", "Sales %b-%y", "%Y-%m", "%Y-%m-%d 00:00:00"])
def test_month_columns_are_a_history(fit, tmp_path, form):
    months = ",".join(date(2024, k, 1).strftime(form) for k in range(1, 13))
    sales = ",".join(str(sold or "") for sold in SALES)
    assert fit(f"SKU,Unit cost,{months},Total\na,2,,0,{sales},,,282\n") == {"a": rule(SALES, 12)}
    problem = fl.plan(tmp_path / "h.csv", shared={"order_cost": 5, "carrying_rate": 0.2}).items[0].problem
    assert [*problem.demand.literal, problem.demand_sd.literal] == rule(SALES, 12)


def test_plan_takes_a_history_flags_doubts_and_names_strays():
    series = {
        "steady": SALES,
        "returned": [9, 0, 0, 0, 0, -12, 0, 0],
        "stray": SALES,
    }
    sales = pd.DataFrame(
        [(name, pd.Timestamp(2024, k + 1, 1), x) for name, xs in series.items() for k, x in enumerate(xs)],
        columns=["Product", "Date", "Qty"],
    )
    items = pd.DataFrame({"SKU": [1, 2, 3], "Product": ["steady", "returned", "new"], "Unit cost": 2.0})
    made = fl.plan(items, history=sales, shared={"order_cost": 5, "carrying_rate": 0.2})
    steady, returned, new = made.items
    assert [*steady.problem.demand.literal, steady.problem.demand_sd.literal] == rule(
        SALES, 12
    ) and steady.notes is None
    assert "returns outweigh" in returned.notes[0]
    assert (new.status, "not in the history" in new.message) == ("invalid", True)
    assert [note.rpartition(": ")[2] for note in made.notes] == ["new", "stray"]


def test_the_fitted_table_serves_another_model(cli, tmp_path):
    (tmp_path / "h.csv").write_text("SKU,Month,Qty\n" + "".join(f"a,2024-0{k + 1},{x}\n" for k, x in enumerate(SALES)))
    assert cli("fit", "h.csv", "-o", "fitted.xlsx")[0] == 0
    (result,) = fl.solve_many(tmp_path / "fitted.xlsx", template="vendor_buyer")
    assert [*result.problem.demand.literal, float(result.extra["demand_sd"])] == rule(SALES, 12)
