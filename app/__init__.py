"""fuzzylot: how much to order, make or display, and when, with costs and demand known only roughly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fuzzylot.solvers.plugin.registration import register_with_pyomo

if TYPE_CHECKING:
    from fuzzylot import fuzzy as fuzzy
    from fuzzylot.batch.many import solve_many as solve_many
    from fuzzylot.engine.cost_curves import cost_curve as cost_curve
    from fuzzylot.engine.goals import compromise as compromise
    from fuzzylot.engine.hosts import blocks as blocks
    from fuzzylot.engine.hosts import read_block as read_block
    from fuzzylot.engine.solving import evaluate as evaluate
    from fuzzylot.engine.solving import solve as solve
    from fuzzylot.exporting.api import export as export
    from fuzzylot.loading import load as load
    from fuzzylot.models import InstanceError as InstanceError
    from fuzzylot.models import Problem as Problem
    from fuzzylot.models.display import Display as Display
    from fuzzylot.models.eoq import Eoq as Eoq
    from fuzzylot.models.harvest import Harvest as Harvest
    from fuzzylot.models.power_demand import PowerDemand as PowerDemand
    from fuzzylot.models.ramp_demand import RampDemand as RampDemand
    from fuzzylot.models.vendor_buyer import VendorBuyer as VendorBuyer
    from fuzzylot.planning.api import Plan as Plan
    from fuzzylot.planning.api import plan as plan
    from fuzzylot.results.result import Result as Result
    from fuzzylot.solvers import SolverError as SolverError
    from fuzzylot.solvers.plugin.older import provide_ipopt as provide_ipopt
    from fuzzylot.studies.comparison import compare as compare
    from fuzzylot.studies.extension import spread as spread
    from fuzzylot.studies.full_report import report as report
    from fuzzylot.studies.one_at_a_time import sensitivity as sensitivity
    from fuzzylot.studies.surfaces import surface as surface
    from fuzzylot.studies.trade_off import pareto as pareto

# Each is imported on first use, so that the command line starts at once.
_HOMES = {
    "Display": "models.display",
    "Eoq": "models.eoq",
    "Harvest": "models.harvest",
    "InstanceError": "models",
    "Plan": "planning.api",
    "PowerDemand": "models.power_demand",
    "Problem": "models",
    "RampDemand": "models.ramp_demand",
    "Result": "results.result",
    "SolverError": "solvers",
    "VendorBuyer": "models.vendor_buyer",
    "blocks": "engine.hosts",
    "compare": "studies.comparison",
    "compromise": "engine.goals",
    "cost_curve": "engine.cost_curves",
    "evaluate": "engine.solving",
    "export": "exporting.api",
    "load": "loading",
    "pareto": "studies.trade_off",
    "plan": "planning.api",
    "provide_ipopt": "solvers.plugin.older",
    "read_block": "engine.hosts",
    "report": "studies.full_report",
    "sensitivity": "studies.one_at_a_time",
    "solve": "engine.solving",
    "solve_many": "batch.many",
    "spread": "studies.extension",
    "surface": "studies.surfaces",
}
__all__ = ["fuzzy"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in ("fuzzy", "models"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)


register_with_pyomo()
