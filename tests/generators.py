"""Random instances of each model, and the same instance in other units. The benchmarks use them too."""

import copy
import math

import numpy as np

MODELS = ("vendor_buyer", "power_demand", "ramp_demand", "display", "harvest")


def spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def about(rng, value):
    """The value as a crisp number, a triangle, a trapezoid or a pentagon."""
    count = rng.choice([1, 3, 4, 5])
    return value if count == 1 else sorted(value * rng.uniform(0.7, 1.4) for _ in range(count))


def vendor_buyer(rng):
    demand, price = spread(rng, 100, 1e5), spread(rng, 5, 500)
    parameters = {
        "demand": about(rng, demand),
        "production_rate": demand * rng.uniform(2, 6),
        "production_cost": about(rng, price * rng.uniform(0.2, 0.9)),
        "purchase_cost": about(rng, price),
        "order_cost": spread(rng, 20, 500),
        "setup_cost": spread(rng, 100, 3000),
        "carrying_rate": rng.uniform(0.05, 0.3),
        "shortage_cost": about(rng, price * spread(rng, 0.1, 2)),
    }
    return {"model": "vendor_buyer", "parameters": parameters}


def power_demand(rng):
    demand, holding = spread(rng, 20, 5000), spread(rng, 1, 10)
    parameters = {
        "cycle": rng.uniform(0.5, 3),
        "demand": demand,
        "pattern": spread(rng, 0.3, 4),
        "own_capacity": demand * rng.uniform(0.1, 1.1),
        "impatience": spread(rng, 0.05, 2),
        "holding_growth": rng.uniform(0, 0.6),
        "order_cost": about(rng, spread(rng, 50, 1000)),
        "rented_holding_cost": about(rng, holding * rng.uniform(1.1, 4)),
        "own_holding_cost": about(rng, holding),
        "backlog_cost": about(rng, holding * spread(rng, 0.5, 10)),
        "lost_sale_cost": about(rng, holding * spread(rng, 0.5, 20)),
    }
    return {"model": "power_demand", "parameters": parameters}


def ramp_demand(rng):
    demand, holding = spread(rng, 30, 1000), spread(rng, 1, 5)
    parameters = {
        "demand_scale": demand,
        "demand_growth": rng.uniform(0.2, 2),
        "ramp_end": rng.uniform(0.15, 1),
        "own_capacity": demand * spread(rng, 0.3, 2),
        "backlog_fraction": rng.uniform(0.3, 0.95),
        "rented_decay_scale": rng.uniform(0.01, 0.05),
        "rented_decay_shape": rng.uniform(1, 3),
        "own_decay_scale": rng.uniform(0.02, 0.08),
        "own_decay_shape": rng.uniform(1, 3),
        "order_cost": about(rng, demand * holding * spread(rng, 1, 15)),
        "rented_holding_cost": about(rng, holding * rng.uniform(1.3, 3.5)),
        "own_holding_cost": about(rng, holding),
        "deterioration_cost": holding * rng.uniform(1, 6),
        "backlog_cost": holding * spread(rng, 1, 12),
        "lost_sale_cost": holding * spread(rng, 1, 15),
    }
    options = {"demand_curve": rng.choice(["linear", "exponential"])}
    return {"model": "ramp_demand", "parameters": parameters, "options": options}


