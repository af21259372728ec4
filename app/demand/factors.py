"""The safety factor that would have met a target, read off replays of a ladder of factors."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from fuzzylot.demand.past import LEAST
from fuzzylot.demand.replay import ReplayTotals

LADDER = np.array(
    [-4, -3, -2, -1.5, -1, -0.5, 0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 11, 15, 20]
)
ENOUGH_ORDERS = 50  # with fewer, the factor is at least the normal distribution's
# The weight of a history's first year. Its season came unforeseen, as no later one will, so it overstates the need.
# It still counts, for it may hold the only peak that there has been.
_FIRST_YEAR = 2 / 3


class Target(NamedTuple):
    measure: Literal["service_level", "fill_rate"]
    share: float


def factors(tallies: Sequence[ReplayTotals], target: Target, times: np.ndarray, year: int) -> np.ndarray:
    """The least factor that met the target in the year before each of these times. There is a tally for each step of
    the ladder."""

    def in_windows(counts: np.ndarray) -> np.ndarray:
        running = np.pad(np.cumsum(counts, axis=-1), ((0, 0), (1, 0)))
        return np.asarray(running[:, times] - running[:, np.maximum(times - year, 0)])

    orders, late, demand, short = np.array(tallies, float).transpose(1, 0, 2)
    weights = np.where(np.arange(orders.shape[1]) < year + LEAST, _FIRST_YEAR, 1)
    failed, among = (late, orders) if target.measure == "service_level" else (short, demand)
    failed, among = in_windows(weights * failed), in_windows(weights * among)
    reached = np.where(among > 0, 1 - failed / np.where(among > 0, among, 1), 0)

    # Where no factor would have been enough, more stock than gave the best service is of no use.
    aim = np.minimum(target.share, reached.max(axis=0))
    windows, step = np.arange(len(times)), np.argmax(reached >= aim, axis=0)
    below = np.maximum(step - 1, 0)
    rise = reached[step, windows] - reached[below, windows]
    share = (aim - reached[below, windows]) / np.where(rise > 0, rise, 1)
    found = LADDER[below] + share * (LADDER[step] - LADDER[below])
    normal = NormalDist().inv_cdf(target.share)
    return np.where(in_windows(orders)[step, windows] >= ENOUGH_ORDERS, found, np.maximum(found, normal))
