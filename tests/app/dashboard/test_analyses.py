import json

import pytest
from playwright.sync_api import expect

from core.examples import EXAMPLES
from core.kinds import KINDS
from gainbound import Client, Step
from tests.app.dashboard.pages import (
    bounds,
    cells,
    downloaded,
    expect_plot,
    expect_verdict,
    figure,
    press,
    rows,
    section,
    tooltip,
)
from tests.jobs import MACHINE_GAIN, SMALL

WEIGHTS = [0.75**held for held in range(11)]
BUFFER_COST = sum(held * weight for held, weight in enumerate(WEIGHTS)) / sum(WEIGHTS)


@pytest.fixture
def analyse(visit, service):
    """Runs an analysis of the buffer from its form, and gives the page of the result."""

    def run(kind, fields):
        page = visit(service, f"models/{service.upload(EXAMPLES['buffer'].document())}")
        page.get_by_role("radio", name=kind).check()
        for label, text in fields.items():
            page.get_by_role("textbox", name=label).fill(text)
        press(page, "Run analysis")
        expect_verdict(page, "The analysis is complete")
        return page

    return run


def test_chain(analyse):
    page = analyse("Chain", {"Target states": "1\n10", "Distribution at": "0 1"})
    page.get_by_role("slider", name="After").press("End")
    expect_plot(page, "Distribution over time")
    assert tooltip(page, "Distribution over time", 1.5 / 11, 0.1) == {"State": "1", "Chance": "30%"}
    expect_plot(page, "Stationary distribution")
    expect_plot(page, "Mean passage time")
    lower, upper = bounds(figure(page, "Average cost").inner_text())
    assert lower <= BUFFER_COST <= upper
    lower, upper = bounds(cells(rows(page, "Passages").first)[2])
    assert lower <= 1 / 0.3 <= upper


def test_passage(analyse):
    page = analyse("Passage", {"Target states": "1", "Thresholds": "2, 5"})
    expect_plot(page, "Chance of a longer passage")
    assert float(figure(page, "Mean passage time").inner_text()) == pytest.approx(1 / 0.3, rel=0.1)
    name, estimate, *_ = cells(rows(page, "Estimators").nth(1))
    assert (name, float(estimate)) == ("Chance of more than 2", pytest.approx(0.7**2, rel=0.1))
    assert json.loads(downloaded(page, "Download JSON"))["target"] == ["1"]


def test_sensitivity_from_the_forms_own_sample(analyse):
    page = analyse("Sensitivity", {})
    expect(figure(page, "Measure next")).to_have_text("bonus")
    expect(section(page, "Gradient").locator(".bar")).to_be_visible()
    assert float(cells(rows(page, "Gradient"))[2]) == pytest.approx(1 / sum(WEIGHTS), rel=1e-5)


def test_steady_state(analyse):
    page = analyse("Steady state", {"Largest error": "1"})
    expect_plot(page, "Estimate along the path")
    assert float(figure(page, "Average cost").inner_text()) == pytest.approx(BUFFER_COST, abs=1)


def test_a_solves_policy_is_analysed(visit, service):
    page = visit(service, f"jobs/{service.submit(**SMALL)}", refusals=[422])
    page.get_by_role("radio", name="Chain").check()
    page.get_by_role("textbox", name="Target states").fill("wron")
    press(page, "Run analysis")
    expect(page.locator("main [role=alert]")).to_contain_text("Did you mean 'worn'?")
    page.get_by_role("textbox", name="Target states").fill("worn")
    press(page, "Run analysis")
    expect_plot(page, "Stationary distribution")
    lower, upper = bounds(figure(page, "Gain").inner_text())
    assert lower <= MACHINE_GAIN <= upper


def test_a_failed_job_says_why(visit, service):
    with Client(service.url) as client:
        # It is too large to be tried when it is submitted, so the worker finds the fault.
        model = client.upload(lambda n: Step([(1, min(n + 1, 60_000))], 1), initial=0)
        page = visit(service, f"jobs/{client.submit('passage', model, source=5, target=0).id}")
    expect(page.locator("main [role=alert]")).to_contain_text("The job failed.target: it is")


def test_the_forms_have_every_option_and_send_maps(visit, service):
    page = visit(service, f"models/{service.upload(SMALL['model'])}")
    for name, kind in KINDS.items():
        page.locator(f"[type=radio][value={name}]").check()
        shown = page.locator("main form [name]").evaluate_all("all => all.map(each => each.name)")
        assert set(shown) - {"vary"} == kind.options.model_fields.keys() - {"kind"}
    page.get_by_role("radio", name="Chain").check()
    page.get_by_role("textbox", name="Policy").fill('{"worn": "fix"}')
    press(page, "Run analysis")
    expect_plot(page, "Stationary distribution")
    lower, upper = bounds(figure(page, "Gain").inner_text())
    assert lower <= MACHINE_GAIN <= upper


def test_a_result_without_a_view_shows_its_figures_and_maps(visit, service):
    result = {"gain": {"lower": 1 / 3, "upper": 2 / 3}, "visits": {"a": 2000}, "share": {"a": 0.5}}
    page = visit(service)
    expect(page.locator(".drop")).to_be_visible()
    page.evaluate(
        """async result => {
          const { genericView } = await import("./static/results/generic.js");
          document.querySelector("main").replaceChildren(...genericView(result).flat());
        }""",
        result,
    )
    expect(figure(page, "Gain")).to_have_text("[0.333333, 0.666667]")
    assert cells(rows(page, "Visits, Share")) == ["a", "2,000", "0.5"]


def test_simulations_are_called_estimates(visit, service):
    asked = {"kind": "simulate", "policy": {"worn": "fix"}, "model": SMALL["model"], "seed": 1}
    page = visit(service, f"jobs/{service.submit(**asked)}")
    expect(page.locator("main")).to_contain_text("hold at their confidence")
    expect(page.locator("main")).to_contain_text("estimated ")
    sweep = service.http.post("/v1/sweeps", json=asked | {"vary": {"horizon": [2, 3]}}).json()
    page = visit(service, f"sweeps/{sweep['id']}")
    expect(page.locator("main")).to_contain_text("2 of 2 rows have ended. The figures are conf")
    expect(page.locator("main")).not_to_contain_text("lower bound")
