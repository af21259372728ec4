"""A result as one row of a table, or one line of JSON."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from fuzzylot.files.writing import flat
from fuzzylot.models.base.registry import find_model
from fuzzylot.results.result import Result


def as_line(result: Result) -> dict[str, Any]:
    return {"name": result.name, **result.to_dict()}


def as_record(result: Result) -> dict[str, Any]:
    """A stack's result gives a record of arrays."""
    record = {key: getattr(result, key) for key in ("row", "name", "status", "objective")}
    record |= flat(result.decisions) | flat(result.goals) | flat(result.quantities) | flat({"cost": result.costs or {}})
    if result.fuzzy_objective is not None:
        record |= dict(zip(("objective_low", "objective_high"), _ends(result.fuzzy_objective)))
    optional = {"case": result.case, "agreement_index": result.agreement_index}
    optional |= {"confidence_cost": result.confidence["cost"]} if result.confidence else {}
    optional |= {"optimality": result.optimality, "proof_gap": result.proof["gap"]} if result.proof else {}
    if result.baseline:
        optional |= {"baseline_status": result.baseline["status"], "baseline_saving": result.baseline["saving"]}
    record |= {key: value for key, value in optional.items() if value is not None}
    record |= {"check_gap": result.check and result.check["gap"], "message": result.message}
    return record | extra_columns(result.model, result.extra or {})


def _ends(corners: Any) -> tuple[Any, Any]:
    is_stack = isinstance(corners, np.ndarray)
    return (corners.min(axis=0), corners.max(axis=0)) if is_stack else (min(corners), max(corners))


def extra_columns(model: Any, extra: Mapping[str, Any]) -> dict[str, Any]:
    """An input's column keeps clear of the result's own, even in a row that has no result."""
    return {f"input.{key}" if _is_taken(model, key) else key: cell for key, cell in extra.items()}


@cache
def _is_taken(name: str, key: str) -> bool:
    model = find_model(name)
    own = ("row", "status", "objective", "objective_low", "objective_high", "case", "agreement_index", "check_gap")
    is_a_figure = key.partition(".")[0] in (*model.decisions, *model.quantities)
    return is_a_figure or key in (*own, "message", "optimality", "proof_gap") or key.startswith("cost.")
