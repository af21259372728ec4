"""The forecast, the replay and the safety factor, against plain loops over made-up sales."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from generators import SALES
from pytest import approx

from fuzzylot.demand.factors import LADDER, Target, factors
from fuzzylot.demand.forecast import forecast
from fuzzylot.demand.past import Past
from fuzzylot.demand.rates import rates
from fuzzylot.demand.replay import Replay, ReplayTotals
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
    assert "returns" in rate(5, -9, 1).flags[0]
    assert "has 2 whole periods" in rate(0, 0, 4, 4)
    assert rate(0.1, 0.1, 0.1).demand_sd == 0


def plain_forecast(y, t, span, year):
    """From the sales before period t, by the formulas as they are written."""
    start = next((k for k, sold in enumerate(y[:t]) if sold > 0), t)

    def level(u):
        weights = [0.8**j for j in range(u - start)]
        return sum(w * y[u - 1 - j] for j, w in enumerate(weights)) / (sum(weights) or 1)

    def error(u):
        if u - start < 3:
            return 0
        return sum(y[u + j] * min(span - j, 1) for j in range(math.ceil(span))) - span * level(u)

    known = range(math.floor(t - span) + 1)
    squares = sum(error(u - year) ** 2 for u in known)
    season = min(max(sum(error(u) * error(u - year) for u in known) / squares, 0), 1) if squares else 0
    return max(span * level(t) + season * error(t - year), 0)


@pytest.mark.parametrize("kind", SALES)
def test_the_forecast_is_the_plain_loops(kind):
    sales, spans = SALES[kind](np.random.default_rng(0), 40, 3, 12), np.array([1, 2.4, 4])
    sales[:5, 1] = 0
    expected = [[plain_forecast(y, t, span, 12) for y, span in zip(sales.T.tolist(), spans)] for t in range(41)]
    assert forecast(Past(sales, 12), spans) == approx(np.array(expected), abs=1e-9)


def day_by_day(y, points, lot, lead, every, stock, start):
    """A shelf, and the lorries on their way to it. Counts from the day on which a first order could arrive."""
    coming, orders, late, demand, short, held = {}, 0, 0, 0, 0, []
    for day in range(start, len(y)):
        while (len(y) - day) % every == 0 and stock + sum(coming.values()) <= points[day]:
            coming[day + lead] = coming.get(day + lead, 0) + lot
        if day in coming:
            orders, late = orders + 1, late + (stock < 0)
            stock += coming.pop(day)
        if day >= start + lead:
            demand, short = demand + y[day], short + y[day] - min(max(stock, 0), y[day])
            held.append((max(stock, 0) + max(stock - y[day], 0)) / 2)
        stock -= y[day]
    return orders, late, demand, short, np.mean(held)


@pytest.mark.parametrize("kind", SALES)
def test_the_replay_is_the_day_by_day_loops(kind):
    rng = np.random.default_rng(1)
    sales, lead, every = SALES[kind](rng, 200, 12, 52), np.arange(12) % 4, np.arange(12) % 3 + 1
    lots, phase = np.ceil(sales.mean(axis=0) * rng.uniform(0.5, 6, 12)), rng.random(12)
    points = (lead + 1) * sales.mean(axis=0) * rng.uniform(0.7, 1.5, sales.shape)
    replay = Replay(Past(sales, 52), 10, lead, every, phase)
    run, expected = replay.run(points[10:], np.tile(lots, (190, 1)), in_units=True), []
    for k, y in enumerate(sales.T):
        start = max(10, np.argmax(y > 0) + 3)
        stock = math.floor(points[start, k]) + math.ceil(lots[k] * phase[k])
        expected.append(day_by_day(y, points[:, k], lots[k], lead[k], every[k], stock, start))
    *totals, held = np.transpose(expected)
    assert np.sum(replay.tally(run), axis=1) == approx(np.sum(totals, axis=1)) and 0 < sum(totals[1]) < sum(totals[0])
    assert replay.mean_stock(run, 0) == approx(held)


@pytest.mark.parametrize(
    "orders, late, expected",
    [
        (1000, lambda k: 100 - 20 * k, 2.5),
        (1000, lambda k: 30 - 100 * k, -0.2),
        (40, lambda k: 1 - 4 * k, NormalDist().inv_cdf(0.95)),
        (1000, lambda k: max(400 - 100 * k, 100), 3),  # a tenth are late whatever the stock
    ],
)
def test_the_factor_is_the_least_that_meets_the_target(orders, late, expected):
    tallies = [ReplayTotals(*np.array([[orders], [np.clip(late(k), 0, orders)], [0], [0]])) for k in LADDER]
    assert factors(tallies, Target("service_level", 0.95), np.array([1]), 12) == approx([expected])


def rule_for(sales, lead):
    past, count = Past(sales, 52), sales.shape[1]
    lots = Lots(np.ceil(np.sqrt(20 * past.rate)), 0 * past.rate)
    terms = Terms(lead, 0 * lead, 0 * lead + 1, np.full(count, np.nan), np.random.default_rng(2).random(count))
    return ReorderRule(past, terms, lots), lots


@pytest.mark.parametrize(
    "target", [Target("service_level", 0.95), Target("service_level", 0.8), Target("fill_rate", 0.98)]
)
@pytest.mark.parametrize("kind", SALES)
def test_the_promise_holds_on_sales_that_the_factor_has_not_seen(kind, target):
    rule, lots = rule_for(SALES[kind](np.random.default_rng(3), 180, 300, 52), np.arange(300) % 3 + 1.0)
    reached = getattr(rule.service(rule.orders([target] * 300, lots)), target.measure)
    assert -0.015 < reached - target.share < (1 - target.share) / 2


@pytest.mark.parametrize("kind", SALES)
@pytest.mark.parametrize("lead", [0, 2, 2.5])
def test_changing_later_sales_changes_no_earlier_order(kind, lead):
    sales = SALES[kind](np.random.default_rng(4), 140, 60, 52)
    changed, runs = np.vstack([sales[:-20], 3 * sales[-20:] + 1]), []
    for each in (sales, changed):
        rule, lots = rule_for(each, np.full(60, float(lead)))
        runs.append(rule.orders([Target("service_level", 0.9), Target("fill_rate", 0.95)] * 30, lots).ordered)
    assert (runs[0][:-19] == runs[1][:-19]).all() and (runs[0][-19] != runs[1][-19]).any()
