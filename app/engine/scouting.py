"""Start points for a model that gives none.

Nothing is known of the decisions' sizes, so the model is priced along ladders of powers of ten: first with all the
decisions together, then with each alone, and then in finer steps. A decision with an upper bound, such as a price, can
have a basin anywhere in its range, so this is done from several points across it. Arrays have a problem to a row.
"""

import numpy as np

from fuzzylot.engine.candidates import MOST_ALONE, Pricer

_WIDE = 10.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8])
_MIDDLING = 10.0 ** np.array([0, -0.5, 0.5, -1, 1, -2, 2])
_FINE = 2.0 ** np.array([0, -0.4, 0.4, -0.8, 0.8])
_SEEDS, _KEPT = 8, 2


@np.errstate(all="ignore")
def scout(pricer: Pricer, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find promising start points. Gives them, with the row of the problem that each is for."""
    count, is_decided = len(start), np.isin(np.arange(start.shape[1]), pricer.columns)
    is_bounded = is_decided & np.isfinite(pricer.upper - pricer.lower) & (pricer.upper > pricer.lower)
    start = np.where(is_decided & (start <= pricer.base) & (pricer.lower >= 0), pricer.base + 1, start)
    start = np.where(is_decided & (start == 0), 1, start)
    seeds = np.where(is_bounded.any(axis=1), _SEEDS, 1)
    rows = np.repeat(np.arange(count), seeds)
    rank = np.arange(len(rows)) - (np.cumsum(seeds) - seeds)[rows]
    # A lattice: each bounded decision runs through its range in an order of its own.
    shares = ((rank[:, None] * (2 * is_bounded.cumsum(axis=1)[rows] - 1)) % _SEEDS + 0.5) / _SEEDS
    x = np.where(is_bounded[rows], (pricer.lower[rows] + shares * (pricer.upper - pricer.lower)[rows]), start[rows])

    alone = [np.arange(len(is_decided)) == j for j in pricer.columns] if len(pricer.columns) <= MOST_ALONE else []
    unbounded, signed = is_decided & ~is_bounded[rows], [each for each in alone if (pricer.lower[:, each] < 0).any()]
    ladders: list[tuple[np.ndarray, np.ndarray]] = [(unbounded, _WIDE)]
    ladders += [(each & unbounded, np.r_[_WIDE, -_WIDE]) for each in signed]
    ladders += [(each & unbounded, _WIDE) for each in alone if len(alone) > 1]
    ladders += ([(is_decided, _MIDDLING)] if len(alone) != 1 else []) + [(each, _MIDDLING) for each in alone]
    ladders += [(each, _FINE) for each in [*alone, *([is_decided] if len(alone) != 1 else []), *alone]]
    violation = cost = np.zeros(len(x))
    for is_moved, factors in ladders:
        if is_moved.any():
            x, violation, cost = pricer.climb(x, rows, is_moved, factors)
    order = np.lexsort((cost, violation, rows))
    is_kept = rank < _KEPT
    return x[order][is_kept], rows[is_kept]
