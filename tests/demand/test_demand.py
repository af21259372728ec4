"""The forecast, the replay and the safety factor, against plain loops over made-up sales."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from generators import SALES
from pytest import approx

from fuzzylot.demand.cleaning import Change, cleaned
from fuzzylot.demand.factors import LADDER, Ladder, Target
from fuzzylot.demand.forecast import forecast
from fuzzylot.demand.outlook import Outlook, Uplifts
from fuzzylot.demand.past import Past
from fuzzylot.demand.rates import rates
from fuzzylot.demand.replay import Replayed, Service, Supply, replay
from fuzzylot.demand.rule import Lots, ReorderRule, Terms


def rate(*sales):
    return rates(Past(np.array(sales, float)[:, None], 12), 12)[0]


@pytest.mark.parametrize(
    "sales, yearly",
    [
        ([0] * 9 + [60, 0, 0], 240),
        ([500] * 12 + [10] * 12, 120),
        ([12] + [0] * 10 + [12] + [0] * 12, 12),  # a slow seller, which may yet sell again
        ([100] * 12 + [0] * 12, 0),
        ([5, -9, 1], 0),
        ([0, 0, 0], 0),
    ],
)
def test_the_triangles_graded_mean_is_the_mean(sales, yearly):
    low, peak, high = rate(*sales).demand
    assert 0 <= low <= peak <= high and (low + 4 * peak + high) / 6 == approx(yearly)


def test_what_is_said_of_an_odd_history():
    assert "stopped selling" in rate(*[100] * 12, *[0] * 12).flags[0]
    assert "has 2 whole periods" in rate(0, 0, 4, 4)
    assert rate(0.1, 0.1, 0.1).demand_sd == 0


@pytest.mark.parametrize(
    "sales, is_stopped",
    [
        ([5] * 64 + [0] * 10, True),
        ([5] * 64 + [0] * 9, False),
        (([5] * 12 + [0] * 40) * 2, False),  # it was as quiet at this time last year
        (([5] * 12 + [0] * 40) * 2 + [0] * 10, True),  # and now it has missed its season
        ([5, 0, 0, 0] * 5 + [0] * 20, False),
    ],
)
def test_an_item_has_stopped_once_it_has_missed_ten_periods_with_a_sale(sales, is_stopped):
    assert Past(np.array(sales, float)[:, None], 52).stopped[-1, 0] == is_stopped


def clean(sales, **marked):
    marks = np.zeros((len(sales), 1), np.int8)
    for change, at in marked.items():
        marks[at] = Change[change]
    past, changes = cleaned(Past(np.array(sales, float)[:, None], 52), marks)
    return past, past.sales[:, 0].tolist(), {k: Change(c).name for k, c in enumerate(changes[:, 0]) if c}


def test_a_return_comes_off_the_sale_that_it_reverses():
    assert clean([5, 90, 7, -80, 6])[1] == [5, 10, 7, 0, 6]
    assert clean([5, 4, 3, -6, 6])[1] == [5, 1, 0, 0, 6]


def test_a_one_off_is_cut_only_if_it_has_passed_and_stands_alone():
    usual = [10, 12] * 10
    assert clean([*usual, 61, 10, 10])[1:] == ([*usual, 12, 10, 10], {20: "ONE_OFF"})
    for kept in ([*usual, 60, 10, 10], [*usual, 900, 10], [800, *usual, 900, 10, 10], [3, 3, 900, 3, 3]):
        assert clean(kept)[1:] == (kept, {})


def test_a_period_that_sold_out_is_raised_to_the_mean_demand_above_its_sales():
    demand = np.random.default_rng(0).normal(100, 20, (150, 200)).round()
    is_out = (demand > 110) & (np.arange(150) > 100)[:, None]
    past, _ = cleaned(Past(np.where(is_out, 110, demand), 52), np.int8(Change.SOLD_OUT) * is_out)
    assert past.sales[is_out].mean() == approx(demand[is_out].mean(), rel=0.04) and past.sales[is_out].min() >= 110


def test_empty_shelves_and_events_are_filled_with_the_forecast_and_stop_nothing():
    past, sales, changes = clean([10] * 30 + [70] + [0] * 20, EVENT=30, SOLD_OUT=slice(31, None))
    assert sales == approx([10] * 51) and not past.stopped[-1, 0] and changes[30] == "EVENT"


@pytest.mark.parametrize("kind", SALES)
def test_the_forecast_follows_the_sales_and_its_spread_is_that_of_its_errors(kind):
    sales = SALES[kind](np.random.default_rng(0), 160, 200, 52)
    found = forecast(Past(sales, 52), np.full(200, 3))
    actual = (sales[:-2] + sales[1:-1] + sales[2:])[106:]
    errors = actual - found.expected[106:158]
    # Spikes are capped for the level, so an intermittent item is forecast low, and its safety factor makes up for that.
    assert errors.sum() / actual.sum() == approx(0.1 if kind == "intermittent" else 0, abs=0.1)
    assert np.sqrt(np.mean((errors / found.spread[106:158]) ** 2)) == approx(1, abs=0.25)
    assert found.outlook(160).sold_by(3) == approx(found.expected[-1])


def test_a_chunk_with_the_lists_pool_is_forecast_as_in_the_whole_list():
    past, span = Past(SALES["seasonal"](np.random.default_rng(0), 110, 30, 52), 52), np.arange(30) % 4 + 1
    whole = forecast(past, span)
    part = forecast(past.of(np.arange(7)), span[:7], whole.pool)
    assert part.expected == approx(whole.expected[:, :7]) and part.spread == approx(whole.spread[:, :7])


def test_an_outlook_follows_its_periods_and_uplifts():
    lifts = Uplifts(np.array([0]), np.array([4]), np.array([6]), np.array([3.0]))
    outlook = Outlook(np.array([[0.0], [7], [21]]), np.array([70.0]), length=7, elapsed=2, uplifts=lifts)
    by_day = np.cumsum([1, 1, 1, 1, 3, 6, 2, 2, 2, 2, 2, 2, 10, 10])
    assert [outlook.sold_by(day)[0] for day in range(1, 15)] == approx(by_day)
    assert outlook.time_to_sell(np.array([10.0]), 100) == approx(5.5)
    assert outlook.time_to_sell(np.array([1e6]), 100) == np.inf


def in_lots(lots):
    return lambda t, point, position, reviewed: (
        lots[t] * reviewed * np.maximum((point - position) // lots[t].clip(1) + 1, 0)
    )


def day_by_day(y, points, lot, lead, every, stock, start, pace):
    """A shelf, and the lorries on their way to it. With a `pace`, unmet demand is lost."""
    coming, orders, late, demand, short, held, ran_out = {}, 0, 0, 0, 0, [], False
    for day in range(start, len(y)):
        position = stock + sum(coming.values())
        if pace:
            shelf = stock
            for later in range(day, day + lead):
                shelf = max(shelf + coming.get(later, 0) - pace, 0)
            position = shelf + lead * pace
        while (len(y) - day) % every == 0 and position <= points[day]:
            coming[day + lead], position = coming.get(day + lead, 0) + lot, position + lot
        if day in coming:
            orders, late = orders + 1, late + ran_out
            stock += coming.pop(day)
        if day >= start + lead:
            demand, short = demand + y[day], short + y[day] - min(max(stock, 0), y[day])
            held.append((max(stock, 0) + max(stock - y[day], 0)) / 2)
        ran_out, stock = stock < y[day], max(stock - y[day], 0) if pace else stock - y[day]
    return orders, late, demand, short, np.mean(held)


@pytest.mark.parametrize("is_lost", [False, True])
@pytest.mark.parametrize("kind", SALES)
def test_the_replay_is_the_day_by_day_loops(kind, is_lost):
    rng = np.random.default_rng(1)
    sales, lead, every = SALES[kind](rng, 200, 12, 52), np.arange(12) % 4, np.arange(12) % 3 + 1
    pace = sales.mean(axis=0)
    lots, phase = np.ceil(pace * rng.uniform(0.5, 6, 12)), rng.random(12)
    points, expected = (lead + 1) * pace * rng.uniform(0.7, 1.5, sales.shape), []
    every_lot, supply = np.tile(lots, (200, 1)), Supply(lead, every, np.full(12, is_lost), phase)
    run = replay(
        Past(sales, 52),
        supply,
        10,
        points[10:],
        every_lot[10:],
        lambda t: Outlook(np.zeros((1, 12)), pace),
        in_lots(every_lot),
    )
    for k, y in enumerate(sales.T):
        start = max(10, np.argmax(y > 0) + 3)
        stock = math.floor(points[start, k]) + math.ceil(lots[k] * phase[k])
        expected.append(day_by_day(y, points[:, k], lots[k], lead[k], every[k], stock, start, is_lost * pace[k]))
    service = Service.of(run, 200)
    assert np.array(service[1:]) == approx(np.transpose(expected)) and 0 < service.late.sum() < service.orders.sum()


def ladder_of(orders, late, held=lambda k: k, lost=lambda k: 0):
    """One period in which each item has one order. The doubt is small if there are many."""
    is_late = np.arange(orders) < np.array([[late(k)] for k in LADDER])
    ones = np.ones((1, *is_late.shape))
    tables = (np.array([[[each(k)] for k in LADDER]]) * ones for each in (lost, held))
    run = Replayed(20, ones[:, 0] > 0, ones, is_late[None], ones[:, 0], *tables)
    return Ladder(run, np.zeros(orders), ones[:, 0], 12)


@pytest.mark.parametrize(
    "orders, late, expected",
    [
        (40_000, lambda k: 4000 - 800 * k, 2.5),
        (40_000, lambda k: 3000 - 2000 * k, 0.5),
        (40_000, lambda k: 1000 - 4000 * k, 0),  # never negative
        (100, lambda k: 5, NormalDist().inv_cdf(0.95)),  # the replay cannot tell the textbook's from any other
        (40, lambda k: 20 - 4 * k, NormalDist().inv_cdf(0.95)),  # too few
        (40_000, lambda k: max(16_000 - 4000 * k, 4000), 3),  # a tenth are late whatever the stock
    ],
)
def test_the_factor_is_the_nearest_to_the_textbooks_that_the_replay_allows(orders, late, expected):
    assert ladder_of(orders, late).factor(Target("service_level", 0.95), 21) == approx(expected, abs=0.03)


def test_the_cheapest_factor_is_each_items_own():
    ladder = ladder_of(100, lambda k: 0, lost=lambda k: math.exp(-k))  # k + ratio·e^−k is least at ln(ratio)
    assert ladder.cheapest(np.exp([-1, 1, 3]), np.ones(3), 21).tolist() == [0, 1, 3]
    assert ladder_of(10, lambda k: 0).cheapest(np.array([38.0]), np.array([2.0]), 21) == approx(1.645, abs=1e-3)


def followed(sales, lead, target):
    past, count = Past(sales, 52), sales.shape[1]
    lots, phase = Lots(np.ceil(np.sqrt(20 * past.rate)), 0 * past.rate), np.random.default_rng(2).random(count)
    rule = ReorderRule(past, Terms(lead, 0 * lead, 0 * lead + 1, np.full(count, np.nan), lead < 0, phase, 0 * lead))
    ladder = rule.ladder(lots, in_lots(lots.sizes))
    factors = np.array([[ladder.factor(target, t)] for t in range(rule.first_of(1), past.periods)])
    return rule.followed(factors, lots, in_lots(lots.sizes))


@pytest.mark.parametrize(
    "target", [Target("service_level", 0.95), Target("service_level", 0.8), Target("fill_rate", 0.98)]
)
@pytest.mark.parametrize("kind", SALES)
def test_the_promise_holds_on_sales_that_the_factor_has_not_seen(kind, target):
    run = followed(SALES[kind](np.random.default_rng(3), 180, 300, 52), np.arange(300) % 3 + 1.0, target)
    reached = Service.of(run, 52).reached(np.ones(300, bool))[target.measure]
    assert -0.015 < reached - target.share < (1 - target.share) / 2


@pytest.mark.parametrize("kind", SALES)
@pytest.mark.parametrize("lead", [0, 2, 2.5])
def test_changing_later_sales_changes_no_earlier_order(kind, lead):
    sales = SALES[kind](np.random.default_rng(4), 140, 60, 52)
    changed, unseen = np.vstack([sales[:-20], 3 * sales[-20:] + 1]), 19 - math.ceil(lead)
    ours, theirs = (followed(each, np.full(60, float(lead)), Target("fill_rate", 0.95)) for each in (sales, changed))
    assert (ours.arrived[:-unseen] == theirs.arrived[:-unseen]).all()
    assert (ours.arrived[-unseen] != theirs.arrived[-unseen]).any()
