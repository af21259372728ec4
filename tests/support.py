"""Helpers that several test files use."""

import importlib.util
import os
import shutil
import signal
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from fuzzylot.engine.driver import drive
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.pyomo_private import patient
from fuzzylot.solvers.types import Deadline, Settings

ROOT = Path(__file__).parents[1]
FUZZYLOT = [sys.executable, "-m", "fuzzylot"]

# How to ask for each solver, and what it needs. pounce is an outside solver that also speaks Ipopt's AMPL interface.
SOLVERS = {
    "cyipopt": ({"solver": "cyipopt"}, "cyipopt"),
    "ipopt-casadi": ({"solver": "ipopt-casadi"}, "casadi"),
    "ipopt-exe": (
        {"solver": "ipopt-exe", "executable": "ipopt" if shutil.which("ipopt") else "pounce"},
        "pyomo_pounce",
    ),
    "bonmin": ({"solver": "bonmin"}, "casadi"),
    "scip": ({"solver": "scip", "time_limit": 600}, "pyscipopt"),
    "pounce": ({"solver": "pounce"}, "pyomo_pounce"),
}


def require(present, what):
    """Skip without it; but under .ci/run, where everything is installed, fail."""
    if not present:
        (pytest.fail if os.environ.get("FUZZYLOT_SKIP_NOTHING") else pytest.skip)(f"{what} is not installed")


def solver(name):
    arguments, module = SOLVERS[name]
    require(importlib.util.find_spec(module), module)
    return arguments


def executable():
    """A program that speaks Ipopt's AMPL interface."""
    return shutil.which(solver("ipopt-exe")["executable"])


def standard_ipopt():
    """Pyomo's own interface to that program. It would wait only two seconds for the program's version."""
    return patient(pyo.SolverFactory("ipopt", executable=executable()))


def heed_ctrl_c():
    """For Popen's `preexec_fn`: a child inherits an ignored SIGINT, as when the tests run in the background."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)


def module(name):
    require(importlib.util.find_spec(name), name)
    return importlib.import_module(name)


def ods_cell(value, attributes="", kind="float"):
    typed = (
        'office:value-type="string"' if isinstance(value, str) else f'office:value-type="{kind}" office:value="{value}"'
    )
    return f"<table:table-cell {attributes} {typed}><text:p>{value}</text:p></table:table-cell>"


def write_ods(path, rows, hidden=()):
    """Each row is the XML of its cells. `hidden` are positions of rows."""
    hide = ' table:visibility="collapse"'
    body = "".join(
        f"<table:table-row{hide * (k in hidden)}>{''.join(row)}</table:table-row>" for k, row in enumerate(rows)
    )
    spaces = {name: f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0" for name in ("office", "table", "text")}
    spaces["calcext"] = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    names = " ".join(f'xmlns:{name}="{space}"' for name, space in spaces.items())
    sheet = f'<office:spreadsheet><table:table table:name="s">{body}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body>{sheet}</office:body></office:document-content>",
        )
    return path


def goals_of(p, k, S, Q):
    """One item's three goals, straight from their definitions."""
    D = p.demand_scale[k] * S ** p.demand_shape[k]
    idle = 1 - D / p.production_rate[k]
    hs, hw = p.store_holding_cost[k] + p.store_power_cost[k], p.warehouse_holding_cost[k] + p.warehouse_power_cost[k]
    store = p.setup_cost[k] * D / Q + hs * idle * (Q / 2 + S) + p.shelf_cost[k] * S
    profit = (p.price[k] - p.purchase_cost[k]) * D - store - hw * idle * (Q / 2 + S)
    return np.array([profit, store, p.transport_cost[k] * D / Q + hw * idle * Q / 2])


def searched(stack):
    """What a stack's search finds, before any check."""
    return drive([(stack, stack.search_rows())], open_solver(Settings()), Deadline(None), 1)[0]
