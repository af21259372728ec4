"""What `plan` and `fit` do when they are unsure: a command with placeholders or, on a terminal, questions."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import support
from exports import FLAGS, monthly, table, tea

from fuzzylot.columns import questions


def pasted(cli, *arguments):
    status, out, errors = cli(*arguments)
    assert (status, out) == (2, "")
    program, *rest = shlex.split(errors.splitlines()[-1])
    assert program == "fuzzylot"
    return errors, rest


@pytest.mark.parametrize(
    "text, words",
    [
        ("Thing,Quantity,Price;a,100,2.5", "unit_cost could be: Price (2.5)"),
        ("SKU,Daily demand,Annual demand,Unit cost;a,1,365,2", "could be: Daily demand (1); Annual demand (365)"),
        ("Variant SKU,Variant Inventory Qty,Cost per item;a,30,4", "--history '<FILE>'"),
    ],
)
def test_the_command_invents_nothing_and_is_refused_until_it_is_filled_in(cli, text, words):
    errors, command = pasted(cli, "plan", items := table(text))
    assert words in errors and not any(map(str.isdigit, "".join(command).replace(items, "")))
    status, _, errors = cli(*command)
    assert status == 2 and "is a placeholder" in errors


@pytest.mark.parametrize("heading", ["Units sold", '"Sales\n(units)"'])
def test_a_command_that_holds_only_what_is_sure_works(cli, heading):
    errors, command = pasted(cli, "plan", table(f"SKU,{heading},Unit cost;a,1200,4"), *FLAGS)
    status, out, _ = cli(*command)
    assert "it is per year" in errors and status == 0 and "taken as per year" in " ".join(out.split())


def test_a_size_is_not_offered_as_the_quantity(cli):
    errors, command = pasted(cli, "fit", monthly("date,item_number,bottle_volume_ml,bottles_sold", "{},38176,750,10"))
    assert command[-1] == "quantity=<HEADER>" and "bottles_sold (10)" in errors


def test_the_command_is_quoted_for_windows_there(monkeypatch):
    monkeypatch.setattr(questions, "os", type("os", (), {"name": "nt"}))
    words = ["plan", r"C:\data\my items.csv", "--column", "demand=<HEADER>", "--set", "order_cost=1|2"]
    assert (
        questions.as_command(words) == r'plan "C:\data\my items.csv" --column "demand=<HEADER>" --set "order_cost=1|2"'
    )


@pytest.mark.parametrize("value, status", [("order_cost=1.200", 0), ("lead_time=2025-01-01", 2)])
def test_set_is_read_as_a_cell_is(cli, value, status):
    flags = ["--set", "carrying_rate=20%", "--set", value, "--decimal", "comma", "--json"]
    found, out, _ = cli("plan", table("SKU,Annual demand,Unit cost;a,1200,4"), *flags)
    assert found == status and (status or json.loads(out)["items"][0]["decisions"]["order_quantity"] == 1897)


def on_a_terminal(arguments, answers):
    """Standard output goes to a pipe. Gives the exit status, that output, and what the terminal showed."""
    import pty

    ours, theirs = pty.openpty()
    process = subprocess.Popen([*support.FUZZYLOT, *arguments], stdin=theirs, stderr=theirs, stdout=subprocess.PIPE)
    os.close(theirs)
    os.write(ours, f"{answers}\x04".encode())  # the end of input, so that a further question cannot wait for ever
    shown = b""
    try:
        while block := os.read(ours, 4096):
            shown += block
    except OSError:  # as Linux says that the other end has closed
        pass
    os.close(ours)
    return process.wait(), process.stdout.read().decode(), shown.decode()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_on_a_terminal_it_asks_and_the_answers_make_a_template(cli):
    items = table("Artikel,Absatz,Preis,Bestand,Lieferzeit;Tee,100,4,10,14;Krug,25,6,900,7")
    answers = ["a", "what", "Absatz", "month", "50", "a", "20", "a", "a", "days", "", "", "shop"]
    status, out, shown = on_a_terminal(["plan", items, "--json"], "\n".join(answers) + "\n")
    assert status == 0 and "a) Absatz (100, 25)" in shown and "That is none of those" in shown
    assert [(item["name"], item["quantities"]["order_now"]) for item in json.loads(out)["items"]] == [
        ("Tee", 387),
        ("Krug", 0),
    ]
    assert 'demand = "Absatz per month"' in Path("shop.toml").read_text()
    again = json.loads(cli("plan", items, "--template", "shop.toml", "--json")[1])
    assert [item["quantities"] for item in again["items"]] == [item["quantities"] for item in json.loads(out)["items"]]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_it_asks_for_a_history_and_its_sales_and_stops_when_input_ends(cli):
    ledger = monthly("SKU,Movement type,Posting Date,Quantity", "Tea,101,{},150", "Tea,261,{},-100")
    arguments = ["plan", table("SKU,Unit cost,On hand,Lead time (days);Tea,4,0,7"), *FLAGS, "--json"]
    status, out, _ = on_a_terminal(arguments, f"{ledger}\n\n\nb\n\n")
    assert (status, json.loads(out)["items"][0]["decisions"]["order_quantity"]) == (0, 387)
    assert on_a_terminal(arguments, "")[:2] == (2, "")


def test_it_never_asks_through_a_pipe(cli):
    run = subprocess.run([*support.FUZZYLOT, "plan", tea()], input="4\n50\n20\n", capture_output=True, text=True)
    assert run.returncode == 2 and "'order_cost=<VALUE>'" in run.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_several_kinds_and_a_refusal_are_answers_too_and_are_kept(cli):
    sales = monthly("SKU,Date,Qty,Trans type", "Tea,{},60,Z1", "Tea,{},40,Z2", "Tea,{},7,Z3")
    arguments = ["plan", table("SKU,Unit cost,On hand,Awaiting paint;Tea,4,0,900"), "--json"]
    status, out, shown = on_a_terminal([*arguments, "--history", sales, *FLAGS], "a, b\n\nshop\n")
    assert status == 0 and "Trans type=Z3 (7% of the units)" in shown
    for text in (out, cli(*arguments, "--template", "shop.toml")[1]):
        assert json.loads(text)["items"][0]["quantities"]["order_now"] == 387
