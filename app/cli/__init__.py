"""The command line. Its modules import the rest of the package only once a command runs."""

import atexit
import errno
import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from fuzzylot.cli import batch, listing, planning, solving, studies
from fuzzylot.cli.common import say

app = typer.Typer(
    help="How much to order, make or display, and when, with costs and demand known only roughly.\n\n"
    "Try: fuzzylot plan example, or: fuzzylot solve vendor_buyer",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    *(planning.plan, planning.fit, solving.solve, solving.evaluate, solving.export, batch.batch),
    *(studies.sensitivity, studies.spread, studies.compare, studies.pareto, studies.surface, studies.report),
    *(listing.new, listing.models, listing.solvers),
):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        import fuzzylot

        print(f"fuzzylot {fuzzylot.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


class _Notices(logging.Handler):
    """Says each once, though a table is read again after each round of questions."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.said:
            self.said.add(message)
            say(f"Note: {message}")


def main(arguments: list[str] | None = None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and batches use processes
    gc.set_threshold(100_000)  # by default, collection takes a fifth of the time, in imports above all
    atexit.register(gc.freeze)  # spares a last search for cycles among the libraries' objects
    logging.getLogger("fuzzylot").handlers = [_Notices()]
    # Pyomo would log to standard output, which is for results, unless the root logger has a handler.
    if not logging.getLogger().handlers:
        logging.basicConfig(format="%(levelname)s: %(message)s")
        logging.getLogger().handlers[0].addFilter(lambda record: record.name != "fuzzylot")
    sys.stdout, sys.stderr = (stream or io.StringIO() for stream in (sys.stdout, sys.stderr))  # pythonw has none
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page lacks the Greek letters
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(arguments, prog_name="fuzzylot")
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EPIPE):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again as it exits
        if error.errno == errno.ENOSPC:
            say(f"Error: the output cannot be written ({error.strerror}); make room, or send it elsewhere")
        sys.exit(2 if error.errno == errno.ENOSPC else 1)
    except ValueError as error:
        from fuzzylot import InstanceError, SolverError

        if not isinstance(error, InstanceError | SolverError):
            raise
        from fuzzylot.columns.questions import Unsure
        from fuzzylot.models.base.errors import Mistakes
        from fuzzylot.render.sections import printable

        if isinstance(error, Unsure):
            command = ["fuzzylot", *(sys.argv[1:] if arguments is None else arguments)]
            for line in f"Error: {Unsure(printable(error.doubt), error.questions, error.source, command)}".split("\n"):
                say(line)
        else:
            for each in (error.args[0], *error.others) if isinstance(error, Mistakes) else [error]:
                say(f"Error: {each}")
        sys.exit(2)
