"""How large an own warehouse to build? Each item's share of it is a variable of the host."""

import pyomo.environ as pyo

import fuzzylot as fl

problems = {"furniture": fl.load("power_demand"), "juice": fl.load("ramp_demand")}
area = {"furniture": 0.4, "juice": 0.3}  # m² a unit


def plan_for(weekly_cost_of_a_m2: float = 0.35) -> pyo.ConcreteModel:
    plan = pyo.ConcreteModel()
    plan.share = pyo.Var(list(problems), bounds=(0, None), initialize=1000)  # in units
    plan.item = pyo.Block(list(problems), rule=lambda _, i: problems[i].block(own_capacity=plan.share[i]))
    plan.size = pyo.Expression(expr=sum(area[i] * plan.share[i] for i in problems))
    plan.total = pyo.Objective(expr=weekly_cost_of_a_m2 * plan.size + sum(plan.item[i].cost for i in problems))
    return plan


if __name__ == "__main__":
    plan = plan_for()
    solved = pyo.SolverFactory("fuzzylot.ipopt").solve(plan)
    pyo.assert_optimal_termination(solved)
    print(f"Build {pyo.value(plan.size):,.0f} m², for {pyo.value(plan.total):,.2f} a week in all")
    for name in problems:
        stock = fl.read_block(plan.item[name], solved).quantities
        print(f"{name:10} own store {stock['own_stock']:,.0f}, rented {stock['rented_stock']:,.0f}")
