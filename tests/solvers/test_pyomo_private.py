"""Each use of Pyomo's private API still does its job, and losing one cannot stop the package from being imported."""

import pickle
import re
import subprocess
import sys

import pyomo.environ as pyo
import pytest
import support
from pyomo.mpec import Complementarity, complements

import fuzzylot as fl
from fuzzylot.fuzzy import triangle
from fuzzylot.solvers import pyomo_private


def small():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=1)
    m.aim = pyo.Objective(expr=(m.x - 2) ** 2)
    return m


def test_an_executables_patience_and_log():
    solver = support.standard_ipopt()
    assert "_version_timeout" in vars(pyo.SolverFactory("ipopt", executable=support.executable()))
    solver.solve(small())
    assert "iter" in pyomo_private.last_log(solver).lower()


def test_a_marked_complementarity():
    m = small()
    m.pair = Complementarity(expr=complements(m.x >= 0, m.x - 1 >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    assert any(map(pyomo_private.is_complementarity, m.component_data_objects(pyo.Constraint)))


def test_a_solution_is_loaded_by_its_symbols():
    results = pyo.SolverFactory("fuzzylot.ipopt").solve(m := small(), load_solutions=False)
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(2)


def test_scip_still_makes_its_model_where_we_wrap_it():
    support.solver("scip")
    from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

    assert callable(ScipDirect._create_solver_model)


def test_a_block_forgets_its_rules_and_pyomos_functions_take_a_fuzzy_number():
    block = fl.load("vendor_buyer", {"fuzzy_shortage": True}).block()
    assert pyo.value(pickle.loads(pickle.dumps(block)).cost) == pyo.value(block.cost)
    assert pyo.sqrt(triangle(1, 4, 9)).corners == (1, 2, 2, 3)


def test_the_package_imports_and_registers_without_those_names():
    code = """
import sys, pyomo.environ as pyo
from pyomo.core.expr import numeric_expr, relational_expr
kept = [(m, n, getattr(m, n)) for m, n in ((numeric_expr, "_fcn_dispatcher"), (relational_expr, "_le_dispatcher"))]
for module, name, _ in kept:
    delattr(module, name)
sys.modules["pyomo.contrib.solver.common.solution_loader"] = None
import fuzzylot, fuzzylot.fuzzy
for entry in kept:
    setattr(*entry)
assert fuzzylot.solve(fuzzylot.load("vendor_buyer")).ok and pyo.SolverFactory("fuzzylot.ipopt").available()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_no_other_module_uses_those_names():
    names = r"_(\w+_dispatcher|rule|get_version|version_timeout|log|complementarity|cuid|smap|create_solver_model)\b"
    sources = [
        path
        for folder in ("app", "planner", "models", "solvers", "fuzzy")
        for path in (support.ROOT / folder).rglob("*.py")
    ]
    users = {path.name for path in sources if re.search(rf"[.\"]{names}", path.read_text())}
    assert users == {"pyomo_private.py"}
