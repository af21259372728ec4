"""`fuzzylot export`: the files are read and solved by programs that know nothing of fuzzylot."""

import re
import subprocess

import casadi as ca
import numpy as np
import pytest
import support
from pytest import approx

import fuzzylot as fl

MODELS = ["vendor_buyer", "power_demand", "ramp_demand", "display_fuzzy", "harvest", "eoq"]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow_cases("ramp")
def test_the_nl_file_solves_to_the_same_answer_from_another_start(cli, tmp_path, name):
    assert cli("export", name, "-o", "m.nl")[0] == 0
    (nl := ca.NlpBuilder()).import_nl(str(tmp_path / "m.nl"))
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-9}
    options = {"bonmin": {**quiet, "bb_log_level": 0}, "discrete": nl.discrete} if name == "eoq" else {"ipopt": quiet}
    problem = {"x": ca.vertcat(*nl.x), "f": nl.f, "g": ca.vertcat(*nl.g)}
    solver = ca.nlpsol("s", next(iter(options)), problem, {**options, "print_time": False, "calc_lam_p": False})
    found = solver(x0=1.1 * np.array(nl.x_init), lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    assert solver.stats()["success"] and abs(float(found["f"])) == approx(fl.solve(fl.load(name)).objective, rel=1e-6)


def test_an_ampl_solver_takes_one_case(cli, tmp_path):
    assert cli("export", "ramp_demand", "--case", "1", "-o", "m.nl")[0] == 0
    log = subprocess.run([support.executable(), "m.nl", "-AMPL"], capture_output=True, text=True, check=True).stdout
    assert set((tmp_path / "m.col").read_text().split()) >= set(fl.RampDemand.decisions)
    objective = float(re.search(r"Objective\.+: +\S+ +(\S+)", log)[1])
    assert objective == approx(fl.solve(fl.load("ramp_demand"), case=1).objective, rel=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_the_text_is_short_and_names_everything(tmp_path, name):
    fl.export(problem := fl.load(name), tmp_path / "m.txt")
    text = (tmp_path / "m.txt").read_text("utf-8")
    assert text.count("\n") <= 100 and max(map(len, text.splitlines())) < 220
    assert all(
        key.partition(".")[0] in text for key in (*problem.given(), *fl.solve(problem).costs) if key != "service_level"
    )
    assert set(re.findall(r"\b[Ie]\d+\b", text)) == set(re.findall(r"^  ([Ie]\d+)\S* =", text, re.MULTILINE))


def test_the_text_has_the_papers_formulas(tmp_path):
    fl.export(fl.load("vendor_buyer"), tmp_path / "a.txt")
    assert "costs[setup] = D·S/q" in (tmp_path / "a.txt").read_text("utf-8")
    fl.export(fl.load("ramp_demand"), tmp_path / "a.txt", case=1)
    text = (tmp_path / "a.txt").read_text("utf-8")
    assert "branch[level_by_turn]:  u ≤ T1" in text and "while t < u:  I' = -A·exp(b·t) - α·β·t^(β - 1)·I" in text


def test_barons_file_has_the_same_cost_with_only_barons_functions(tmp_path):
    fl.export(problem := fl.load("ramp_demand"), tmp_path / "m.bar", case=2)
    text = (tmp_path / "m.bar").read_text()
    assert set(re.findall(r"(\w+)\(", text)) <= {"exp", "log"}
    start = re.findall(r"(\w+): (\S+);", text.partition("STARTING_POINT")[2])
    formula = re.search(r"OBJ: minimize (.*);", text)[1].replace("^", "**")
    cost = eval(formula, {"exp": np.exp, **{name: float(value) for name, value in start}})
    assert cost == approx(fl.solve(problem).objective, rel=1e-7)


def test_gams_and_a_wrong_ending(cli, tmp_path):
    assert cli("export", "eoq", "-o", "m.gms")[::2] == (0, "Wrote m.gms\n")
    assert "USING minlp minimizing" in (tmp_path / "m.gms").read_text()
    status, _, errors = cli("export", "eoq", "-o", "m.lp")
    assert status == 2 and "end its name in .nl, .gms, .bar, .txt" in errors


@pytest.mark.parametrize(
    "method, shown", [("graded_mean", "1,083.3333"), ("signed_distance", "1,125"), ("centroid", "1,166.6667")]
)
@pytest.mark.parametrize("suffix", ["txt", "tex"])
def test_a_parameter_is_shown_as_the_method_defuzzifies_it(method, shown, suffix, tmp_path):
    fl.export(
        fl.load("trade_credit", {"demand": [900, 1000, 1600], "defuzzify": method}), path := tmp_path / f"a.{suffix}"
    )
    assert shown in path.read_text()
