"""The week's orders: open orders, caps, events, and what counts as a past sale.

An item costs 10 and takes two weeks, unless a test says otherwise. At 100 a week its lot is 511 and its point is 300.
"""

import os
import subprocess
import sys
from datetime import date, timedelta

import pandas as pd
import pytest
import support
from exports import FLAGS, TODAY, plan, said, table
from pytest import approx

import fuzzylot as fl

pytestmark = pytest.mark.usefixtures("cli")
STOCK, STEADY = "SKU,Unit cost,Lead time (days),On hand", [100] * 104


def day(offset):
    return date.fromisoformat(TODAY) + timedelta(offset)


def weekly(*more, header="Date,SKU,Quantity", **series):
    rows = (f"{day(7 * (k - len(own)))},{name},{sold}" for name, own in series.items() for k, sold in enumerate(own))
    return table(header, *rows, *more)


def one(on_hand=50, sales=STEADY, shared=(), **how):
    return plan(table(STOCK, f"A,10,14,{on_hand}"), shared, history=weekly(A=sales), **how)


def now(made):
    return made.items[0].quantities["order_now"]


def point(made):
    return made.items[0].quantities["reorder_point"]


def notes(made):
    return "; ".join(made.items[0].notes or ())


def coming(*lines):
    return table("PO,SKU,Quantity,Due date", *(f"P1,A,{units},{day(days)}" for units, days in lines))


class TestOpenOrders:
    @pytest.mark.parametrize(
        "days, ordered, why",
        [
            (2, 0, None),
            (4, 0, "but stock ends on 2025-01-09"),
            (21, 0, "but stock ends"),
            (22, 511, "but stock ends"),
            (-90, 0, "was due on"),
            (-91, 511, "no longer counted"),
        ],
    )
    def test_a_line_counts_and_is_chased_by_its_date(self, days, ordered, why):
        made = one(open_orders=coming((600, days)))
        assert now(made) == ordered and ("Nothing needs ordering" in said(made)) == (why is None)
        assert [why in line["why"] for line in made.chase] == ([True] if why else [])

    def test_stock_is_run_forward_through_each_delivery(self):
        made = one(open_orders=coming((100, 3), (100, 10), (600, 20)))
        assert made.items[0].timing["runs_out"] == str(day(17)) and [line["units"] for line in made.chase] == [600]

    @pytest.mark.parametrize(
        "lines, on_order",
        [
            ("Order Reference,Vendor,Product,Quantity,Unit Price,Expected Arrival;P1,X,A,600,10,{}", 600),
            ("PO,SKU,Ordered Qty,Received Qty,Due date,Status;P1,A,600,550,{0},Open;P2,A,600,0,{0},Cancelled", 50),
            ("No.,Quantity,Outstanding Quantity,Expected Receipt Date;a,600,70,{}", 70),
            ("SKU,Quantity (cases),Due;A,5,{}", 60),
            ("SKU,Quantity,Due date", 0),
        ],
    )
    def test_what_is_outstanding_on_a_live_order(self, lines, on_order):
        items = table(STOCK + ",Case pack,On order;A,10,14,50,12,999")
        made = plan(items, history=weekly(A=STEADY), open_orders=table(lines.format(day(2))))
        assert made.items[0].timing["position"] == 50 + on_order and "the list has 999 on order" in notes(made)

    @pytest.mark.parametrize(
        "lines, message",
        [
            ("SKU,Quantity,Due date,Status;A,5,2025-01-09,Held;A,5,2025-01-09,Open", "not known: 'Held'.*--where"),
            ("SKU,Quantity,Due date;A,lots,2025-01-09", "cell B2.*not a quantity"),
            ("SKU,Quantity,Due date;A,-5,2025-01-09", "too low"),
            ("SKU,Quantity,Due date;A,,2025-01-09", "it is empty"),
            ("SKU,Quantity,Due date;A,5,soon", "cell C2.*not a date"),
            ("SKU,Quantity,Due date;A,5,02/03/2025", "--dates"),
            ("SKU,Quantity,When;A,5,2025-01-09", "open_orders.due"),
            ("SKU,Quantity,Due date;X,5,2025-01-09;Y,5,2025-01-09", "no line names an item"),
        ],
    )
    def test_what_is_not_understood_is_refused(self, lines, message):
        with pytest.raises(fl.InstanceError, match=f"(?s){message}"):
            one(open_orders=table(lines))

    def test_a_template_names_the_table_and_its_columns(self):
        lines = table(f"SKU,Quantity,When;A,600,{day(2)}")
        template = {"open_orders": lines, "columns": {"open_orders": {"due": "When"}}}
        assert now(one(template=template)) == 0

    def test_dates_in_the_item_list_count_too_and_an_empty_shelf_is_listed(self):
        header = "SKU,Annual demand,Unit cost,Lead time (days),On hand,On order,Due date"
        made = plan(table(header, f"A,5200,10,14,40,900,{day(25)}", "B,5200,10,14,0,900,", "C,5200,10,14,40,900,"))
        assert [item.quantities["order_now"] > 0 for item in made.items] == [True, False, False]
        assert [line["name"] for line in made.chase] == ["A", "B"] and "Open orders to chase" in said(made)

    def test_each_warehouse_keeps_its_own(self):
        items = table("SKU,Warehouse,Unit cost,Lead time (days),On hand;A,North,10,14,50;A,South,10,14,50")
        rows = (f"{day(-7 * k)},A,{place},100" for k in range(1, 53) for place in ("North", "South"))
        sales = table("Date,SKU,Warehouse,Qty", *rows)
        made = plan(items, history=sales, open_orders=table(f"SKU,Site,Qty,Due;A,north,600,{day(1)}"))
        assert [item.quantities["order_now"] for item in made.items] == [0, 511]
        for how in ({"open_orders": coming((20, 2))}, {"join": table("SKU,On order;A,20")}):
            with pytest.raises(fl.InstanceError, match="warehouse"):
                plan(items, history=sales, **how)


