"""Items of three different models share one warehouse and one budget. What is more space worth?"""

import pyomo.environ as pyo

import fuzzylot as fl

WEEKS_A_YEAR = 52
problems = {"parts": fl.load("vendor_buyer"), "furniture": fl.load("power_demand"), "juice": fl.load("ramp_demand")}
periods_a_year = {"parts": 1, "furniture": WEEKS_A_YEAR, "juice": WEEKS_A_YEAR}  # each cost is per its own period
area = {"parts": 0.1, "furniture": 0.4, "juice": 0.3}  # m² a unit
value = {"parts": 25, "furniture": 20, "juice": 9}  # money tied up in a unit


def plan_for(space: float = 1600, budget: float = 78_000) -> pyo.ConcreteModel:
    plan = pyo.ConcreteModel()
    plan.item = pyo.Block(list(problems), rule=lambda _, name: problems[name].block())
    plan.space = pyo.Constraint(expr=sum(area[i] * plan.item[i].peak_stock for i in problems) <= space)
    plan.budget = pyo.Constraint(expr=sum(value[i] * plan.item[i].peak_stock for i in problems) <= budget)
    plan.total = pyo.Objective(expr=sum(periods_a_year[i] * plan.item[i].cost for i in problems))
    plan.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return plan


if __name__ == "__main__":
    plan = plan_for()
    solved = pyo.SolverFactory("fuzzylot.ipopt").solve(plan)
    pyo.assert_optimal_termination(solved)
    for name in problems:
        result = fl.read_block(plan.item[name], solved)
        print(f"{name:10} {result.status}, peak stock {result.quantities['peak_stock']:,.0f}")
    print(f"Cost a year: {pyo.value(plan.total):,.0f}")
    print(f"One more m² would save {-plan.dual[plan.space]:.2f} a year")
    print(f"1,000 more of budget would save {-1000 * plan.dual[plan.budget]:.2f} a year")
