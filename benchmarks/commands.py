"""Each shipped instance: `fuzzylot solve` against importing its dependencies, and `fuzzylot report` against that.

The global search is left out, since proofs.py times it.
"""

import sys
import tempfile
from pathlib import Path

import common

from fuzzylot.loading import shipped

IMPORTS = """
import numpy, scipy.integrate, pyomo.environ, casadi, pydantic.main, typer, rich.table
try: import cyipopt
except ImportError: pass
"""

if __name__ == "__main__":
    imports = common.run(sys.executable, "-c", IMPORTS, repeat=5).seconds
    print(f"importing the dependencies: {imports:.2f} s")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in shipped()[-1:] if common.QUICK else shipped():
            solve = common.run(*common.FUZZYLOT, "solve", name, "--no-prove", repeat=3)
            report = common.run(*common.FUZZYLOT, "report", name, "--no-prove", "-o", Path(scratch, "page.html"))
            rows.append((solve.seconds / imports, solve.megabytes, report.seconds / solve.seconds))
            print("  {:28} solve/imports {:.2f}   {:.0f} MB   report/solve {:.1f}".format(name, *rows[-1]), flush=True)
    for what, column, limit in zip(("solve over imports", "megabytes", "report over solve"), zip(*rows), (2, 400, 10)):
        common.target(f"worst {what}", max(column), at_most=limit)
    common.finish()
