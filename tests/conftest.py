import functools
import gc
import importlib.util
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
import typer.main

ROOT = Path(__file__).parents[1]
sys.path += [str(ROOT / "benchmarks"), str(ROOT / "examples")]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # as the command line does
# The environment's own programs, such as pounce and dask, whether or not it is activated.
folders = [Path(sys.executable).parent]
if pounce := importlib.util.find_spec("pounce"):  # its real program, without the launcher that takes a second a call
    folders.insert(0, Path(pounce.origin).with_name("bin"))
os.environ["PATH"] = os.pathsep.join([*map(str, folders), os.environ["PATH"]])


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by marks
def pytest_collection_modifyitems(items):
    for item in items:
        for mark in item.iter_markers("slow_cases"):
            if re.search(mark.args[0], item.callspec.id):
                item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    from fuzzylot.engine import compiling

    compiling._KEPT = 150  # the tests use far more structures than a user would
    typer.main.get_command = functools.cache(typer.main.get_command)  # it would build the commands anew for each run
    gc.freeze()  # the libraries' objects need not be searched for cycles again


@pytest.fixture(scope="module")
def browser():
    import support
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    support.require(path, "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder. Gives the exit status, the output and the errors."""
    from fuzzylot.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code or 0, *capfd.readouterr()

    return run


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """A model that a test imports or defines is forgotten after it."""
    from fuzzylot.models.base.problem import REGISTERED
    from fuzzylot.models.base.registry import all_models

    monkeypatch.setattr(sys, "path", list(sys.path))
    before = all_models()
    yield
    outside = {name: model for name, model in REGISTERED.items() if model.__module__ == "production_lot"}
    REGISTERED.clear()
    REGISTERED.update(before | outside)
