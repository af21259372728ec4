"""A plan for two bought items and a product that is made to order, under a rough budget and two goals."""

import pyomo.environ as pyo

import fuzzylot as fl
from fuzzylot import fuzzy

BUDGET = fuzzy.triangle(21_000, 24_000, 25_000)  # for the money that is tied up in stock and work


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.frames = fl.load("vendor_buyer").block()
    m.motors = fl.Eoq(demand=[900, 1000, 1300], order_cost=120, unit_cost=60, carrying_rate=0.2).block()
    m.specials = pyo.Var(bounds=(0, 400), initialize=50, doc="made to order in a year")
    m.sure = pyo.Param(initialize=0.8, mutable=True)

    tied_up = fuzzy.triangle(23, 25, 30) * m.frames.peak_stock + fuzzy.triangle(55, 60, 70) * m.motors.peak_stock
    tied_up += fuzzy.triangle(35, 40, 55) * m.specials
    m.budget = pyo.Constraint(expr=fuzzy.at_most(tied_up, BUDGET, "necessity", m.sure))

    earned = fuzzy.triangle(20, 30, 34) * m.specials - m.frames.fuzzy_cost - m.motors.fuzzy_cost
    m.profit = fuzzy.Weighting("graded_mean").objective(earned, sense=pyo.maximize)
    m.overtime = fuzzy.Weighting("graded_mean").objective(fuzzy.triangle(1, 1.5, 3) * m.specials**1.2)
    return m


if __name__ == "__main__":
    m = build()
    for m.sure in (0.2, 0.8, 1.0):
        found = fl.compromise(m, [m.profit, m.overtime])
        print(
            f"Budget held to {m.sure.value:.0%}: make {m.specials.value:.0f} specials, for a profit of "
            f"{pyo.value(m.profit):,.0f} and {pyo.value(m.overtime):,.0f} hours; "
            f"each goal is {found.satisfaction:.0%} met"
        )
