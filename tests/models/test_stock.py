"""The stock layer, in plain Pyomo models, against closed forms and SciPy's integration of the same equations."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from test_declarations import model

import fuzzylot as fl
from fuzzylot.models.stock import Phase, Shortage, Stock, linear, per_time, power_pattern, switch, weibull
from fuzzylot.solvers.program.translate import evaluate


def attached(store):
    """In a model, with its unknowns solved for."""
    m = pyo.ConcreteModel()
    m.store = store
    return m


def settled(m):
    if len(m.store.unknowns):
        assert pyo.check_optimal_termination(pyo.SolverFactory("fuzzylot.ipopt").solve(m))
    return m.store


def totals(store, *names):
    return [evaluate(store.component(name)) for name in names]


def followed(supply, demand, decay, first, last, stock, until=None):
    """The time, the stock, and what was sold, decayed and held, from `first` toward `last`."""

    def rates(t, y):
        sold, decayed = demand(t, y[0]), decay(t) * y[0]
        return supply(t) - sold - decayed, sold, decayed, y[0]

    def reached(t, y):
        return y[0] - until

    reached.terminal = True
    events = None if until is None else reached
    run = solve_ivp(
        rates, (first, last), [stock, 0, 0, 0], "DOP853", rtol=1e-12, atol=1e-13, events=events, max_step=0.01
    )
    return run.t[-1], run.y[0, -1], *np.abs(run.y[1:, -1])


def test_constant_decay_has_its_closed_form_and_keeps_its_digits():
    store = attached(Stock(Phase(2, demand=100, decay=0.3), end=0)).store
    opening = 100 * math.expm1(0.6) / 0.3
    assert totals(store, "opening", "sold", "decayed", "held") == approx(
        [opening, 200, opening - 200, (opening - 200) / 0.3]
    )
    for fixed in ({"end": 0}, {"start": 200}):
        assert totals(attached(Stock(Phase(2, demand=100, decay=1e-14), **fixed)).store, "decayed") == approx(
            [2e-12], rel=1e-9, abs=0
        )


DEMANDS = {
    "a law": (linear(40, 10), lambda t, s: 40 + 10 * t),
    "a function": (lambda t: 40 * pyo.exp(t / 3), lambda t, s: 40 * math.exp(t / 3)),
    "a ramp": (switch(1.2, lambda t: 40 * t, 48), lambda t, s: 40 * min(t, 1.2)),
    "linear in the stock": (lambda t, s: 40 + (t + 1) * s / 9, lambda t, s: 40 + (t + 1) * s / 9),
    "curved in the stock": (lambda t, s: 9 + 3 * pyo.sqrt(s + 1) + t, lambda t, s: 9 + 3 * math.sqrt(s + 1) + t),
    "curved, with a switch": (
        switch(1.2, 30, lambda t, s: s**1.2 / 9 + 20),
        lambda t, s: 30 if t < 1.2 else s**1.2 / 9 + 20,
    ),
}
DECAYS = {
    "weibull": (weibull(0.1, 1.7), lambda t: 0.17 * t**0.7),
    "starts late": (switch(0.9, 0, 0.3), lambda t: 0.3 * (t >= 0.9)),
}


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("demand", DEMANDS)
@pytest.mark.parametrize("way", ["forward", "backward", "until"])
def test_any_rates_in_any_direction(way, demand, decay):
    (stated, plain), (stated_decay, plain_decay) = DEMANDS[demand], DECAYS[decay]
    rates = {"supply": 5, "demand": stated, "decay": stated_decay}
    phase = Phase(until=10, **rates) if way == "until" else Phase(1.5, **rates)
    fixed = {"end": 10} if way == "backward" else {"start": 150}
    store = settled(attached(Stock(phase, after=0.5, panels=2, **fixed)))
    first, last, stock = (2, 0.5, 10) if way == "backward" else (0.5, 9 if way == "until" else 2, 150)
    time, *expected = followed(lambda t: 5, plain, plain_decay, first, last, stock, 10 if way == "until" else None)
    found = totals(store, "opening" if way == "backward" else "closing", "sold", "decayed", "held", "ends")
    assert found == approx([*expected, max(time, first)], rel=2e-6)


@pytest.mark.parametrize("moment", [-1, 0, 0.7, 2, 1e9])
def test_an_integral_from_or_until_a_moment_inside_or_outside_the_phase(moment):
    store = attached(Stock(Phase(1, demand=100, decay=0.3), Phase(1, demand=100, decay=0.3), end=0)).store
    cut = min(max(moment, 0), 2)

    def worth(now):
        return now.stock * pyo.exp(-0.1 * now.time) + now.decaying

    def plain(t):
        return 100 * math.expm1(0.3 * (2 - t)) / 0.3 * (math.exp(-0.1 * t) + 0.3)

    found = [evaluate(store.integral(worth, **{side: moment})) for side in ("until", "since")]
    assert found == approx([quad(plain, 0, cut)[0], quad(plain, cut, 2)[0]], abs=1e-9)


def test_rates_that_are_infinite_at_time_zero():
    store = attached(Stock(Phase(2, demand=power_pattern(100, 4, 5), decay=weibull(0.4, 0.3)), end=0)).store
    needed = quad(lambda share: 100 * math.exp(0.4 * (4 * share**5) ** 0.3), 0, 0.5**0.2, epsabs=0, epsrel=1e-11)[0]
    assert totals(store, "sold", "opening") == approx([100 * 0.5**0.2, needed], rel=1e-8)


def test_a_demand_that_dies_away_with_the_stock():
    store = attached(Stock(Phase(until=0, demand=lambda t, stock: 0.5 * stock**0.4), start=20, panels=8)).store
    assert totals(store, "length", "held") == approx([20**0.6 / 0.3, 20**1.6 / 0.8], rel=1e-8)


def test_a_shortage():
    queue = attached(Shortage(3, 2, demand=50, waits=lambda wait: 1 / (1 + 0.5 * wait))).store
    joined = 100 * math.log(2)
    assert totals(queue, "backlogged", "lost", "waited", "ends") == approx(
        [joined, 100 - joined, 2 * (100 - joined), 5]
    )


def test_in_a_plain_model_it_is_solved_cloned_and_pickled_and_never_goes_negative():
    m = pyo.ConcreteModel()
    m.lasts = pyo.Var(initialize=1)
    m.store = Stock(Phase(m.lasts, demand=lambda t: 10 + 0 * t), start=30)
    m.aim = pyo.Objective(expr=m.store.sold, sense=pyo.maximize)
    for each in (m.clone(), pickle.loads(pickle.dumps(m)), m):
        pyo.SolverFactory("fuzzylot.ipopt").solve(each)
        assert each.lasts.value == approx(3)
    with pytest.raises(fl.InstanceError, match="is a copy"):
        m.clone().store.integral(lambda now: now.stock)


def paper(store, more=None):
    """A model with one decision, T, from a function that gives its stock."""

    def formulate(self, b, p, form):
        b.T = pyo.Var(bounds=(0, None))
        b.shelf = store(b.T, p)
        return per_time(b.shelf.length, ordering=p.a, holding=2 * b.shelf.held, **(more(b.shelf) if more else {}))

    return model(formulate, "T")(a=[80, 100, 120], m=0.3)


@pytest.mark.parametrize(
    "store, message",
    [
        (lambda T, p: Stock(Phase(demand=5), end=0), "a phase has no length"),
        (lambda T, p: Stock(Phase(0, demand=5), end=0), "has the length 0"),
        (lambda T, p: Stock(Phase(T, demand=5), start=9, end=0), "fixed at both ends"),
        (lambda T, p: Stock(Phase(until=0, demand=5), end=0), "fixed at both ends"),
        (lambda T, p: Stock(Phase(T, demand=5)), "fixed at neither end"),
        (lambda T, p: Stock(Phase(T, demand=lambda t: math.exp(t)), end=0), "write pyo.exp"),
        (lambda T, p: Stock(Phase(T, demand=lambda t: 5 if t < p.m else 9), end=0), "switch\\(moment"),
        (lambda T, p: Stock(Phase(T, demand=p.a), end=0), "declare that input as a Parameter"),
        (lambda T, p: Stock(Phase(T, demand=lambda t, s: s**p.m), end=0), "last `until=0`"),
        (lambda T, p: Stock(Phase(T, demand="5"), end=0), "give a number or a Pyomo expression"),
    ],
)
def test_a_bad_model_gets_one_message_with_its_line(store, message, caplog):
    with pytest.raises(fl.InstanceError, match=f"test_stock.py, line \\d+: .*{message}"):
        fl.solve(paper(store))
    assert not caplog.records


def test_an_integral_that_does_not_settle_is_no_answer():
    def jumpy(t):
        return 500 + 400 * (t - 0.1) / abs(t - 0.1)

    result = fl.evaluate(paper(lambda T, p: Stock(Phase(T, demand=jumpy), end=0)), {"T": 0.377})
    assert (result.status, result.objective) == ("failed", None) and "does not settle" in result.message


def test_the_check_catches_a_law_whose_integral_is_wrong():
    from fuzzylot.models.stock.laws import Law

    wrong = Law(lambda t: 0.3, lambda start, length, share: 0.3001 * length * share)
    assert fl.solve(paper(lambda T, p: Stock(Phase(T, demand=500, decay=wrong), end=0))).status == "failed"


def test_a_stock_that_dips_below_zero_within_a_phase_is_infeasible():
    problem = paper(lambda T, p: Stock(Phase(T, supply=linear(0, 10), demand=10), start=1))
    assert [entry["constraint"] for entry in fl.evaluate(problem, {"T": 3}).violations] == ["stock_never_negative"]


PAPERS = {
    "a raw Weibull rate, infinite at 0": lambda T, p: Stock(
        Phase(T, demand=500, decay=lambda t: 0.12 * t**-0.4), end=0
    ),
    "a power pattern": lambda T, p: Stock(Phase(T, demand=power_pattern(500 * T, T, 3), decay=p.m), end=0),
    "a curved demand": lambda T, p: Stock(Phase(T, demand=lambda t, s: 400 + 5 * (s + 1) ** 0.5, decay=p.m), end=0),
    "a power of a stock that decays": lambda T, p: Stock(
        Phase(until=0, demand=lambda t, s: 100 * s**p.m, decay=linear(0.1, 0.2)), start=T
    ),
    "production up to a level": lambda T, p: Stock(
        Phase(until=T, supply=900, demand=500, decay=p.m), Phase(until=0, demand=500, decay=p.m), start=0
    ),
}


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.slow_cases("curved demand|power of a stock")
def test_other_papers_are_solved_checked_and_embedded(name):
    result = fl.solve(problem := paper(PAPERS[name]))
    assert result.status == "optimal" and result.check["gap"] <= 1e-7
    others = [fl.evaluate(problem, {"T": factor * result.decisions["T"]}) for factor in (0.2, 0.99, 1.01, 5)]
    assert all(other.ok and other.objective > result.objective for other in others)
    m = pyo.ConcreteModel()
    m.b = problem.block()
    m.total = pyo.Objective(expr=m.b.cost)
    m.b.T.set_value(1.1 * m.b.T.value)
    assert fl.read_block(m.b, pyo.SolverFactory("fuzzylot.ipopt").solve(m)).objective == approx(result.objective)


def as_a(kind, name):
    usual = fl.load(name)
    return kind(**{key: getattr(usual, key) for key in usual.model_fields_set})


def test_a_shipped_model_with_another_law_falls_back_on_the_general_search_and_check():
    class Steady(fl.RampDemand):
        def own_decay(self, p):
            return p.own_decay_scale

    class Timeless(fl.Harvest):
        def storage_decay(self, p):
            return 0

    for kind, name, same in (
        (Steady, "ramp_demand", {"own_decay_shape": 1}),
        (Timeless, "harvest", {"storage_decay_slope": 0}),
    ):
        result, expected = fl.solve(as_a(kind, name), prove=False), fl.solve(fl.load(name, same), prove=False)
        assert (result.status, result.optimality, result.check["passed"]) == ("optimal", "local", True)
        assert (result.objective, result.baseline["objective"]) == approx(
            (expected.objective, expected.baseline["objective"])
        )