class TestLostSales:
    def test_demand_that_is_lost_is_not_bought_for(self):
        items = table("SKU,Annual demand,Unit cost,Lead time (days),On hand;A,36500,1000,70,0")
        waits, lost = plan(items), plan(items, {"unmet": "lost"})
        lot = lost.items[0].decisions["order_quantity"]
        assert 7700 < now(waits) <= 7700 + lot and 700 < now(lost) <= 700 + lot
        assert "--set unmet=lost" in said(waits) and "unmet=lost" not in said(lost)

    def test_a_delivery_after_the_shelf_is_empty_serves_only_later_demand(self):
        # 1,400 come on day 60 and 1,000 of them sell by day 70, so 300 more are needed for the week after that.
        items = table("SKU,Annual demand,Unit cost,Lead time (days),On hand;A,36500,1000,70,0")
        made = plan(items, {"unmet": "lost"}, open_orders=coming((1400, 60)))
        assert 300 < now(made) <= 300 + made.items[0].decisions["order_quantity"]

    def test_nothing_is_bought_for_a_season_that_is_over_when_it_comes(self):
        sales = weekly(A=([300] * 3 + [2] * 44 + [300] * 5) * 3)
        made = plan(table(STOCK, "A,10,28,400"), {"unmet": "lost"}, history=sales)
        assert now(made) <= 200 and "many times its usual cycle" in notes(made)

    def test_a_planned_backlog_contradicts_it(self):
        assert "leave one of them out" in one(shared={"unmet": "lost", "shortage_cost": 5}).items[0].message


