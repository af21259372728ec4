"""The figures on the manual's page about the papers."""

import pytest
import support
from pytest import approx

import fuzzylot as fl

PAGE = (support.ROOT / "docs" / "papers.md").read_text("utf-8")
ROWS = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in PAGE.splitlines() if line.startswith("| `")]


def figures(result, name):
    cases = [case["objective"] for case in (result.cases or {}).values()]
    value = {**result.to_dict(), **result.quantities, **result.decisions, **(result.goals or {}), "cases": cases}[name]
    return list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]


@pytest.mark.parametrize("name, figure, printed, priced, best", ROWS)
def test_table_row(name, figure, printed, priced, best):
    problem = fl.load(name)
    for cell, result in ((best, fl.solve(problem)), (priced, priced and fl.evaluate(problem, problem.baseline))):
        if cell:
            digits = len(cell.split(", ")[0].partition(".")[2])
            assert ", ".join(f"{value:.{digits}f}" for value in figures(result, figure)) == cell


def test_every_model_has_rows():
    assert len({fl.load(row[0]).model for row in ROWS}) == 5


def test_the_vendor_buyer_cost_reproduces():
    printed = [1345.584, 1866.974, 2416.23, 2941.991]
    assert fl.solve(fl.load("vendor_buyer")).fuzzy_objective == approx(printed, abs=0.02)


def test_the_printed_order_quantity_counts_a_full_own_store():
    problem = fl.load("power_demand_crisp", {"approximation": "first_order"})
    found = fl.evaluate(problem, problem.baseline).quantities
    assert f"printed {found['rented_stock'] + found['backlog'] + 100:.3f}" in PAGE


@pytest.mark.parametrize("shortage_time, printed", [(21.3194, "194.88"), (29.5440, "267.05"), (21.9682, "200.57")])
def test_the_ramp_papers_costs_meet_the_first_order_condition(shortage_time, printed):
    def condition(shortage):
        return (0.15 * 0.6 * shortage + 0.2 * 0.4) * 97.5

    ours = fl.solve(fl.load("ramp_demand_1")).cases["1"]
    assert ours["objective"] == approx(condition(ours["decisions"]["shortage_time"]))
    assert f"{condition(shortage_time):.2f}" == printed and printed in PAGE


def test_the_remaining_figures():
    problem = fl.load("ramp_demand_1")
    priced = fl.evaluate(problem.replace({"own_decay_scale": 0}), problem.baseline)
    assert 700 < priced.quantities["own_stock"] < 720
    assert f"{fl.solve(fl.load('harvest_crisp')).defuzzified['production_rate']:.6f}" in PAGE
