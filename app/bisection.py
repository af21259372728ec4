"""Find where a test stops holding, for one number or for an array of them at once."""

from collections.abc import Callable
from typing import Any

import numpy as np


def bisect(holds: Callable[[Any], Any], low: Any, high: Any, halvings: int, by_ratio: bool = False) -> tuple[Any, Any]:
    """Narrow a range in which the test holds at the low end and fails at the high one, and give its new ends.

    `by_ratio` halves the range's logarithm, for a number whose order of size is not known.
    """
    for _ in range(halvings):
        middle = np.sqrt(low) * np.sqrt(high) if by_ratio else (low + high) / 2
        if np.ndim(is_held := holds(middle)):
            low, high = np.where(is_held, middle, low), np.where(is_held, high, middle)
        else:
            low, high = (middle, high) if is_held else (low, middle)
    return low, high
