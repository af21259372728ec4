"""The gallery's models in NumPy, each with ordinary ranges for its data, for a multistart that shares nothing with the
package. Every function gives a cost; a profit is negated."""

import math

import numpy as np
from scipy.integrate import cumulative_simpson, simpson
from scipy.optimize import brentq, minimize
from scipy.special import exprel
from scipy.stats import qmc

W = np.linspace(0, 1, 401)


def drawn(chance, **ranges):
    return {name: math.exp(chance.uniform(math.log(low), math.log(high))) for name, (low, high) in ranges.items()}


def selling(length, demand, hazard):
    """The times, their spacing and the stock, for a stock that ends at 0. Time runs as w⁴, for a Weibull decay's
    sake."""
    t, dt = length * W**4, 4 * length * W**3
    growth = np.exp(hazard(t))
    return t, dt, cumulative_simpson((demand(t) * growth * dt)[::-1], x=W, initial=0)[::-1] / growth


def shortage(length, demand, impatience):
    """The units backlogged and lost, and the integral of the backlog."""
    backlogged = demand * math.log1p(impatience * length) / impatience
    lost = demand * length - backlogged
    return backlogged, lost, lost / impatience


def trade_credit(p, T):
    D, theta, M = p["demand"], p["decay"], p["credit_period"]

    def held(t):
        return D * t * (exprel(theta * t) - 1) / theta

    early = min(T, M)
    interest = p["unit_cost"] * p["interest_charged"] * held(T - early)
    interest -= p["price"] * p["interest_earned"] * D * early * (M - early / 2)
    return (p["order_cost"] + (p["holding_cost"] + p["unit_cost"] * theta) * held(T) + interest) / T


def production_decay(p, run):
    P, D, alpha, beta = p["production_rate"], p["demand"], p["decay_scale"], p["decay_shape"]
    if alpha * run**beta > 25:
        return math.inf
    t, dt = run * W**4, 4 * run * W**3
    stock = (P - D) * cumulative_simpson(np.exp(alpha * t**beta) * dt, x=W, initial=0) * np.exp(-alpha * t**beta)

    def falling(length):
        growth = np.exp(np.minimum(alpha * ((run + length * W) ** beta - run**beta), 500))
        return D * length * cumulative_simpson(growth[::-1], x=W, initial=0)[::-1] / growth

    rest = brentq(lambda length: falling(length)[0] - stock[-1], 0, 1.001 * stock[-1] / D, rtol=1e-13, xtol=1e-20)
    held = simpson(stock * dt, x=W) + rest * simpson(falling(rest), x=W)
    decayed = P * run - D * (run + rest)
    return (p["setup_cost"] + p["holding_cost"] * held + p["deterioration_cost"] * decayed) / (run + rest)


def fresh_then_decay(p, t1, t2):
    D, pull, theta = p["demand"], p["stock_effect"], p["decay"]
    fresh = min(t1, p["fresh_time"])
    late = t1 - fresh
    turning, held_late = (
        D * late * exprel((pull + theta) * late),
        D * late * (exprel((pull + theta) * late) - 1) / (pull + theta),
    )
    held = held_late + turning * fresh * exprel(pull * fresh) + D * fresh * (exprel(pull * fresh) - 1) / pull
    _, lost, waited = shortage(t2, D, p["impatience"])
    stocked = p["holding_cost"] * held + p["deterioration_cost"] * theta * held_late
    return (p["order_cost"] + stocked + p["backlog_cost"] * waited + p["lost_sale_cost"] * lost) / (t1 + t2)


def shelf_effect(p, lot, level):
    def integral(power):
        return ((lot + level) ** power - level**power) / power / p["demand_scale"]

    cycle, held = integral(1 - p["demand_shape"]), integral(2 - p["demand_shape"])
    if lot < 1e-6 * level:  # the differences above have lost their digits
        return math.inf
    return (p["order_cost"] + p["holding_cost"] * held - (p["price"] - p["unit_cost"]) * lot) / cycle


def pricing(p, odds, t1, t2):
    """The price is given by the odds of its share of the highest price."""
    price, D = p["market"] / p["price_slope"] * odds / (1 + odds), p["market"] / (1 + odds)
    if p["decay_scale"] * t1 ** p["decay_shape"] > 25:
        return math.inf
    _, dt, stock = selling(t1, lambda _: D, lambda t: p["decay_scale"] * t ** p["decay_shape"])
    backlogged, lost, waited = shortage(t2, D, p["impatience"])
    cost = p["order_cost"] + p["unit_cost"] * (stock[0] + backlogged) + p["holding_cost"] * simpson(stock * dt, x=W)
    cost += p["backlog_cost"] * waited + p["lost_sale_cost"] * lost
    return (cost - price * (D * t1 + backlogged)) / (t1 + t2)


def expiry(p, cycle):
    m, r, T = p["shelf_life"], p["discount_rate"], min(cycle, p["shelf_life"])
    t, dt, stock = selling(T, lambda t: p["demand"] + p["demand_trend"] * t, lambda t: -np.log1p(-t / (1 + m)))
    held = simpson(stock * np.exp(-r * t) * dt, x=W)
    return (p["order_cost"] + p["unit_cost"] * stock[0] + p["holding_cost"] * held) / -math.expm1(-r * T)


