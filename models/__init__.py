"""The inventory problems, one a module, and what a new one is built from."""

from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.parameters import Cost, Measure, Options, Parameter
from fuzzylot.models.base.problem import Problem
from fuzzylot.models.base.search import Form, Trial
from fuzzylot.models.base.simulation import Simulation, integrate

__all__ = [
    "Cost",
    "Form",
    "InstanceError",
    "Measure",
    "Options",
    "Parameter",
    "Problem",
    "Simulation",
    "Trial",
    "integrate",
]
