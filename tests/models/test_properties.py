"""What must hold for every model, on seeded random instances."""

import copy
import random

import generators
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from seeding import seeded

import fuzzylot as fl
from fuzzylot.files.writing import flat
from fuzzylot.studies.study import price_in

seeds = st.integers(0, 10**6)
every_model = pytest.mark.parametrize("model", generators.MODELS)
factors = st.sampled_from([1e-6, 1e-2, 1 / 52, 12, 365, 1e6])


def solved(instance):
    result = fl.solve(fl.load(instance), prove=False)
    assume(result.status != "infeasible")
    assert result.status == "optimal", result.message
    rising = list(flat({name: result.decisions[name] for name in result.problem.rising}).values())
    assert rising == sorted(rising)
    return result


@every_model
@seeded(12)
@given(seeds, factors, factors, st.sampled_from([1 / 52, 12, 365, 8760]))
@pytest.mark.slow_cases("ramp|power")
def test_a_change_of_units_changes_nothing(model, seed, money, quantity, time):
    instance = generators.instance(model, random.Random(seed))
    old, new = solved(instance), solved(generators.in_units(instance, money, quantity, time))
    per = {"display": money, "harvest": 1 if "sales_target" in instance["parameters"] else quantity}.get(model, time)
    assert new.objective == approx(old.objective * money / per, rel=1e-7)
    unit = quantity if model in ("vendor_buyer", "display") else time
    before = flat(old.decisions)
    assert {k: v / unit for k, v in flat(new.decisions).items()} == approx(
        before, rel=1e-5, abs=1e-6 * max(before.values())
    )


@every_model
@seeded(12)
@given(seeds, st.sampled_from(fl.fuzzy.METHODS[:4]), st.sampled_from([0, 1e-9]))
@pytest.mark.slow_cases("ramp|power|harvest")
def test_a_fuzzy_number_of_no_width_gives_the_crisp_answer(model, seed, method, width):
    """A width of 1e-9 takes the fuzzy route through the model, where one of 0 is crisp from the start."""
    rng = random.Random(seed)
    crisp = generators.instance(model, rng)
    narrow = copy.deepcopy(crisp)
    for plain, fuzzy in zip(*([instance["parameters"], *instance.get("items", [])] for instance in (crisp, narrow))):
        for key in sorted(plain.keys() - {"name"}):
            x = plain[key] = plain[key][0] if isinstance(plain[key], list) else plain[key]
            top = x * (1 + width)
            shapes = [[x, top], [x, x, top], [x, x, x, top, top], {"pentagonal": [x, x, x, x, top], "shoulder": 0.75}]
            fuzzy[key] = rng.choice([*shapes, {"lu_bud": [x, x, top], "n": 2}])
    narrow["options"] = {**narrow.get("options", {}), "defuzzify": method}
    assert solved(narrow).objective == approx(solved(crisp).objective, rel=1e-7)


@every_model
@seeded(12)
@given(seeds, st.floats(1.01, 3))
@pytest.mark.slow_cases("ramp|power")
def test_raising_a_cost_never_improves_a_single_goal(model, seed, factor):
    rng = random.Random(seed)
    cheap = generators.instance(model, rng)
    dear = copy.deepcopy(cheap)
    table = rng.choice(dear.get("items", [dear["parameters"]]))
    key = rng.choice([key for key in table if key.endswith("_cost")])
    table[key] = generators.times(table[key], factor)
    before, after = solved(cheap), solved(dear)
    if model != "display":
        assert after.objective >= before.objective * (1 - 1e-9)
        return
    for goal, sense in (("profit", -1), ("store_cost", 1), ("warehouse_cost", 1)):
        assert sense * (after.payoff[goal][goal] - before.payoff[goal][goal]) >= -1e-9 * before.payoff[goal][goal]


@every_model
@seeded(12)
@given(seeds, st.sampled_from(fl.fuzzy.METHODS))
@pytest.mark.slow_cases("ramp|harvest|display")
def test_no_sampled_feasible_policy_beats_the_optimum(model, seed, method):
    rng = random.Random(seed)
    instance = generators.instance(model, rng)
    options = instance.setdefault("options", {})
    if method != "agreement_index":
        options["defuzzify"] = method
    elif model == "display":
        options["aggregate"] = "max_min"
    else:
        cost = solved(instance).objective
        options |= {"defuzzify": method, "budget": [cost * rng.uniform(0.8, 1.1), cost * rng.uniform(1.1, 1.3)]}
    best = solved(instance)
    size = max(flat(best.decisions).values())

    def near(value, reach):
        if isinstance(value, dict):
            return {item: max(near(inner, reach), 1) for item, inner in value.items()}
        if rng.random() < 0.35:
            return value
        return value * rng.lognormvariate(0, reach) if value else size * reach * rng.random()

    policies = [{name: near(v, reach) for name, v in best.decisions.items()} for reach in (0.003, 0.03, 0.2, 0.8) * 25]
    priced = price_in([(fl.Result(model, "feasible", decisions=policy), best) for policy in policies])
    rivals = [rival for rival in priced if rival.ok and rival.check["violation"] < 1e-9]
    assert len(rivals) >= 5
    for rival in rivals:
        if model == "display":
            assert rival.objective <= best.objective + 1e-7 or min(rival.memberships.values()) < 0
        elif best.problem.maximises_agreement:
            assert rival.agreement_index <= best.agreement_index + 1e-6
            assert rival.agreement_index != best.agreement_index or rival.objective >= best.objective * (1 - 1e-7)
        else:
            assert rival.objective >= best.objective * (1 - 1e-8)
