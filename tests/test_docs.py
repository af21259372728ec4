"""Run every sample in the README and the manual, page by page, and compare the output that they show."""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import signal
import socket
import subprocess
import sys

import pyomo.environ as pyo
import pytest
import support

PAGES = sorted([*support.ROOT.glob("*.md"), *support.ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


def squeezed(text):
    return " ".join(text.split())


def run_console(block, folder, cli):
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", block, re.MULTILINE):
        if command.startswith("fuzzylot "):  # in this process, which saves the imports
            code, *printed = cli(*shlex.split(command)[1:])
        elif command.startswith(("python examples/", "python docs/")):
            with contextlib.redirect_stdout(io.StringIO()) as stream:
                runpy.run_path(command.split()[1], run_name="__main__")
            code, printed = 0, [stream.getvalue()]
        else:
            done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, encoding="utf-8")
            code, printed = done.returncode, [done.stdout, done.stderr]
        assert code == (2 if "Error:" in shown else 1 if "the policy breaks" in shown else 0), printed
        output = squeezed("".join(printed))
        for piece in shown.split("...\n"):
            assert squeezed(piece) in output, printed
            output = output[output.index(squeezed(piece)) :]


def run_dask(block, folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    script = block.replace("8786", str(port)).replace(
        "scheduler --host", f"scheduler --port {port} --dashboard-address 127.0.0.1:0 --host"
    )
    with (folder / "out").open("w") as out:
        shell = subprocess.Popen(
            ["bash", "-c", script], cwd=folder, stdout=out, stderr=subprocess.DEVNULL, start_new_session=True
        )
        try:
            assert shell.wait(240) == 0
        finally:
            os.killpg(shell.pid, signal.SIGKILL)
    assert (folder / "out").read_text().count("optimal") == 2


@pytest.mark.skipif(sys.platform == "win32", reason="the samples are for a POSIX shell")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
@pytest.mark.slow_cases("studies|batch|plan|fuzzy|embedding|next-paper")
def test_page(page, tmp_path, monkeypatch, cli):
    for name in ("docs", "examples", "benchmarks", "tests"):
        shutil.copytree(support.ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(pyo.SolverFactory._cls, "ipopt", pyo.SolverFactory.get_class("ipopt"))  # a sample replaces it
    text, names = page.read_text("utf-8"), {}
    for file, kind, block in BLOCK.findall(text):
        if file:
            (tmp_path / file).write_text(block, "utf-8")
        elif kind == "python":
            exec(compile(block, str(page), "exec"), names)
        elif block.startswith("$ python benchmarks/"):  # .ci/run tries these
            assert all((tmp_path / line.split()[2]).is_file() for line in block.splitlines())
        elif kind == "console":
            run_console(block, tmp_path, cli)
        elif block.startswith("dask"):
            run_dask(block, tmp_path)
        elif kind != "mermaid":  # these set up the tests themselves; .ci/run runs them
            assert kind == "sh" and block.startswith("pip install"), block
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or re.search(f"^#+ {anchor.replace('-', ' ')}$", linked.read_text("utf-8"), re.I | re.M), (
            anchor
        )


def test_the_generated_pages_match_the_code():
    refreshed = runpy.run_path(str(support.ROOT / "docs" / "refresh.py"))["refreshed"]
    pages = [page for page in PAGES if page.parent.name == "models" or page.stem == "api"]
    assert len(pages) == 8 and [page.name for page in pages if refreshed(page) != page.read_text("utf-8")] == []
