"""Print sections with Rich. All content goes in as Text, so that markup in a name stays text."""

import io
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from fuzzylot.render.sections import Section, printable

_PIPED_WIDTH = 100


def print_sections(sections: Sequence[Section], console: Console | None = None) -> None:
    console = console or Console()
    width = console.width if console.is_terminal else _PIPED_WIDTH
    for k, section in enumerate(sections):
        console.width = width
        if k:
            console.print()
        if section.title:
            console.print(Text(printable(section.title), "bold"))
        for line in section.text:
            console.print(Text(printable(line)))
        if section.rows:
            _print_table(section, console)
            console.width = width
        for line in section.after:
            console.print(Text(printable(line)))


def _print_table(section: Section, console: Console) -> None:
    rules = box.SIMPLE_HEAD if section.header else None
    table = Table(box=rules, show_header=bool(section.header), show_edge=False, pad_edge=False)
    rows, least = section.cells(), 2
    for k, right in enumerate(section.numeric()):
        title = printable(section.header[k]) if section.header else ""
        # A number is never cut or folded: rather than that, the table grows past the terminal's edge.
        needed = max(len(part) for text in [title, *(row[k] for row in rows)] for part in text.split() or [""])
        needed = max(needed, *(len(row[k]) for row in rows)) if right else min(needed, 30)
        table.add_column(Text(title), justify="right" if right else "left", overflow="fold", min_width=needed)
        least += needed + 3
    for row in rows:
        table.add_row(*map(Text, row))
    console.width = max(console.width, least) if console.is_terminal or not any(section.numeric()) else max(250, least)
    console.print(Padding(table, (0, 0, 0, 2), expand=False))


def as_text(sections: Sequence[Section]) -> str:
    stream = io.StringIO()
    print_sections(sections, Console(file=stream, force_jupyter=False, force_terminal=False))
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())
