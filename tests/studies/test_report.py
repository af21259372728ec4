"""The report in a real browser, and results in a notebook."""

import random

import generators
import numpy as np
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot import pictures
from fuzzylot.render import plots

NAME = "<img src=x onerror=alert(1)> $x^$ & <b>"


def marked_up():
    instance = generators.display(random.Random(3), 2)
    instance["items"][0]["name"] = NAME
    return fl.load({**instance, "title": f"</title>{NAME}", "units": {"money": "<i>$"}})


@pytest.mark.parametrize("name", ["markup", "ramp_demand", "harvest_fuzzy"])
@pytest.mark.slow
def test_the_page_offline_at_desktop_and_phone_width(browser, tmp_path, name):
    result = fl.report(marked_up() if name == "markup" else fl.load(name), tmp_path / "a.html")
    for width in (1280, 375):
        page, events = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        for kind in ("dialog", "pageerror", "console"):
            page.on(kind, lambda event, seen=events: seen.append(event))
        page.on(
            "request", lambda request, seen=events: request.url.startswith(("file:", "data:")) or seen.append(request)
        )
        page.goto((tmp_path / "a.html").as_uri())
        assert events == [] and page.locator("b, i, script, a, link").count() == 0
        assert page.locator("h2").all_inner_texts() == [
            "Recommendation",
            "Stock and costs",
            "What the answer depends on",
            "Inputs",
            "Solver and check",
        ]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (
            page.evaluate("[...document.images].filter(image => image.naturalWidth > 0 && image.alt).length")
            == page.locator("img").count()
            == {"markup": 7, "ramp_demand": 8, "harvest_fuzzy": 7}[name]
        )
        assert page.locator(".lead").bounding_box()["y"] < 400
        if name == "markup":
            assert NAME in page.inner_text("main")
        else:
            assert f"{result.objective:,.0f}" in page.inner_text(".lead")
    page.set_viewport_size({"width": 672, "height": 800})  # A4 less its margins
    page.emulate_media(media="print")
    assert (
        page.evaluate("Math.max(...[...document.querySelectorAll('table')].map(t => t.getBoundingClientRect().right))")
        <= 672
    )


def test_no_page_without_a_policy(cli, tmp_path):
    assert cli("report", "display", "--set", "shelf_space=1", "-o", "a.html")[0] == 1
    assert not list(tmp_path.iterdir())


def test_the_stock_picture_shows_the_results_quantities():
    result = fl.solve(fl.load("ramp_demand"))
    rented, own, backlog = (line.get_xydata() for line in plots.draw(pictures.stock, result).axes[0].lines[:3])
    wanted = [
        [0, result.quantities["rented_stock"]],
        [0, result.quantities["own_stock"]],
        [result.quantities["cycle"], -result.quantities["backlog"]],
    ]
    assert np.array([rented[0], own[0], backlog[-1]]) == approx(np.array(wanted))


def test_notebooks_get_escaped_html():
    for shown in (fl.solve(marked_up()), fl.compare(marked_up())):
        html = shown._repr_html_()
        assert "<table>" in html and "&lt;img src=x" in html and "<b>" not in html
