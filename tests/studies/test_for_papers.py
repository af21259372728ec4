"""What a researcher takes away: frames, LaTeX, figures and a notebook's view."""

import shutil
import subprocess

import pytest
import support
from pytest import approx

import fuzzylot as fl
from fuzzylot.loading import shipped
from fuzzylot.models import Decision, Model, Parameter

HOSTILE = r"50% & $5 #1 a_b {x} \input{/etc/passwd} ~^ [é€α中] <b>"


def compile_tex(path):
    support.require(shutil.which("pdflatex"), "pdfLaTeX")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", path.name],
        cwd=path.parent,
        capture_output=True,
        errors="replace",
    )
    assert done.returncode == 0, done.stdout[-1500:]


def test_every_models_latex_compiles_and_users_text_stays_text(tmp_path):
    bodies = []
    for name in {fl.load(name).model for name in shipped()}:
        problem = fl.load(name, {"title": HOSTILE, "units.money": "$ & %", "units.quantity": "kg_net"})
        fl.export(problem, tmp_path / "a.tex")
        head, _, body = (tmp_path / "a.tex").read_text("utf-8").partition("\\begin{document}")
        bodies.append(body.removesuffix("\\end{document}\n"))
    whole = "".join(bodies)
    assert r"\input" not in whole and r"I' = -D - \theta \cdot I" in whole and r"$T_{1}$ & sell from" in whole
    (tmp_path / "a.tex").write_text(f"{head}\\begin{{document}}{whole}\\end{{document}}", "utf-8")
    compile_tex(tmp_path / "a.tex")


@pytest.mark.slow
def test_every_study_has_a_frame_tables_and_a_figure(tmp_path):
    support.module("pandas")
    ramp, display = fl.load("ramp_demand"), fl.load("display")
    display = fl.Display(items=[item.model_copy(update={"name": HOSTILE + item.name}) for item in display.items])
    studies = [
        fl.sensitivity(ramp, ["own_capacity"], [-10, 10]),
        fl.sensitivity(ramp, values={"own_decay_scale": [0, 0.01]}),
        fl.spread(fl.load("vendor_buyer"), 2),
        fl.compare(ramp, case=1),
        fl.pareto(display, 2),
    ]
    for k, study in enumerate(studies):
        assert study.to_frame().shape == (len(study.rows), len(study.rows[0]))
        for suffix in ("tex", "pdf", "svg"):
            study.save(tmp_path / f"{k}.{suffix}")
    assert (
        "$T_{1}$ & $T_{2}$" in (tmp_path / "0.tex").read_text() and "\n$W$ & $-$10" in (tmp_path / "0.tex").read_text()
    )
    assert (
        "own_capacity, W" in (tmp_path / "0.svg").read_text() and "Rented time, T1" in (tmp_path / "3.svg").read_text()
    )
    inputs = "".join(f"\\input{{{k}}}" for k in range(len(studies)))
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}"
    )
    compile_tex(tmp_path / "a.tex")


def test_sensitivity_at_values_with_the_base_row_and_the_quantities(cli, tmp_path):
    study = fl.sensitivity(problem := fl.load("trade_credit"), values={"decay": [0, 0.1], "order_cost": [[1, 2, 3]]})
    (row,) = (row for row in study.rows if row["value"] == 0.1)
    alone = fl.solve(problem.replace({"decay": 0.1}))
    assert (row["change"], row["objective"], row["order_quantity"]) == approx(
        (100, alone.objective, alone.quantities["order_quantity"])
    )
    table = study.sections()[1]
    assert (
        table.rows[0][0] == "base"
        and table.rows[0][table.header.index("order_quantity")] == study.base.quantities["order_quantity"]
    )
    assert cli("sensitivity", "trade_credit", "--values", "decay=0,0.1", "-o", "a.tex", "--plot", "a.pdf")[0] == 0
    assert (tmp_path / "a.tex").read_text().count("optimal") == 3
    for bad in ("decay=fast", "decai=1", "decay"):
        assert cli("sensitivity", "trade_credit", "--values", bad)[0] == 2


