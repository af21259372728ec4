"""What could go wrong with a policy: the limits that it breaks if a rough input turns out at one of its ends."""

from contextlib import suppress
from typing import Any

from fuzzylot.engine.evaluation import against, price_all
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.policies import read_policy
from fuzzylot.results.result import Result

_MOST = 24  # rough inputs; with more, this is left to `spread`


def risks(result: Result) -> list[dict[str, Any]]:
    """For each limit at risk: the one input, at the end of its range, that breaks it by most."""
    problem = result.problem
    if problem is None or not result.ok or not 0 < len(result.defuzzified or ()) <= _MOST:
        return []
    policy = {name: value for name, value in (result.decisions or {}).items() if name not in problem.derived}
    scenarios, asked = [], []
    for key, number in problem.given().items():
        for end in number.support if key in (result.defuzzified or ()) and not number.is_crisp else ():
            with suppress(InstanceError):
                changed = problem.replace({key: end, "baseline": None})
                asked.append((changed, against(result, changed.trial_at(read_policy(changed, policy)), strict=False)))
                scenarios.append({"parameter": key, "value": end})
    worst: dict[str, dict[str, Any]] = {}
    for scenario, priced in zip(scenarios, price_all(asked)):
        for entry in priced.violations or ():
            if entry["by"] > worst.get(entry["constraint"], {"by": 0})["by"]:
                worst[entry["constraint"]] = entry | scenario
    return [risk | {"remedy": _remedy(problem)} for risk in worst.values()]


def _remedy(problem: Problem) -> str:
    try:
        problem.replace({"confidence": 1})
    except InstanceError as error:
        return f"--confidence cannot prevent that, because of {error.key[-1] if error.key else 'its inputs'}"
    return "to prevent that, add --confidence 1"
