"""Criteria, constraints, evaluations, sweeps and comparisons, each from its form."""

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.pages import (
    cells,
    downloaded,
    expect_plot,
    expect_to_fit_a_phone,
    expect_verdict,
    expect_within,
    figure,
    press,
    rows,
    section,
    tooltip,
)
from tests.app.rule_models import MACHINE, machine_gain, solved, upload


@pytest.fixture
def page(visit, service):
    return visit(service, f"models/{upload(service, MACHINE)}")


def fill(page, label, text):
    page.get_by_role("textbox", name=label, exact=True).fill(text)


def cell(page, title, row, column):
    return rows(page, title).nth(row).locator("td").nth(column)


def test_a_criterion_brings_its_options_and_gives_values_by_state(page):
    criterion = page.get_by_role("combobox", name="Criterion")
    criterion.select_option("finite")
    fill(page, "Horizon", "3")
    criterion.select_option("discounted")
    expect(page.get_by_role("textbox", name="Horizon")).to_be_hidden()
    fill(page, "Discount", "0.5")
    press(page, "Solve")
    expect_verdict(page, "Solved")
    # Nothing is worth fixing: a worn press has 4 / (1 - 0.5), and a good one v = 10 + 0.45 v + 0.4.
    expect_within(figure(page, "Discounted reward"), 10.4 / 0.55)
    expect_within(cell(page, "Policy", 1, 2), 8)
    expect_within(cell(page, "Measures", 0, 1), 0)
    press(page, "Evaluate")
    expect_verdict(page, "The evaluation is complete")
    expect_within(figure(page, "Discounted reward"), 10.4 / 0.55)


def test_a_finite_horizon_has_a_policy_for_each_step(page):
    page.get_by_role("combobox", name="Criterion").select_option("finite")
    fill(page, "Horizon", "20")
    press(page, "Solve")
    expect(cell(page, "Policy", 1, 1)).to_have_text("1")
    expect(section(page, "Policy")).to_contain_text("1 at worn 1")
    page.get_by_role("slider", name="Step").press("End")
    expect(cell(page, "Policy", 1, 1)).to_have_text("0")
    expect(section(page, "Policy")).to_contain_text("0 at worn 0 to 1")


def test_a_constraint_has_a_price_and_randomises_or_cannot_be_met(page):
    # With r repairs a step, the press is good 8 r of the time, and earns 4 + 36 r.
    fill(page, "repairs at most", "0.05")
    press(page, "Solve")
    expect_verdict(page, "of the constrained optimum, which meets")
    expect_within(figure(page, "Gain"), 4 + 36 * 0.05, 0.01)
    _, _, limit, price = cells(rows(page, "Measures"))
    assert (limit, float(price)) == ("at most 0.05", pytest.approx(36, rel=0.01))
    expect(rows(page, "States that randomise")).to_contain_text(f"1 ({100 * 0.05 / 0.6:.2g}")
    expect_to_fit_a_phone(page)
    page.go_back()
    fill(page, "repairs at least", "0.5")
    press(page, "Solve")
    expect_verdict(page, "no policy meets the constraints")
    expect(rows(page, "Measures")).to_contain_text("at least 0.5")
    expect(section(page, "Policy")).to_have_count(0)


def test_a_rule_is_evaluated_beside_the_optimum(page):
    page.get_by_role("radio", name="Evaluate").check()
    fill(page, "Policy", "fix = worn == 2")
    page.get_by_label("Compare with the best").check()
    press(page, "Evaluate")
    expect_verdict(page, "The evaluation is complete")
    expect_within(figure(page, "Shortfall"), machine_gain(8) - 4)
    expect_within(figure(page, "Optimum"), machine_gain(8))
    expect_within(figure(page, "Gain"), 4)
    expect(cell(page, "Policy", 1, 1)).to_have_text("0")


def test_a_sweep_is_drawn_and_two_of_its_rows_are_compared(page):
    fill(page, "Sweep over", "price = 8:62:27")
    press(page, "Solve")
    expect_verdict(page, "3 of 3 rows have ended")
    expect_plot(page, "Chart")
    for row, price in enumerate((8, 35, 62)):
        expect_within(cell(page, "Rows", row, 3), machine_gain(price))
    said = tooltip(page, "Chart", 0.5, 0.5)
    assert said == {"price": "35", "Gain": cell(page, "Rows", 1, 3).inner_text()}
    page.get_by_role("combobox", name="Show").select_option(label="repairs")
    assert tooltip(page, "Chart", 0.05, 0.5)["repairs"] == cell(page, "Rows", 0, 4).inner_text()
    assert len(downloaded(page, "Download CSV").splitlines()) == 4
    expect_to_fit_a_phone(page)

    for row in (0, 2):
        rows(page, "Rows").nth(row).get_by_role("checkbox").check()
    press(page, "Compare")
    expect(section(page, "Where the policies differ")).to_contain_text("differ in 1 of 2 states")
    assert cells(rows(page, "Where the policies differ")) == ["1", "1", "0"]
    assert cells(rows(page, "Results").filter(has_text="price")) == ["price", "8", "62"]
    expect_to_fit_a_phone(page)
    page.get_by_role("navigation").get_by_role("link", name="Jobs").click()
    expect(rows(page, "Sweeps").first).to_contain_text("3 of 3")


def test_a_sweep_over_two_names_says_why_rows_failed(page):
    fill(page, "Sweep over", "price = 8, 9, 10\ndiscount = 0, 1")
    press(page, "Solve")
    expect_verdict(page, "6 of 6 rows have ended. 3 failed")
    expect(page.get_by_role("note")).to_contain_text("discount = 1 and 2 more rows: discount: a")
    expect(section(page, "Chart").locator(".legend")).to_contain_text("discount = 0")
    expect(section(page, "Rows")).to_contain_text("Discounted reward")


def test_a_sweep_of_a_policy_names_its_best_row(page):
    page.get_by_role("radio", name="Evaluate").check()
    fill(page, "Policy", "fix = worn >= level")
    fill(page, "Sweep over", "level = 3, 1, 2")
    press(page, "Evaluate")
    expect_verdict(page, "The best of these is level = 1.")


def test_jobs_are_searched_show_their_gains_and_are_compared(visit, service):
    model_id = upload(service, MACHINE.replace("press", "windlass"))
    solved(service, model_id)
    solved(service, model_id, kind="evaluate", policy={"1": "1"})
    page = visit(service, "jobs")
    page.get_by_role("searchbox").fill("WINDLASS evaluate")
    expect(rows(page, "Newest first")).to_have_count(1)
    expect_within(cell(page, "Newest first", 0, 4), machine_gain(8))
    page.get_by_role("checkbox").check()
    page.get_by_role("searchbox").fill("windlass solve")
    expect(rows(page, "Newest first")).to_contain_text("Solve")
    expect_to_fit_a_phone(page)
    page.get_by_role("checkbox").check()
    press(page, "Compare")
    expect(section(page, "Where the policies differ")).to_contain_text("agree in all of 2 states")
