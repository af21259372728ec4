"""`--import` runs an author's own file, and nothing else does."""

import json
import subprocess
import sys

import pytest
import support

MINE = """
from fuzzylot.models.gallery import Expiry

class Mine(Expiry):
    model = "pricing"
"""


@pytest.mark.slow
def test_workers_get_the_model_and_its_name_wins_over_a_shipped_one(tmp_path, cli):
    (tmp_path / "my-paper.py").write_text(MINE)
    cli("new", "expiry", "--table")
    header, row = (tmp_path / "expiry.csv").read_text("utf-8-sig").splitlines()
    (tmp_path / "rows.csv").write_text("\n".join([header, *(f"{k}{row}" for k in range(4))]))
    code = "import multiprocessing as m, fuzzylot.cli as c; m.set_start_method('spawn'); c.main()"
    arguments = ["batch", "rows.csv", "--import", "my-paper.py", "--model", "pricing", "--jobs", "2", "-o", "out.jsonl"]
    subprocess.run([sys.executable, "-P", "-c", code, *arguments], check=True, cwd=tmp_path)
    assert (tmp_path / "out.jsonl").read_text().count('"optimal"') == 4


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("broken.py", "x = 1\ny = (", "broken.py, line 2: it cannot be run (SyntaxError"),
        ("raises.py", "\n\n1 / 0", "raises.py, line 3: it cannot be run (ZeroDivisionError"),
        ("empty.py", "x = 1", "it has no model"),
        ("json.py", "x = 1", "another module is called json"),
        ("notes.txt", "x = 1", "give a Python file"),
    ],
)
def test_a_bad_file_gets_one_message(cli, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    code, _, errors = cli("models", "--import", name)
    assert code == 2 and message in errors and errors.count("\n") == 1


def test_an_instance_cannot_make_code_run(tmp_path):
    (tmp_path / "trap.py").write_text("open('ran', 'w')")
    for data in ({"model": "trap"}, {"model": "trap.py"}, {"model": "eoq", "import": "trap.py"}):
        (tmp_path / "trap.json").write_text(json.dumps(data))
        assert (
            subprocess.run([*support.FUZZYLOT, "solve", "trap.json"], cwd=tmp_path, capture_output=True).returncode == 2
        )
    assert not (tmp_path / "ran").exists()


def test_every_command_takes_it(cli):
    from fuzzylot.cli import app

    assert all("--import" in cli(command.callback.__name__, "--help")[1] for command in app.registered_commands)
