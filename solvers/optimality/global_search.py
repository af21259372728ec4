"""The global search: cut a region into boxes, and drop each box that is shown to hold no better point.

What is left is priced, so that a better point is found if there is one. When no box is left, the best cost known is
proved to be the least in the region, to within a small gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fuzzylot.solvers.optimality.bounded import Formulas, Region
from fuzzylot.solvers.optimality.boxes import Boxes
from fuzzylot.solvers.types import Deadline

# Work is counted in nodes of the formulas times boxes, so that an answer does not depend on the machine.
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 40_000, 600_000
_OWN_WORK = 30  # what a box costs besides its formulas, in nodes
_PRICED = 128  # of the boxes that are left after each pass
_EVEN_BELOW = 0.1  # of a variable's size: a range is cut evenly below this, and by its powers of ten above it


@dataclass
class Searched:
    """What a search has shown: no feasible point of the region costs less than the `bound`."""

    bound: float = -np.inf
    is_complete: bool = False  # no box is left
    boxes: int = 0
    work: int = 0
    is_excused: bool = False  # some box was left out because it is beyond a ceiling
    unbounded: set[str] = field(default_factory=set)  # operations for which no bounds are known
    middles: list[np.ndarray] = field(default_factory=list)  # some of the boxes' middles, with a point to a row


@np.errstate(all="ignore")
def search(
    formulas: Formulas,
    region: Region,
    target: float,
    lower_target: Callable[[np.ndarray], float],
    most_work: float,
    deadline: Deadline,
) -> Searched:
    """Try to show that no point costs less than the `target`, which is infinite if no feasible point is known.

    `lower_target` is given promising points, with a point to a row, and returns the target as it is once they are
    priced. The boxes with the lowest bounds go first, so an unfinished search still narrows the gap.
    """
    formulas, region = formulas.without_settled(region)
    found, enclosure, level, uncut = Searched(), None, 0.0, 0
    low, high, floors = region.low[:, None], region.high[:, None], np.array([-np.inf])
    units = np.where(region.low > 0, np.minimum(region.low, _EVEN_BELOW * region.sizes), _EVEN_BELOW * region.sizes)
    while len(floors):
        if enclosure is None or (target < np.inf and target != level):
            enclosure = formulas.against(level := target if target < np.inf else 0.0)
        each = enclosure.size + _OWN_WORK
        if found.work >= most_work or deadline.passed():
            break
        now, later = np.split(np.argsort(floors, kind="stable"), [max(_MOST_AT_ONCE // each // 2, 1)])
        boxes = Boxes(low[:, now], high[:, now], floors[now], formulas.is_whole)
        uncut = 0 if boxes.cut(units, _FEWEST_AT_ONCE // each) else uncut + 1
        if uncut > 1:
            break  # they are single points, at which the formulas are too rough to tell
        found.boxes, found.work = found.boxes + len(boxes.floors), found.work + each * len(boxes.floors)
        found.middles.append(formulas.completed(boxes.middles()[:: 1 + len(boxes.floors) // _PRICED]))
        found.is_excused |= boxes.narrow(enclosure(boxes.low, boxes.high), len(formulas.limits), level, target)
        if len(boxes.floors):
            target = min(target, lower_target(formulas.completed(boxes.middles()[np.argsort(boxes.floors)[:_PRICED]])))
        low, high, floors = (
            np.concatenate([own, waiting[..., later]], axis=-1)
            for own, waiting in ((boxes.low, low), (boxes.high, high), (boxes.floors, floors))
        )
        low, high, floors = (part[..., floors < target] for part in (low, high, floors))
    found.bound, found.is_complete = float(floors.min(initial=target)), not len(floors)
    found.unbounded = enclosure.unbounded if enclosure else set()
    return found
