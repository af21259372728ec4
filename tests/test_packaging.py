"""The wheel and the public names. `lint-imports` holds the order of the folders."""

import shutil
import subprocess
import sys
import zipfile

import pytest
import support

import fuzzylot as fl

FOLDERS = {
    "app": "",
    "planner": "",
    "models": "models/",
    "solvers": "solvers/",
    "fuzzy": "fuzzy/",
    "instances": "instances/",
}


def test_the_wheel_holds_every_module_and_instance(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(support.ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {
        f"fuzzylot/{inside}{path.relative_to(tmp_path / folder).as_posix()}"
        for folder, inside in FOLDERS.items()
        for path in (tmp_path / folder).rglob("*.*")
    }
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(support.ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected


@pytest.mark.parametrize("folder", ["models", "solvers", "fuzzy"])
def test_only_ipopt_and_its_kin_optimise(folder):
    assert [path for path in (support.ROOT / folder).rglob("*.py") if "scipy.optimize" in path.read_text("utf-8")] == []


def test_every_public_name_is_there():
    assert [name for name in fl.__all__ if not hasattr(fl, name)] == []


RELEASED = {
    "fuzzylot": "Display Eoq Harvest InstanceError Plan PowerDemand Problem RampDemand Result SolverError VendorBuyer "
    "compare compromise evaluate export fuzzy load models pareto plan provide_ipopt read_block report sensitivity "
    "solve solve_many spread",
    "fuzzylot.fuzzy": "METHODS FuzzyNumber Weighting agreement_index align at_least at_most crisp defuzzify degree "
    "interval lu_bud nearest_interval parse pentagon trapezoid triangle",
    "fuzzylot.models": "Coefficient Cost Form InstanceError Measure Options Parameter Problem Simulation Trial Values "
    "integrate",
    "fuzzylot.models.base.search": "Finding Outcome Search",
    "fuzzylot.solvers": "SolverError",
    "fuzzylot.cli": "main",
}


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_import_still_works(module):
    names = ", ".join(RELEASED[module].split())
    run = subprocess.run([sys.executable, "-c", f"from {module} import {names}"], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