class TestCaps:
    @pytest.mark.parametrize(
        "on_hand, shared, units, cap",
        [
            (0, {"max_order": 200}, 200, "maximum order; that leaves it 100 below"),
            (200, {"max_cover": "3 weeks"}, 300, "maximum cover; it will need ordering again sooner"),
            (280, {"shelf_life": "2 weeks"}, 120, "shelf life"),
            (280, {"max_cover": "2 weeks", "pack_size": 50}, 100, "maximum cover"),
            (280, {"max_cover": "2 weeks", "min_order": 150}, 150, "maximum cover"),  # the least lot may pass it
            (280, {"max_cover": "3 days"}, 0, "maximum cover"),
            (280, {"max_cover": "20 weeks", "max_order": 600}, 511, None),
        ],
    )
    def test_a_cap_holds_for_the_line(self, on_hand, shared, units, cap):
        made = one(on_hand, shared=shared)
        assert now(made) == units and (cap in notes(made) if cap else not notes(made))

    def test_a_single_solve_keeps_the_caps_too(self):
        problem = fl.Eoq(demand=5200, order_cost=50, holding_cost=2, lead_time=0.2, on_hand=0, max_order=200)
        result = fl.solve(problem)
        assert result.quantities["order_now"] == approx(200) and result.check["passed"]

    def test_a_shelf_life_is_judged_by_the_forecast(self):
        made = one(2, ([2] * 20 + [200] * 16 + [2] * 16) * 2, {"shelf_life": "28 days"})
        daily = made.items[0].timing["daily_demand"]  # the year's mean is 9, which would allow 380
        assert daily < 9 / 5 and 0 < 2 + now(made) <= 1.01 * daily * (14 + 28)

    def test_a_minimum_is_met_neither_with_dead_stock_nor_past_a_cap(self):
        rows = ["A,10,14,20,S,5000,300", "Dead,10,14,0,S,5000,", "C,10,14,300,S,5000,"]
        items = table(STOCK + ",Supplier,Minimum order value,Max order qty", *rows)
        made = plan(items, history=weekly(A=[10] * 52, Dead=[100] * 12 + [0] * 40, C=[10] * 52))
        assert [item.quantities["order_now"] for item in made.items] == [300, 0, 200]

    def test_the_replay_makes_the_top_ups_and_a_years_supply_is_flagged(self):
        header = STOCK + ",Supplier,Minimum order value"
        free, held, huge = (
            plan(table(header, f"A,10,14,0,S,{v}"), history=weekly(A=STEADY)) for v in (0, 20_000, 60_000)
        )
        assert free.replay["stock"] == approx(50 + 511 / 2, rel=0.1) and held.replay["stock"] == approx(1050, rel=0.2)
        assert "that a year should sell" in notes(huge) and not notes(held)
        assert "The order is 20 times a usual week's purchases of 1,000." in said(held)


