"""A result as one row of a table, or one line of JSON."""

from typing import Any

from fuzzylot.files.writing import flat
from fuzzylot.models.base.registry import find_model
from fuzzylot.results.result import Result


def as_line(result: Result) -> dict[str, Any]:
    return {"name": result.name, **result.to_dict()}


def as_record(result: Result) -> dict[str, Any]:
    record = {key: getattr(result, key) for key in ("row", "name", "status", "objective")}
    record |= flat(result.decisions) | flat(result.goals) | flat(result.quantities) | flat({"cost": result.costs or {}})
    if result.fuzzy_objective:
        record |= {"objective_low": min(result.fuzzy_objective), "objective_high": max(result.fuzzy_objective)}
    optional = {"case": result.case, "agreement_index": result.agreement_index}
    if result.baseline:
        optional |= {"baseline_status": result.baseline["status"], "baseline_saving": result.baseline["saving"]}
    record |= {key: value for key, value in optional.items() if value is not None}
    record |= {"check_gap": result.check and result.check["gap"], "message": result.message}
    # An input's column keeps clear of the result's own, even in a row that has no result.
    return record | {
        f"input.{key}" if _is_taken(result, key) else key: cell for key, cell in (result.extra or {}).items()
    }


def _is_taken(result: Result, key: str) -> bool:
    model = find_model(result.model)
    own = ("row", "status", "objective", "objective_low", "objective_high", "case", "agreement_index", "check_gap")
    return (
        key in (*own, "message")
        or key.startswith("cost.")
        or key.partition(".")[0] in (*model.decisions, *model.quantities)
    )
