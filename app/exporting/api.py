"""A problem's Pyomo model as a file: for solvers elsewhere, or for people."""

import os
from pathlib import Path

from fuzzylot.exporting.as_text import model_latex, model_text
from fuzzylot.exporting.for_solvers import WRITERS, write
from fuzzylot.files import writing
from fuzzylot.models import Problem

SUFFIXES = (*WRITERS, ".txt", ".tex")


def export(problem: Problem, path: str | os.PathLike[str], case: str | int | None = None) -> None:
    """Write the model as .nl for AMPL's solvers, .gms for GAMS, .bar for BARON, or .txt or .tex to read. `case` picks
    one branch.

    Beside a .nl file, a .col file lists its variables' names in order.
    """
    path, problem = Path(path), problem.in_case(case)
    writing.check_output(path, SUFFIXES)
    if path.suffix.lower() == ".txt":
        writing.write_text(path, model_text(problem))
    elif path.suffix.lower() == ".tex":
        writing.write_text(path, model_latex(problem))
    else:
        write(problem, path)
