"""Rewrite what the manual takes from the code: the tables that end each model's page, and the README's picture."""

from pathlib import Path

import fuzzylot as fl
from fuzzylot.models.base.registry import find_model
from fuzzylot.reports import plots
from fuzzylot.reports.model_help import describe_model

HERE = Path(__file__).parent
MARK = "<!-- docs/refresh.py writes the rest of this page. -->"


def refreshed(page: Path) -> str:
    lines = [page.read_text("utf-8").partition(MARK)[0] + MARK]
    for section in describe_model(find_model(page.stem)):
        rows = [section.header, ["---"] * len(section.header), *([f"`{row[0]}`", *row[1:]] for row in section.rows)]
        lines += ["", f"## {section.title}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for path in HERE.glob("models/*.md"):
        path.write_text(refreshed(path), "utf-8")
    figure = plots.draw(plots.stock, fl.solve(fl.load("ramp_demand")))
    figure.set_size_inches(5, 2.2)
    plots.save(figure, HERE / "stock.png")