def test_compare_keeps_to_a_case(cli):
    study = fl.compare(problem := fl.load("ramp_demand"), case=3)
    (own,) = (row for row in study.rows if row["method"] == "signed_distance")
    assert own["objective"] == approx(fl.solve(problem).cases["3"]["objective"])
    assert "keeps to case 3" in cli("compare", "ramp_demand", "--case", "3")[1]


def test_a_result_and_a_number_draw_themselves_and_a_problem_shows_its_equations(tmp_path):
    result = fl.solve(problem := fl.load("production_decay", {"title": HOSTILE}))
    times, stock = result.plot(tmp_path / "a.pdf").axes[0].lines[0].get_data()
    assert (times[-1], stock[0], stock[-1]) == approx((result.quantities["cycle"], 0, 0), abs=1e-6)
    outline = fl.fuzzy.lr(1, 2, 4, 9).plot().axes[0].patches[0].get_xy()
    assert (outline[:, 0].min(), outline[:, 0].max()) == (1, 9)
    page = problem._repr_html_()
    assert "P - D - α·β·t^(β - 1)·I" in page and "cost of starting a run" in page and "<b>" not in page
    assert len(repr(fl.load("ramp_demand"))) < 120


def test_a_solution_is_a_document_with_its_proof_and_its_hessian(cli, tmp_path):
    assert cli("solve", "shelf_effect", "--set", f"title='{HOSTILE}'", "-o", "result.tex")[0] == 0
    text = (tmp_path / "result.tex").read_text("utf-8")
    assert all(words in text for words in ("The region that was searched", "Leading minors", "is negative definite"))
    assert r"\input" not in text
    compile_tex(tmp_path / "result.tex")


def test_a_failed_solve_writes_no_document(cli, tmp_path):
    assert cli("solve", "expiry", "--solver-option", "max_iter=0", "--no-refine", "-o", "result.tex")[0] == 1
    assert not (tmp_path / "result.tex").exists()


@pytest.mark.parametrize(
    "name, over",
    [
        ("pricing", ["shortage_time", "price"]),
        ("display", ["display.item2", "order_quantity.item1"]),
        ("expiry", ["cycle"]),
    ],
)
def test_a_surface_holds_the_price_of_each_policy(name, over, tmp_path):
    study = fl.surface(problem := fl.load(name), over, prove=False)
    allowed = [row for row in study.rows if row["feasible"]]
    assert min(problem.sign * row["objective"] for row in allowed) == approx(problem.sign * study.base.objective)
    row, policy = allowed[len(allowed) // 2 + 15 * (len(over) - 1)], dict(study.base.decisions)
    for key in over:
        decision, _, item = key.partition(".")
        policy[decision] = policy[decision] | {item: row[key]} if item else row[key]
    assert fl.evaluate(problem, policy).objective == approx(row["objective"], 1e-6)
    assert len(study.plot(tmp_path / "surface.png").axes) == 1 and over[0] in repr(study)


@pytest.mark.parametrize(
    "name, over, message",
    [
        ("pricing", "prise", "did you mean 'price'"),
        ("pricing", "price,price", "two different ones"),
        ("harvest", "sale_end", "no free decision"),
    ],
)
def test_a_surface_refuses_what_it_cannot_draw(cli, name, over, message):
    status, _, errors = cli("surface", name, "--over", over)
    assert status == 2 and message in errors


def test_a_profit_is_shown_as_one(cli, tmp_path):
    shown = cli("solve", "pricing", "--no-prove")[1]
    assert "-0%" not in shown and "The shares are of the income." in shown


def test_a_decision_that_is_named_by_its_symbol_is_labelled_once():
    class Terse(Model):
        k = Parameter("k")
        c, t1 = Decision("c"), Decision("t1")

        def formulate(self):
            return {"all": self.k + (self.c - 2) ** 2 + (self.t1 - 3) ** 2}

    (axes,) = fl.surface(Terse(k=1)).plot().axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("c", "t1")
