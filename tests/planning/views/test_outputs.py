"""What people are sent: workbooks, the plan's page, and the first lines of a summary."""

import csv
import io
import random

import generators
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot.files import workbooks, writing
from fuzzylot.render import plots
from fuzzylot.studies import plots as study_plots

NAME = "=1+1 <img src=x onerror=alert(1)> $x^$"
SHARED = {"order_cost": 50, "carrying_rate": 0.2}


def shop(count):
    rows = [
        {"name": f"item {k}", "demand": 1200 + k, "unit_cost": 4, "on_hand": 0, "lead_time": 0.1} for k in range(count)
    ]
    rows[0] |= {"name": NAME, "Supplier": "=cmd"}
    rows[1] |= {"demand": "lots"}
    return pd.DataFrame(rows)


def test_a_plans_workbook(tmp_path):
    plan = fl.plan(shop(3), shared=SHARED)
    plan.save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Summary", "Orders", "Order list", "Assumptions", "Attention"]
    orders = book["Order list"]
    heads = [cell.value for cell in orders[1]]
    assert heads[:5] == ["Item", "Order now (units)", "Lot (units)", "Reorder point (units)", "Cost (per year)"]
    assert heads[-1] == "Supplier" and orders.freeze_panes == "A2" and orders.auto_filter.ref.endswith("3")
    row = next(row for row in orders.rows if row[0].value == NAME)
    assert [cell.value for cell in row[1:4]] == approx([387, 387, 120 + 1200 * 7 / 365])  # √(2·1200·50/0.8) = 387.3
    assert (row[0].data_type, row[-1].data_type, row[4].number_format) == ("s", "s", "#,##0")
    assert orders.column_dimensions["A"].width > len(NAME)
    assert dict(book["Summary"].values)["Cost of the plan (per year)"] == approx(plan.total_cost)
    assert [book["Summary"][at].number_format for at in ("B2", "B6")] == ["#,##0", "#,##0"]
    assert [row[1] for row in book["Attention"].values][1:] == ["item 1"]


def test_a_starter_explains_itself_and_its_batch_is_formatted(cli):
    cli("new", "vendor_buyer", "-o", "items.xlsx")
    items, notes = openpyxl.load_workbook("items.xlsx").worksheets
    assert {cell.value for cell in items[1]} <= {row[0] for row in notes.values}
    assert cli("batch", "items.xlsx", "--model", "vendor_buyer", "-o", "out.xlsx")[0] == 0
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert (sheet["D1"].value, sheet["D2"].number_format, sheet.freeze_panes) == ("objective", "#,##0", "A2")


def test_a_carriage_return_stays_in_its_cell(cli, tmp_path):
    names = ["a\r=1+1", "b_x000D_"]
    stream = io.StringIO(newline="")
    writing.write_csv(stream, ["name"], lambda: [{"name": name} for name in names])
    assert list(csv.reader(io.StringIO(stream.getvalue(), newline=""))) == [["name"], [names[0]], [names[1]]]
    writing.write_table(tmp_path / "a.xlsx", lambda: [{"name": name, "demand": 5, "unit_cost": 4} for name in names])
    assert [result.name for result in fl.solve_many(tmp_path / "a.xlsx", "eoq", shared=SHARED)] == names


@pytest.mark.parametrize("count", [2, 6000])
def test_items_get_a_row_each_so_that_none_are_too_many(tmp_path, count):
    record = {"status": "optimal"} | {f"{name}.i.{k}": k for name in "abc" for k in range(count)}
    writing.write_table(tmp_path / "a.xlsx", lambda: [record], by_item="abc" if count == 2 else ())
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(book["items"].values) == [("item", "a", "b", "c"), *((f"i.{k}", k, k, k) for k in range(count))]
    assert book["fuzzylot"].max_column == (7 if count == 2 else 1) <= workbooks.MOST_COLUMNS


def test_displays_workbook_has_its_items(cli):
    cli("solve", "display", "-o", "a.xlsx")
    rows = list(openpyxl.load_workbook("a.xlsx")["items"].values)
    assert rows[0][:3] == ("item", "display", "order_quantity") and rows[2][:2] == ("item2", approx(52.435, abs=1e-3))


def test_a_plans_page_at_desktop_and_phone_width(browser, tmp_path):
    fl.plan(shop(300), shared=SHARED, limits={"unit_cost": 300_000}).save(tmp_path / "a.html")
    for width in (1280, 375):
        page, events = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        for kind in ("dialog", "pageerror", "console", "requestfailed"):
            page.on(kind, lambda event, seen=events: seen.append(event))
        page.goto((tmp_path / "a.html").as_uri())
        assert events == [] and page.locator("script, link").count() == 0
        assert page.locator("h2").all_inner_texts()[:8] == [
            "Summary",
            "Orders, the most urgent first",
            "Rows that need attention",
            "The orders to send",
            "Why these quantities",
            "Why and when",
            "Where the cost is",
            "Limits",
        ]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert page.inner_text(".lead").startswith("Order 299 of the 299 items now")
        assert NAME in page.text_content("main")
        # A long list is all there, but folded, so that the browser need not lay it out.
        assert page.locator("section:not(.sheet) tr:visible").count() < 60
        shown = "rows => rows.filter(row => getComputedStyle(row).display != 'none').length"
        assert page.eval_on_selector_all(".unfold + div tbody tr", shown) == 25 + 1  # and the total
        page.emulate_media(media="print")
        assert page.eval_on_selector_all(".unfold + div tbody tr", shown) == 298 + 1
        page.emulate_media(media="screen")
        page.check(".unfold input")
        assert page.eval_on_selector_all(".unfold + div tbody tr", shown) == 298 + 1


def test_a_summary_leads_with_the_action_and_then_the_warning():
    text = " ".join(str(fl.solve(fl.load("ramp_demand"))).split())
    lead = text.partition("Best policy")[0]
    assert lead.index("Order 1,147 cases every 3.5 weeks") < lead.index("can break a limit (the own store's capacity)")
    assert not any(word in text.partition("What binds")[0] for word in ("_", "α", "signed distance"))


def test_display_says_that_it_gives_up_profit():
    text = " ".join(str(fl.solve(fl.load("display"))).split())
    assert "profit of 650,976 is worse than the baseline's 685,291" in text and "acceptable." not in text


def test_compares_plot_has_units():
    instance = generators.vendor_buyer(random.Random(1)) | {"units": {"money": "£", "time": "week"}}
    figure = plots.draw(study_plots.methods, fl.compare(fl.load(instance)))
    assert "units" in {axes.get_xlabel() for axes in figure.axes} and any("£" in a.get_xlabel() for a in figure.axes)
