"""The second route to a policy's cost: integrate the stock equations with SciPy, for many policies at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models.base.errors import InstanceError

_MOST_EVALUATIONS = 20_000
# Once under way, an integration is given up if at its pace so far it would need this many.
_UNDER_WAY, _HOPELESS = 2_000, 100_000
_A_FORCED_STEP = 60  # further evaluations are allowed for each step that is asked for
_WELL_AFTER = 0.1  # of the time at which a phase ends
_FIRST_STEP = 0.1  # of the phase; for states that start at zero, SciPy would take five steps to grow to this


@dataclass
class Run:
    """One phase, integrated: each state at the end, and at the sampled times."""

    end: Any
    times: Any
    states: Any

    def stock(self, series: str, sign: float = 1.0) -> tuple[str, Any, Any]:
        """The first state, as a piece of the named curve in a picture of stock over time."""
        return series, self.times, sign * self.states[0]


@dataclass
class Simulation:
    """What the stock equations say of some policies. Arrays have a policy to a row."""

    cost: Any  # a FuzzyNumber or an array; the profit, if the model maximises; None with several goals
    limits: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # by constraint: the excess, and a typical size
    values: dict[str, Any] = field(default_factory=dict)  # to compare with the block's expressions of the same name
    exact: dict[str, Any] = field(default_factory=dict)  # quantities that the block only approximates
    path: list[tuple[str, Any, Any]] = field(default_factory=list)  # for the picture of stock: pieces from `Run.stock`
    panels: Any = field(default=0, kw_only=True)  # that a peak or a wave of some rate calls for, if that is known
    has_kink: bool = field(default=False, kw_only=True)  # some rate has one at a moment that was not declared


def graded(start: Any, end: Any, grade: Any) -> Any:
    """The power by which time steps shrink toward t = 0, where a rate may be singular. A later phase needs none."""
    return np.where(start > _WELL_AFTER * end, 1, grade)


def _require_plain(values: Callable[[], Sequence[Any]]) -> None:
    try:
        is_fuzzy = any(isinstance(value, FuzzyNumber) for value in values())
    except TypeError as error:  # NumPy's functions refuse a fuzzy number
        if not (is_fuzzy := "FuzzyNumber" in str(error)):
            raise
    if is_fuzzy:
        raise InstanceError(
            "`integrate` cannot take a fuzzy number. Integrate the stock alone, and multiply by the cost afterwards; "
            "or integrate each of its ends, as p.rate.apply(lambda rate: integrate(...).end[0]); "
            "or, if it shapes the stock's path, declare it as a Parameter"
        )


def integrate(
    rates: Callable[..., Sequence[Any]],
    start: Any,
    end: Any,
    state: Sequence[Any],
    sizes: Sequence[Any],
    samples: int = 0,
    grade: Any = 1,
    backward: bool = False,
    steps: int = 0,
) -> Run:
    """Integrate state' = rates(t, *state) over [start, end], from `state` at the start or, `backward`, at the end.

    Every argument may be an array, but nothing may be a fuzzy number. `sizes` are the states' typical sizes. Time runs
    as w^grade from the start, which smooths a rate that is singular there. The solver takes at least so many `steps`,
    so that it cannot step over a short peak. Raises ArithmeticError if any one policy cannot be integrated.
    """
    from scipy.integrate import solve_ivp

    _require_plain(lambda: [start, end, *state, *sizes])
    start, end, *rest = np.broadcast_arrays(start, end, *state, *sizes)
    first, scale = np.array(rest[: len(state)], float), np.abs(np.array(rest[len(state) :], float))
    scale[scale == 0] = 1
    span, slope, calls = end - start, np.empty_like(first), 0
    if not (samples or span.any()):
        return Run(first, None, [0.0])
    _require_plain(lambda: rates(start + span / 2, *first))
    pace, steeper = grade * span / scale, grade - 1
    longest_step = 1 / (2 * steps * np.max(grade)) if steps else np.inf
    spare = _A_FORCED_STEP / longest_step

    def scaled_rates(w: float, y: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += 1
        stretch = max(float(w), 0.0) ** steeper
        for k, rate in enumerate(rates(start + span * (stretch * w), *(y.reshape(first.shape) * scale))):
            slope[k] = rate
        found = (slope * pace * stretch).ravel()
        crawling = calls > _UNDER_WAY + spare and abs(w - backward) < calls / (_HOPELESS + spare)
        if calls > _MOST_EVALUATIONS + spare or crawling or not math.isfinite(found.sum()):
            raise ArithmeticError("the stock equations overflow or are too stiff to integrate")
        return found

    way = np.linspace(0, 1, samples or 2)[:: -1 if backward else 1]
    at = way ** (1 / np.max(grade)) if samples else None
    control = {"rtol": 5e-11, "atol": 1e-13, "first_step": min(_FIRST_STEP, longest_step), "max_step": longest_step}
    solved = solve_ivp(scaled_rates, way[[0, -1]], (first / scale).ravel(), "DOP853", at, **control)
    if not solved.success:
        raise ArithmeticError(solved.message)
    last = solved.y[:, -1].reshape(first.shape) * scale
    if not samples:
        return Run(last, None, [0.0])
    states = solved.y.reshape(*first.shape, -1) * scale[..., None]
    return Run(last, start[..., None] + span[..., None] * solved.t ** np.asarray(grade)[..., None], states)
