"""The inventory problems, each a module or a folder, and what a new one is built from."""

from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.inputs import Values
from fuzzylot.models.base.layout import Form
from fuzzylot.models.base.parameters import Coefficient, Cost, Measure, Options, Parameter
from fuzzylot.models.base.problem import Problem
from fuzzylot.models.base.search import Trial
from fuzzylot.models.base.simulation import Simulation, integrate

__all__ = [
    "Coefficient",
    "Cost",
    "Form",
    "InstanceError",
    "Measure",
    "Options",
    "Parameter",
    "Problem",
    "Simulation",
    "Trial",
    "Values",
    "integrate",
]
