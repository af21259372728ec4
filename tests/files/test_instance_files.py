"""Instance files: every format gives one answer, and every mistake one message."""

import json
import pickle
import re
import tomllib

import pytest
import yaml
from pytest import approx

import fuzzylot as fl
from fuzzylot.files import limits
from fuzzylot.loading import SHIPPED

TOML = (SHIPPED / "vendor_buyer.toml").read_text("utf-8").replace("Vendor and buyer,", "Café,")
DATA = tomllib.loads(TOML)
TEXTS = {
    "toml": TOML,
    "json": json.dumps(DATA, indent=1, ensure_ascii=False),
    "yaml": yaml.safe_dump(DATA, allow_unicode=True),
}


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, kind, encoding, end):
    path = tmp_path / f"a.{kind}"
    path.write_bytes(TEXTS[kind].replace("\n", end).replace("order_cost", "Order-Cost").encode(encoding))
    assert fl.load(path) == fl.load(DATA)


def test_a_code_page_is_named_or_given(cli, tmp_path):
    (tmp_path / "a.toml").write_bytes(TOML.replace("Café", "Склад").encode("cp1251"))
    assert "read as Windows-1252" in cli("solve", "a.toml")[2]
    assert cli("solve", "a.toml", "--encoding", "cp1251")[1].startswith("Склад")


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("demand =", "demnd =", "line 11: parameters.demnd: unknown key; did you mean 'demand'?"),
        ("order_cost = 100", "", "parameters.order_cost: missing; add it"),
        (
            "order_cost = 100",
            "order_cost = 100\norder_cost = 1",
            "line 16: order_cost: this key is given twice; keep one",
        ),
        ("order_cost = 100", "order_cost = 100\nORDER_COST = 1", "order_cost: this key is given twice"),
        ("900, 950", "950, 900", "parameters.demand: the points [950, 900, 1050, 1100] are out of order"),
        (
            "order_cost = 100",
            "order_cost = -1",
            "line 15: parameters.order_cost: -1 is too low; write a number 0 or more",
        ),
        ("order_cost = 100", "order_cost = [-1, 2, 3, 4, 5]", "-1 is too low"),
        ("order_cost = 100", "order_cost = nan", "order_cost: nan is not a finite number"),
        ("order_cost = 100", "order_cost = true", "order_cost: true is not a number"),
        ("order_cost = 100", 'order_cost = "100"', "order_cost: '100' is text; write a plain number"),
        ("order_cost = 100", "order_cost = 1,5", "decimal point"),
        ("order_cost = 100", "order_cost = 1e300", "change the units"),
        ("= 3200", "= 1000", "parameters.demand: demand can reach 1100, but production_rate can be as low as 1000"),
        ('"vendor_buyer"', '"vendor"', "model: 'vendor' is not a model; did you mean 'vendor_buyer'?"),
        ("format = 1", "format = 2", "upgrade fuzzylot"),
        ("[parameters]", "[parameter]", "did you mean 'parameters'?"),
        ("order_cost = 100", 'order_cost = 100\ndefuzzify = "centroid"', "this is an option; move it"),
        (
            "[baseline]",
            '[options]\ndefuzzify = "centriod"\n[baseline]',
            "options.defuzzify: 'centriod' is not a choice; did you mean 'centroid'?",
        ),
        (
            "[baseline]",
            '[options]\ndefuzzify = "agreement_index"\n[baseline]',
            "options.budget: agreement_index needs a budget",
        ),
        ("[baseline]", "[options]\npessimism = 2\n[baseline]", "from 0 to 1"),
        ("[baseline]", "[options]\nfuzzy_shortage = 1\n[baseline]", "write true or false"),
        ("shortage = 155.59", "shortge = 1", "baseline.shortge: unknown key; did you mean 'shortage'?"),
        ("order_quantity = 466.78", "order_quantity = 0", "baseline.order_quantity: 0 is too low"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, old, new, message):
    (tmp_path / "my.toml").write_text(TOML.replace(old, new), "utf-8")
    status, out, err = cli("solve", "my.toml")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("Error: my.toml") and message in err


@pytest.mark.parametrize(
    "name, changes, message",
    [
        ("display", {"defuzzify": "agreement_index", "budget": [1, 2]}, "no single cost"),
        ("display", {"weights": {"profits": 2}}, "did you mean 'profit'"),
        ("display", {"demand_shape.item2": 1}, r"items\[2\].demand_shape: 1 is too high"),
        ("display", {"price.item3": 1}, "not an item"),
        ("display", {"min_display": 1e9}, "demand at min_display"),
        ("power_demand", {"approximation": "first_order"}, "impatience × cycle below 1"),
        ("ramp_demand", {"backlog_fraction": 1.2}, "from 0 to 1"),
        ("ramp_demand", {"own_decay_shape": 0.5}, "1 or more"),
        ("harvest", {"harvest_deadline": 50}, "no time to harvest"),
        ("harvest", {"demand_rate": {"geometric": 1.5}}, "probability"),
    ],
)
def test_each_models_own_rules(name, changes, message):
    with pytest.raises(fl.InstanceError, match=message):
        fl.load(name, changes)


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 10)
)


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("a.json", '{"model": "display", "model": "harvest"}', "given twice"),
        ("a.yaml", "model: display\nmodel: harvest", "line 2: model: this key is given twice"),
        ("a.yaml", BOMB, "aliases expand"),
        ("a.yaml", "a: &a [*a]", "nested"),
        ("a.yaml", "[" * 100_000, "nested"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.toml", "a = " + "[" * 100_000, "nested"),
        ("a.json", "[1]", "an instance is a table"),
        ("a.json", '{"a": ' + "9" * 5000 + "}", "digits"),
        ("a.toml", "", "empty"),
        ("a.ini", "a", "ends in .toml"),
    ],
    ids=lambda value: value[:20],
)
def test_malformed_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(fl.InstanceError, match=message):
        fl.load(tmp_path / name)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.toml").open("wb") as stream:
        stream.truncate(limits.INSTANCE_BYTES + 1)
    with pytest.raises(fl.InstanceError, match="limit of 16 MB"):
        fl.load(tmp_path / "a.toml")


