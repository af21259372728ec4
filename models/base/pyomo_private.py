"""All that the models need of Pyomo's private API."""

import pyomo.core as pyo


def forget_rules(b: pyo.Block) -> None:
    """Drop the functions that built the block's components, since a lambda would stop it from being pickled."""
    for component in b.component_objects((pyo.Constraint, pyo.Expression)):
        component._rule = None