def shipments(p, q):
    n, busy = np.arange(1, 500), p["demand"] / p["production_rate"]
    holding = p["vendor_holding_cost"] * ((n - 1) * (1 - busy) + busy) + p["buyer_holding_cost"]
    return (p["demand"] * (p["setup_cost"] / n + p["order_cost"]) / q + q / 2 * holding).min()


def draw(name, chance):
    """Ordinary data. Margins run down to nothing, and production down to just above demand."""
    p = drawn(chance, **RANGES[name])
    if "production_rate" in p:
        p["production_rate"] *= p["demand"]
    if name in ("shelf_effect", "trade_credit"):
        p["price"] *= p["unit_cost"]
    return p


_COSTS = {"order_cost": (20, 800), "holding_cost": (0.2, 6)}
_DECAY = {"decay_scale": (0.005, 0.4), "decay_shape": (0.7, 2.5)}
_WAITING = {"impatience": (0.05, 4), "backlog_cost": (0.5, 10), "lost_sale_cost": (0.5, 10)}
_DEMAND = {"demand": (50, 5000)}
RANGES = {
    "trade_credit": _DEMAND
    | _COSTS
    | {"decay": (0.005, 0.4), "credit_period": (0.02, 0.6), "unit_cost": (2, 50), "price": (1.01, 2)}
    | {"interest_charged": (0.05, 0.25), "interest_earned": (0.02, 0.15)},
    "production_decay": _DEMAND
    | _DECAY
    | {
        "production_rate": (1.03, 4),
        "setup_cost": (20, 800),
        "holding_cost": (0.2, 6),
        "deterioration_cost": (0.5, 10),
    },
    "fresh_then_decay": _DEMAND
    | _COSTS
    | _WAITING
    | {"stock_effect": (0.01, 0.4), "decay": (0.01, 0.5), "fresh_time": (0.02, 1), "deterioration_cost": (0.5, 10)},
    "shelf_effect": {"demand_scale": (0.2, 5), "demand_shape": (0.05, 0.8), "price": (1.02, 2), "unit_cost": (2, 20)}
    | {"order_cost": (2, 50), "holding_cost": (0.1, 3)},
    "pricing": _DECAY
    | _WAITING
    | {
        "market": (15, 50),
        "price_slope": (0.3, 1.5),
        "order_cost": (80, 600),
        "unit_cost": (3, 16),
        "holding_cost": (0.2, 1.5),
    },
    "expiry": _DEMAND
    | _COSTS
    | {"demand_trend": (5, 500), "shelf_life": (0.1, 3), "discount_rate": (0.02, 0.25), "unit_cost": (1, 20)},
    "shipments": _DEMAND
    | {"production_rate": (1.05, 6), "setup_cost": (50, 2000), "order_cost": (5, 100)}
    | {"vendor_holding_cost": (0.5, 8), "buyer_holding_cost": (0.5, 10)},
}


def limit(name, p):
    """The cost that policies tend to as they run off: never selling, never stocking, or never stopping production."""
    if name == "pricing":
        return 0.0
    if name == "fresh_then_decay":
        return p["demand"] * (p["backlog_cost"] / p["impatience"] + p["lost_sale_cost"])
    if name == "production_decay" and p["decay_shape"] > 1:
        return p["deterioration_cost"] * (p["production_rate"] - p["demand"])
    return math.inf


@np.errstate(all="ignore")
def multistart(name, p):
    """The least cost found, by Nelder and Mead's method from the best of many points, in the decisions' logarithms."""
    formula = globals()[name]
    count = formula.__code__.co_argcount - 1

    def cost(logs):
        return float(np.nan_to_num(formula(p, *np.exp(np.clip(logs, -200, 14))), nan=np.inf, posinf=np.inf))

    points = qmc.scale(qmc.Sobol(count, seed=0).random(32 * 2**count), -5, 7 if name.startswith("sh") else 3.5)
    starts = [*sorted(points, key=cost)[:2], np.full(count, 0.5)]
    options = {"xatol": 1e-5, "fatol": 1e-10, "maxfev": 800}
    return min(minimize(cost, start, method="Nelder-Mead", options=options).fun for start in starts)


def disagreement(name, p, result):
    """What is wrong with the result's status or objective, if anything is."""
    least, endless = multistart(name, p), limit(name, p)
    room = 2e-6 * max(abs(least), 1)
    if result.status == "unbounded":
        return f"there is a policy at {least}, below the limit {endless}" if least < endless - room else ""
    if result.status != "optimal":
        return f"{result.status}, at {least} with the limit {endless}: {result.message}"
    cost = result.problem.sign * result.objective
    if name == "production_decay":  # it may pass a dip only long after the stock has all decayed, where none is priced
        endless = math.inf
    return f"{cost} is beaten by {least}, or the limit {endless}" if cost > min(least, endless) + room else ""