class TestWhatWillSell:
    def test_a_freak_week_is_named_and_not_stocked_for(self):
        made = one(500, [100] * 5 + [10_000] + [100] * 98)
        assert point(made) == approx(300) and f"10,000 ({day(-7 * 99)}) is a one-off" in notes(made)

    def test_a_return_is_named_and_nets_off(self):
        made = one(500, [100] * 20 + [10_100, -9_900] + [100] * 82)
        assert now(made) == 0 and f"A ({day(-7 * 83)})" in said(made)

    def test_only_what_is_over_is_past(self):
        later = weekly(*(f"{day(7 * k)},A,500" for k in range(9)), A=STEADY)
        made = plan(table(STOCK, "A,10,14,0"), history=later)
        assert point(made) == approx(300) and "today or later are no past sales, and are left out (9 in all)" in said(
            made
        )

    @pytest.mark.parametrize("heading, weeks", [("Week starting", 103), ("Week ending", 104)])
    def test_a_week_that_has_just_begun_is_dropped(self, heading, weeks):
        sales = table(f"{heading},SKU,Quantity", *(f"{day(-1 - 7 * k)},A,100" for k in range(104)))
        assert f"fitted to {weeks} whole weeks" in said(plan(table(STOCK, "A,10,14,0"), history=sales))

    def test_a_month_that_has_just_begun_is_dropped(self):
        sales = table("Month,SKU,Quantity", *(f"2024-{month:02},A,100" for month in range(1, 13)), "2025-01,A,9")
        assert plan(table(STOCK, "A,10,14,0"), history=sales).items[0].timing["demand"] == approx(1200)

    @pytest.mark.parametrize(
        "heading, usual, out",
        [("Sold out", "no", "yes"), ("In stock", 1, 0), ("Days out of stock", "", 7), ("Closing stock", 40, 0)],
    )
    def test_the_history_can_say_what_sold_out(self, heading, usual, out):
        sales = weekly(header=f"Date,SKU,Quantity,{heading}", A=[f"100,{usual}"] * 90 + [f"0,{out}"] * 14)
        made = plan(table(STOCK, "A,10,14,0"), history=sales)
        assert point(made) == approx(300) and "it sold out" in notes(made)

    def test_a_likely_stock_out_gets_a_row_that_then_hides_no_demand(self):
        sales = STEADY[:96] + [0] * 8
        row = notes(one(0, sales)).rpartition("--events: ")[2].partition(";")[0]
        assert row == f"A,{day(-56)},{day(-1)},stock-out" and "--events" not in notes(one(9, sales))
        assert point(one(0, sales, events=table("SKU,From,To,Kind", row))) == approx(300)

    def test_a_promotion_multiplies_the_forecast_and_is_not_learnt_from(self):
        events = table(f"SKU,From,To,Kind,Factor;,{day(7)},{day(30)},promotion,3;A,{day(-28)},{day(-1)},promotion,")
        assert point(one(0, STEADY[:100] + [300] * 4, events=events)) == approx(100 + 3 * 200)

    @pytest.mark.parametrize(
        "row, message",
        [
            ("A,2024-05-01,2024-05-09,strike,", "write stock-out, one-off or promotion"),
            ("B,2024-05-01,2024-05-09,one-off,", "'B' is not in the item list"),
            ("A,2024-05-01,2024-04-09,one-off,", "before the event's first day"),
            ("A,2024-05-01,,one-off,", "it is empty"),
            ("A,2025-05-01,2025-05-09,promotion,", "needs one"),
            ("A,2025-05-01,2025-05-09,stock-out,", "corrects past sales"),
            ("A,2024-05-01,2024-05-09,one-off,2", "only a promotion has a factor"),
        ],
    )
    def test_a_bad_event_is_refused(self, row, message):
        with pytest.raises(fl.InstanceError, match=f"cell .2.*{message}"):
            one(events=table("SKU,From,To,Kind,Factor", row))


class TestEdges:
    def test_the_library_prints_nothing_and_keeps_its_notes(self):
        items, sales = table(STOCK + ",Colour;A,10,14,0,red"), weekly(A=STEADY)
        call = f"fuzzylot.plan({items!r}, history={sales!r}, shared=dict(order_cost=5, carrying_rate=0.2))"
        run = subprocess.run([sys.executable, "-c", f"import fuzzylot; assert {call}.notes"], capture_output=True)
        assert (run.returncode, run.stdout + run.stderr) == (0, b"")

    def test_the_last_day(self, cli):
        assert cli("plan", "--today", "9999-12-31")[0] == 0

    def test_the_flags_and_an_empty_frame(self, cli):
        flags = ["--history", weekly(A=STEADY), "--open-orders", coming((600, 12)), "--today", TODAY, *FLAGS]
        code, out, _ = cli("plan", table(STOCK, "A,10,14,50"), *flags, "-o", "plan.xlsx")
        assert code == 0 and "no new order to place, but 1 open order to chase" in out
        assert now(one(open_orders=pd.DataFrame())) == 511

    @pytest.mark.skipif(sys.platform != "linux", reason="it needs a terminal and /dev/full")
    @pytest.mark.slow
    def test_a_terminal_gets_no_escape_and_a_full_disk_no_traceback(self):
        command, (ours, theirs) = [*support.FUZZYLOT, "fit", weekly(**{"a\x1b[31m": [5, 6, 7, 8]})], os.openpty()
        subprocess.run(command, stdout=theirs, stdin=subprocess.DEVNULL, check=True)
        assert b"a\\x1b[31m" in os.read(ours, 1 << 16)
        os.close(ours), os.close(theirs)
        with open("/dev/full", "w") as full:
            run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
        assert run.returncode == 2 and "cannot be written" in run.stderr and "Traceback" not in run.stderr