def awkward_ramp_demand(rng):
    """Either store may be the cheaper, and which it is may change with time. Some parameters are 0, or at a limit."""
    demand, holding = spread(rng, 1, 1e4), spread(rng, 0.05, 20)
    parameters = {
        "demand_scale": demand,
        "demand_growth": spread(rng, 0.05, 4) * (rng.random() > 0.3),
        "ramp_end": spread(rng, 0.02, 4),
        "own_capacity": demand * spread(rng, 0.02, 10) * (rng.random() > 0.06),
        "backlog_fraction": min(rng.uniform(0, 1.5), 1),
        "order_cost": about(rng, demand * holding * spread(rng, 0.05, 40)),
        "rented_holding_cost": about(rng, holding * spread(rng, 0.7, 5)),
        "own_holding_cost": about(rng, holding),
        "deterioration_cost": holding * spread(rng, 0.1, 20),
        "backlog_cost": holding * spread(rng, 0.1, 50),
        "lost_sale_cost": holding * spread(rng, 0.1, 50),
    }
    for store in ("rented", "own"):
        parameters[f"{store}_decay_scale"] = spread(rng, 0.003, 0.8) * (rng.random() > 0.15)
        parameters[f"{store}_decay_shape"] = max(rng.uniform(-1, 5), 1)
    return {"model": "ramp_demand", "parameters": parameters, "options": {"demand_curve": "linear"}}


def display(rng, count=None):
    items = [
        {
            "name": f"sku{k}",
            "demand_scale": spread(rng, 20, 300),
            "demand_shape": rng.uniform(0.1, 0.45),
            "price": about(rng, rng.uniform(700, 1300)),
            "purchase_cost": about(rng, spread(rng, 100, 400)),
            "shelf_cost": rng.uniform(80, 200),
            "setup_cost": rng.uniform(200, 700),
            "transport_cost": rng.uniform(100, 350),
            "production_rate": rng.uniform(8000, 20000),
            "store_holding_cost": rng.uniform(50, 120),
            "store_power_cost": rng.uniform(1, 9),
            "warehouse_holding_cost": rng.uniform(50, 140),
            "warehouse_power_cost": rng.uniform(1, 9),
        }
        for k in range(count or rng.choice([2, 3, 8]))
    ]
    parameters = {"shelf_space": len(items) * spread(rng, 10, 300)} if rng.random() < 0.4 else {}
    return {
        "model": "display",
        "items": items,
        "parameters": parameters,
        "options": {"weights": {"profit": rng.uniform(1, 3)}},
    }


def harvest(rng):
    demand, ripe = spread(rng, 100, 5000), rng.uniform(0.05, 0.3)
    parameters = {
        "production_rate": demand * rng.uniform(1.3, 8),
        "demand_rate": demand,
        "harvest_decay_slope": spread(rng, 0.03, 1),
        "harvest_decay_base": spread(rng, 0.05, 1),
        "storage_decay_slope": spread(rng, 0.02, 0.3),
        "setup_cost": about(rng, demand * spread(rng, 2, 60)),
        "holding_cost": about(rng, spread(rng, 1, 10)),
        "deterioration_cost": about(rng, spread(rng, 1, 20)),
        "earliest_harvest": ripe,
        "earliest_sale": ripe + rng.uniform(0.3, 0.9),
    }
    if rng.random() < 0.5:
        parameters["harvest_deadline"] = ripe + rng.uniform(0.3, 0.8)
    if rng.random() < 0.5:
        parameters["sales_target"] = parameters["production_rate"] * rng.uniform(0.02, 0.2)
    return {"model": "harvest", "parameters": parameters}


def eoq(rng, breaks=True):
    demand, price, order = spread(rng, 50, 1e5), spread(rng, 0.5, 300), spread(rng, 10, 800)
    lot = math.sqrt(2 * demand * order / (0.2 * price))
    parameters = {
        "demand": about(rng, demand),
        "order_cost": about(rng, order),
        "unit_cost": price,
        "carrying_rate": about(rng, rng.uniform(0.1, 0.3)),
        "pack_size": rng.choice([0, 1, math.ceil(lot * spread(rng, 0.03, 0.7))]),
        "min_order": math.ceil(lot * spread(rng, 0.1, 1.5)),
        "lead_time": rng.uniform(0.01, 0.1),
        "demand_sd": demand * rng.uniform(0.01, 0.1),
        "on_hand": round(demand * rng.uniform(0, 0.15)),
    }
    if rng.random() < 0.3:
        parameters["shortage_cost"] = about(rng, price * spread(rng, 0.1, 3))
    options = {}
    if breaks and rng.random() < 0.5:
        parameters["price_breaks"] = [
            [math.ceil(lot * k * rng.uniform(0.8, 1.1)), price * (1 - 0.004 * k)] for k in (1, 2)
        ]
        options["discount"] = rng.choice(["all_units", "incremental"])
    return {"model": "eoq", "parameters": parameters, "options": options}


