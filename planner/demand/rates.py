"""Each item's demand rate today, as a triangle whose graded mean is the mean of its sales."""

from typing import NamedTuple

import numpy as np

from fuzzylot.demand.past import LEAST, Past

_REACH = 1.5  # deviations from the mean to each end
_MOST = 6  # times the mean; a higher end would need a peak below 0 to keep the graded mean


class Rate(NamedTuple):
    demand: list[float]
    demand_sd: float
    periods: int
    flags: list[str]


def rates(past: Past, per_unit: float) -> list[Rate | str]:
    """Each item's rate, in a time unit of so many periods; or why it has none."""
    mean, deviation = past.rate[-1], past.deviation[-1]
    low = np.maximum(mean - _REACH * deviation, 0)
    high = np.minimum(mean + _REACH * deviation, _MOST * mean)
    peak = np.clip((6 * mean - low - high) / 4, low, high)
    triangles = (per_unit * np.column_stack([low, peak, high])).tolist()
    deviations = (deviation * np.sqrt(per_unit)).tolist()

    found: list[Rate | str] = []
    for k, (age, stopped) in enumerate(zip(past.age[-1].tolist(), past.stopped[-1].tolist())):
        flags = ["it has stopped selling, so it is taken to have no demand"] if stopped else []
        if 0 < age < LEAST:
            found.append(f"its history has {age} whole periods since its first sale, and {LEAST} are needed")
        else:
            found.append(Rate(triangles[k], deviations[k], age or past.periods, flags))
    return found
