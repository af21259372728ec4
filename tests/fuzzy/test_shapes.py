"""L-R numbers, shapes given by their cuts, and the name yager."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.integrate import quad

import fuzzylot as fl
from fuzzylot import fuzzy

LR, HEXAGON = {"lr": [1, 2, 4, 9], "p": 2}, {"cuts": [[0, 1, 12], [0.75, 2, 7], [1, 4, 4]]}


@pytest.mark.parametrize("p", [0.1, 0.3, 0.5, 0.99, 1, 1.5, 2, 5, 20])
def test_an_lr_number_against_its_integrals(p):
    number = fuzzy.lr(1, 2, 4, 9, p=p)

    def cut(alpha):
        return np.array([2, 4]) + np.array([-1, 5]) * (1 - alpha) ** (1 / p)

    def integral(f):
        return quad(f, 0, 1, epsabs=1e-12)[0]

    assert fuzzy.nearest_interval(number) == approx([integral(lambda a, k=k: cut(a)[k]) for k in (0, 1)], rel=1e-7)
    assert fuzzy.defuzzify(number) == approx(integral(lambda a: a * cut(a).sum()), rel=1e-7)
    centroid = integral(lambda a: cut(a).mean() * np.ptp(cut(a))) / integral(lambda a: np.ptp(cut(a)))
    assert fuzzy.defuzzify(number, "centroid") == approx(centroid, rel=2e-4)
    assert number.cut(0.3) == approx(cut(0.3)) and number.membership(5) == approx(1 - 0.2**p)
    assert np.all(np.diff(number.corners) >= 0)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None), initialize=2)
    assert pyo.value(fuzzy.at_most(number * m.x, 99, "necessity", 0.4).args[0]) == approx(2 * cut(0.6)[1])


def test_cuts_give_any_shape_with_straight_sides():
    pentagon = fuzzy.pentagon(1, 2, 4, 7, 12, shoulder=0.75)
    assert fuzzy.parse(HEXAGON) == pentagon and fuzzy.defuzzify(HEXAGON, "yager") == approx(5.1875)
    assert fuzzy.parse({"lr": [1, 2, 6], "p": 1}) == fuzzy.triangle(1, 2, 6)


@pytest.mark.parametrize(
    "literal, message",
    [
        ({"lr": [1, 2], "p": 2}, "3 or 4 points"),
        ({"lr": [1, 2, 3], "p": 0}, "from 0.1 to 20"),
        ({"lr": [3, 2, 1], "p": 2}, "out of order"),
        ({"cuts": [[0, 1, 2]]}, "2 to 101 rows"),
        ({"cuts": [[0, 1, 9], [0.5, 2, 3]]}, "rise from 0 to 1"),
        ({"cuts": [[0, 2, 9], [1, 1, 3]]}, "not nested"),
        ({"cuts": [[0, 1, 9], [1, 2, "3"]]}, "is text"),
        ({"cuts": [[0, 1, 9], [1, 2, 3]], "p": 2}, "only its rows"),
    ],
)
def test_a_bad_shape_is_refused(literal, message):
    with pytest.raises(ValueError, match=message):
        fuzzy.parse(literal)


def test_they_are_read_from_every_format(cli, tmp_path):
    """D·K is linear in each shape when the other is crisp, so the lot is the classical one at the signed distances."""
    expected = (2 * 13 / 3 * 5.1875) ** 0.5
    lr, cuts = "{ lr = [1, 2, 4, 9], p = 2 }", "{ cuts = [[0, 1, 12], [0.75, 2, 7], [1, 4, 4]] }"
    data = {
        "model": "eoq",
        "parameters": {"demand": 1, "order_cost": LR, "holding_cost": HEXAGON},
        "options": {"defuzzify": "yager"},
    }
    (tmp_path / "a.json").write_text(json.dumps(data))
    (tmp_path / "a.yaml").write_text("\n".join(f"{key}: {json.dumps(value)}" for key, value in data.items()))
    (tmp_path / "a.toml").write_text(
        f'model = "eoq"\n[parameters]\ndemand = 1\norder_cost = {lr}\nholding_cost = {cuts}\n'
        '[options]\ndefuzzify = "yager"'
    )
    assert [fl.solve(fl.load(tmp_path / f"a.{kind}")).objective for kind in ("json", "yaml", "toml")] == approx(
        [expected] * 3
    )
    (tmp_path / "a.csv").write_text(f'demand,order_cost,holding_cost,defuzzify\n1,"{lr}","{cuts}",yager\n')
    assert json.loads(cli("batch", "a.csv", "--model", "eoq", "--json")[1])["objective"] == approx(expected)


def test_a_change_of_period_scales_the_points_and_not_the_levels(tmp_path):
    cuts = "{ cuts = [[0, 1, 12], [0.75, 2, 7], [1, 4, 4]] }"
    (tmp_path / "a.csv").write_text(f'SKU,Demand per month,order_cost,holding_cost\nx,"{cuts}",5,1\n')
    (item,) = fl.plan(tmp_path / "a.csv").items
    assert item.problem.demand.cut(0.75) == approx((24, 84))