def test_yaml_means_what_people_mean(tmp_path):
    item = tomllib.loads((SHIPPED / "display.toml").read_text("utf-8"))["items"][0]
    first = ", ".join(
        f"{key}: {value}" for key, value in {**item, "name": "00123", "price": "7e2", "shelf_cost": "0140"}.items()
    )
    (tmp_path / "a.yml").write_text(f"model: display\nitems:\n- &first {{{first}}}\n- {{<<: *first, name: no}}\n")
    problem = fl.load(tmp_path / "a.yml")
    assert (problem.item_names, list(problem.values["price"]), problem.values["shelf_cost"][1]) == (
        ["00123", "no"],
        [700, 700],
        140,
    )


def test_a_format_1_file_opens_as_it_always_has():
    """Stored files must open in every later release: add to this text, never change it."""
    stored = """{"format": 1, "model": "harvest", "title": "t",
    "units": {"money": "$", "quantity": "kg", "time": "day"},
    "parameters": {"production_rate": {"increasing_exponential": [0.3, 19.5]}, "demand_rate": {"geometric": 0.7},
    "harvest_decay_slope": [1, 3], "harvest_decay_base": [3, 4, 5, 6, 7], "storage_decay_slope": [0, 1, 2],
    "setup_cost": {"lu_bud": [200, 300, 400], "n": 2},
    "holding_cost": {"pentagonal": [6, 7, 8, 9, 10], "shoulder": 0.75},
    "deterioration_cost": [0, 1, 3, 4], "earliest_harvest": 0.1, "earliest_sale": 0.75},
    "options": {"defuzzify": "nearest_interval", "pessimism": 0.5, "budget": [1, 2]},
    "baseline": {"harvest_start": 0.1, "harvest_end": 0.75, "sale_start": 0.75}}"""
    result = fl.solve(fl.load(json.loads(stored)), prove=False)
    assert (result.objective, result.baseline["objective"]) == approx((11668.2154, 11668.2154))


def test_problems_and_errors_survive_pickling():
    problem = fl.load("power_demand_crisp")
    again = pickle.loads(pickle.dumps(fl.solve(problem))).problem
    assert again == problem and again.holding_growth.is_crisp
    assert str(pickle.loads(pickle.dumps(fl.InstanceError("fix", ["a", 0], "f", "line 2")))) == "f, line 2: a[1]: fix"


def test_text_that_names_its_period_is_converted():
    given = {
        "demand": "70 per week",
        "demand_sd": 7,
        "order_cost": 1,
        "holding_cost": 1,
        "lead_time": ["1 week", "14 days"],
    }
    p = fl.load({"model": "eoq", "units": {"time": "day"}, "parameters": given}).typical
    assert (p.demand, p.demand_sd, p.lead_time) == pytest.approx((10, 7**0.5, 10.5))
    assert fl.load("eoq", {"lead_time": "73 days"}).typical.lead_time == pytest.approx(0.2)
    with pytest.raises(fl.InstanceError, match="order_cost: it cannot be converted"):
        fl.load("eoq", {"order_cost": "14 days"})


def test_all_of_a_files_mistakes_are_reported_at_once(cli, tmp_path):
    lines = ['model = "eoq"', "lead_time = 3", "colour = 1", "[parameters]", "demnd = 5", "order_cost = [9, 3, 1]"]
    lines += ['shelf_life = "2 parsecs"', "unit_cost = -4", "carrying_rate = 0.2", "[options]", "pessimism = 7"]
    (tmp_path / "a.toml").write_text("\n".join(lines))
    status, _, errors = cli("solve", "a.toml")
    places = [re.match(r"Error: a.toml, line (\d+): ", line)[1] for line in errors.splitlines()]
    assert (status, sorted(map(int, places))) == (2, [2, 3, 5, 6, 7, 8, 11])
    with pytest.raises(fl.InstanceError) as raised:
        fl.load(tmp_path / "a.toml")
    assert raised.value.key == ("lead_time",) and str(pickle.loads(pickle.dumps(raised.value))).count("\n") == 6


@pytest.mark.parametrize(
    "key, meant", [("alpha", "rented_decay_scale"), ("β", "rented_decay_shape"), ("W", "own_capacity")]
)
def test_a_symbol_suggests_its_parameter(tmp_path, key, meant):
    text = (SHIPPED / "ramp_demand.toml").read_text("utf-8")
    (tmp_path / "a.toml").write_text(text.replace(f"\n{meant} =", f'\n"{key}" ='), "utf-8")
    with pytest.raises(fl.InstanceError, match=f"did you mean '{meant}'\\?$"):
        fl.load(tmp_path / "a.toml")


@pytest.mark.parametrize("rate, is_warned", [(20, True), (0.2, False), (1, False)])
def test_a_rate_that_looks_like_a_percentage_gets_a_warning(cli, rate, is_warned):
    status, _, errors = cli("solve", "vendor_buyer", "--set", f"carrying_rate={rate}")
    assert (status, "if you mean 20%, write 0.2" in errors, bool(errors)) == (0, is_warned, is_warned)
