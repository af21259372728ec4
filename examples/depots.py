"""Which depot should serve which town? A depot pools its towns' stock, so its cost rises less than its demand does.

Each depot's inventory cost enters as a curve, so the plan is linear, and HiGHS proves it best.
"""

import pyomo.environ as pyo

import fuzzylot as fl

TOWNS = {"Ash": 900, "Birch": 400, "Cedar": 1300, "Elm": 650, "Fir": 300}  # demand a year
ORDER_COSTS = {"north": [250, 300, 400], "east": [450, 500, 600], "south": [700, 800, 850]}
HAULS = {  # for each unit, from each depot to each town
    "north": {"Ash": 0.2, "Birch": 0.5, "Cedar": 1.6, "Elm": 0.9, "Fir": 0.6},
    "east": {"Ash": 0.9, "Birch": 0.3, "Cedar": 0.8, "Elm": 0.6, "Fir": 0.2},
    "south": {"Ash": 1.4, "Birch": 1.1, "Cedar": 0.1, "Elm": 0.3, "Fir": 0.9},
}


def curve(depot: str) -> pyo.Block:
    problem = fl.Eoq(demand=1000, order_cost=ORDER_COSTS[depot], unit_cost=2, carrying_rate=0.2)
    return fl.cost_curve(problem, demand=(0, sum(TOWNS.values())))


def build() -> pyo.ConcreteModel:
    plan = pyo.ConcreteModel()
    plan.depot = pyo.Block(list(HAULS), rule=lambda _, depot: curve(depot))
    plan.serves = pyo.Var(list(HAULS), list(TOWNS), domain=pyo.Binary)
    plan.served_once = pyo.Constraint(list(TOWNS), rule=lambda m, town: sum(m.serves[:, town]) == 1)
    plan.pooled = pyo.Constraint(
        list(HAULS), rule=lambda m, depot: m.depot[depot].demand == sum(TOWNS[t] * m.serves[depot, t] for t in TOWNS)
    )
    hauling = sum(HAULS[depot][town] * TOWNS[town] * serves for (depot, town), serves in plan.serves.items())
    plan.total = pyo.Objective(expr=hauling + sum(depot.cost for depot in plan.depot.values()))
    return plan


if __name__ == "__main__":
    plan = build()
    solved = pyo.SolverFactory("highs").solve(plan)
    for name, depot in plan.depot.items():
        if towns := [town for town in TOWNS if plan.serves[name, town].value > 0.5]:
            lot = fl.read_block(depot, solved).decisions["order_quantity"]
            print(f"{name:5} serves {', '.join(towns)}, and orders {lot:,.0f} at a time")
        else:
            print(f"{name:5} is not needed")
    print(f"Stock and haulage cost {pyo.value(plan.total):,.0f} a year")
