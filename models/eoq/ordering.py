"""What a buyer has, and what to order today. The figures may be a stack's arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzylot.models import Values
from fuzzylot.models.eoq.data import EoqInputs, least_lot


def position(p: Values) -> Any:
    """The stock on hand and on order, less what is reserved; None if the stock on hand is unknown."""
    if p.on_hand is None:
        return None
    return p.on_hand + (0 if p.on_order is None else p.on_order) - (0 if p.reserved is None else p.reserved)


def follow_ups(problem: EoqInputs, p: Values, figure: Callable[[str], Any]) -> dict[str, Any]:
    """`order_now` is the fewest lots that lift the position above the reorder point. With no demand, it is the
    backlog."""
    if (held := position(p)) is None:
        return {}
    lot = figure("order_quantity")
    lots = np.maximum(np.floor((figure("reorder_point") - held) / np.where(lot > 0, lot, 1) + 1e-9) + 1, 0)
    backlog = least_lot(np.maximum(-held, 0 if p.min_order is None else p.min_order), p.pack_size)
    return {"order_now": np.where(problem.centre(p.demand) > 0, lot * lots, np.where(held < 0, backlog, 0))}
