"""The questions to put where a table lacks what a model needs."""

from collections.abc import Collection, Sequence

from fuzzylot.columns import headings, units
from fuzzylot.columns.layout import Columns
from fuzzylot.columns.questions import Choice, Question, Unsure
from fuzzylot.files import cells
from fuzzylot.files.tables import Table, column_of
from fuzzylot.files.text import listed

_WORTH_ASKING = ("on_hand", "lead_time")  # a plan can do without them, but cannot then say what to order now
_PERIODS = {"rate": "per", "duration": "in"}


def missing(needed: Sequence[str], given: Collection[str], tables: Sequence[tuple[Table, Columns]]) -> Unsure:
    first, doubts, questions = tables[0][1], [], []
    parameters = first.model.parameters()
    optional = [name for name in _WORTH_ASKING if first.for_plan and name in parameters and name not in given]
    for name in (*needed, *optional):
        question, doubt = _question(name, tables)
        question.is_needed = name in needed
        questions.append(question)
        doubts += [doubt] if doubt and question.is_needed else []
    if first.for_plan and first.name is None:
        others = [Choice.column(first.headers, tables[0][0].sample, k) for k in first.unused]
        questions.insert(0, Question("--column", "name", "the item's code or name", others=others, is_needed=False))
    if first.for_plan and "demand" in needed:
        doubts.append("Demand can also come from past sales, with --history FILE")
    wanted = ", ".join(f"{name} ({parameters[name].meaning})" for name in needed)
    seen = listed((" ".join(heading.split()) for table, _ in tables for heading in table.headers if heading), 40)
    text = ". ".join([f"no sure column or value for {wanted}", *doubts, f"The columns are: {seen}"])
    return Unsure(text, questions, tables[0][0].path)


def _question(name: str, tables: Sequence[tuple[Table, Columns]]) -> tuple[Question, str]:
    """With the doubt about its likeliest column, if there is one."""
    first = tables[0][1]
    parameter, doubt = first.model.parameters()[name], ""
    its_period = _PERIODS.get(units.kind_of(name), "")
    question = Question("--column", name, parameter.meaning, takes_value=True, period=its_period)
    for table, columns in tables:
        figures = [
            k for k in columns.unused if any(cells.top(cell) is not None for cell in column_of(table.sample, k)[:20])
        ]
        hinted = set(headings.hinting_at(parameter.known_as or name, table.headers))
        unsure = columns.unsure.get(name)
        likely = unsure.columns if unsure else [k for k in figures if k in hinted]
        choices = {k: Choice.column(table.headers, table.sample, k) for k in (*likely, *figures)}
        question.likely += [choices.pop(k) for k in likely]
        question.others += choices.values()
        if unsure and not doubt:
            doubt = f"{question.likely[-len(likely)].text!r} could be {name}, but {unsure.reason}"
            if unsure.reason == "it names no period" and question.period == "per":  # then only its period is in doubt
                question.placeholder = question.likely[-1].text
                doubt += (
                    f"; chosen as it is, it is per {first.time or 'time unit'}, and you can add one such as 'per month'"
                )
                return question, doubt
    if question.likely:
        question.placeholder = "<HEADER>" + (f" {question.period} <PERIOD>" if question.period and first.time else "")
    elif name == "demand" and first.for_plan:
        question.instead = ["--history", "<FILE>"]
    else:
        question.instead = ["--set", f"{name}=<VALUE>"]
    return question, doubt