def fresh_then_decay(rng):
    return {
        "model": "fresh_then_decay",
        "parameters": {
            "demand": spread(rng, 200, 5000),
            "stock_effect": spread(rng, 0.01, 0.3),
            "decay": spread(rng, 0.02, 0.5),
            "fresh_time": spread(rng, 0.02, 1),
            "impatience": spread(rng, 0.2, 4),
            "order_cost": about(rng, spread(rng, 50, 400)),
            "holding_cost": about(rng, spread(rng, 0.3, 2)),
            "deterioration_cost": about(rng, spread(rng, 1, 6)),
            "backlog_cost": about(rng, spread(rng, 2, 8)),
            "lost_sale_cost": about(rng, spread(rng, 3, 10)),
        },
    }


def instance(model, rng):
    return globals()[model](rng)


def times(literal, factor):
    return [point * factor for point in literal] if isinstance(literal, list) else literal * factor


# Each parameter's powers of (money, quantity, time), written apart from the models' own unit strings.
_DIMENSIONS = {
    (1, 0, 0): "order_cost setup_cost transport_cost",
    (1, -1, 0): "production_cost purchase_cost price lost_sale_cost deterioration_cost",
    (1, -1, -1): "shortage_cost backlog_cost holding_cost rented_holding_cost own_holding_cost shelf_cost "
    "store_holding_cost store_power_cost warehouse_holding_cost warehouse_power_cost",
    (0, 1, -1): "demand production_rate demand_rate demand_scale",
    (0, 1, 0): "own_capacity sales_target min_display max_display shelf_space",
    (0, 0, 1): "cycle ramp_end max_cycle earliest_harvest harvest_deadline earliest_sale",
    (0, 0, -1): "carrying_rate impatience holding_growth demand_growth harvest_decay_base",
    (0, 0, -2): "harvest_decay_slope storage_decay_slope",
}


def in_units(given, money, quantity, time):
    """The instance with each old unit counting as so many new ones."""
    new = copy.deepcopy(given)
    for table in [new["parameters"], *new.get("items", [])]:
        powers = {name: power for power, names in _DIMENSIONS.items() for name in names.split()}
        if new["model"] == "power_demand":
            powers["demand"] = (0, 1, 0)
        if "own_decay_shape" in table:
            powers |= {f"{s}_decay_scale": (0, 0, -table[f"{s}_decay_shape"]) for s in ("rented", "own")}
        if "demand_shape" in table:
            table.setdefault("min_display", 1)
            powers["demand_scale"] = (0, 1 - table["demand_shape"], -1)
        for name in table.keys() & powers.keys():
            m, q, t = powers[name]
            table[name] = times(table[name], money**m * quantity**q * time**t)
    return new


def _sales(shape, scatter=0.2, sells=1.0):
    """Makes whole sales, a period to a row, whose mean is each item's own size times `shape` of the time in years."""

    def make(rng, periods, items, per_year):
        years = np.arange(periods)[:, None] / per_year
        mean = rng.uniform(5, 60, items) * shape(years) * rng.gamma(scatter**-2, scatter**2, (periods, items))
        return rng.poisson(mean) * (rng.random((periods, items)) < sells) * 1.0

    return make


SALES = {
    "steady": _sales(lambda years: 1 + 0 * years),
    "seasonal": _sales(lambda years: 1 + 0.7 * np.cos(2 * np.pi * years)),
    "trending": _sales(lambda years: 1 + 0.5 * years),
    "intermittent": _sales(lambda years: 0.3 + 0 * years, scatter=0.8, sells=0.25),
}
