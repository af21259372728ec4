"""Orders come in whole pallets, and one lorry must carry an order of each item. Integers need bonmin or scip."""

import pyomo.environ as pyo

import fuzzylot as fl

bolts = fl.load("vendor_buyer")
problems = {"bolts": bolts, "hinges": bolts.replace({"demand": [1800, 2000, 2400], "setup_cost": 250})}
on_a_pallet = {"bolts": 120, "hinges": 90}


def plan_for(lorry: int = 8) -> pyo.ConcreteModel:
    plan = pyo.ConcreteModel()
    names = list(problems)
    plan.item = pyo.Block(names, rule=lambda _, i: problems[i].block())
    plan.pallets = pyo.Var(names, domain=pyo.Integers, bounds=(1, lorry), initialize=1)
    plan.whole = pyo.Constraint(names, rule=lambda m, i: m.item[i].order_quantity == on_a_pallet[i] * m.pallets[i])
    plan.lorry = pyo.Constraint(expr=sum(plan.pallets.values()) <= lorry)
    plan.total = pyo.Objective(expr=sum(plan.item[i].cost for i in names))
    return plan


if __name__ == "__main__":
    plan = plan_for()
    pyo.assert_optimal_termination(pyo.SolverFactory("fuzzylot.bonmin").solve(plan))
    for name in problems:
        print(f"{name:7} {plan.pallets[name].value:.0f} pallets, {plan.item[name].order_quantity.value:.0f} units")
    print(f"Cost a year: {pyo.value(plan.total):,.2f}")
