"""Writing a rule model, and reading its policy by variable."""

from playwright.sync_api import expect

from tests.app.dashboard.pages import (
    cells,
    expect_to_fit_a_phone,
    expect_verdict,
    expect_within,
    figure,
    press,
    rows,
    section,
    tooltip,
)
from tests.app.rule_models import GUESS, MACHINE, best_guess, machine_gain, solved, upload

PRISM = """dtmc
const double p;
module coin
  heads : [0..1];
  [] true -> p : (heads'=1) + 1 - p : (heads'=0);
endmodule
rewards "heads" heads=1 : 1; endrewards
rewards "tails" heads=0 : 1; endrewards
"""


def test_a_model_is_written_mended_and_solved_with_other_constants(visit, service):
    page = visit(service, refusals=[422])
    page.get_by_role("link", name="Write a model").click()
    press(page, "Check")
    expect(page.locator(".notice.good")).to_contain_text("No faults")

    text = page.get_by_label("The model’s text")
    text.fill(MACHINE.replace("1 - mends", "1 - mendz"))
    press(page, "Solve")
    expect(page.locator("main [role=alert]")).to_contain_text("Did you mean 'mends'?")
    expect(page.locator(".faulty")).to_contain_text("mendz")
    press(page, "Line 19")
    page.keyboard.insert_text(MACHINE.splitlines()[18])
    page.get_by_label("Constants").fill("price=17")
    page.reload()
    expect(text).to_have_value(MACHINE)
    expect_to_fit_a_phone(page)
    press(page, "Solve")
    expect_verdict(page, "Solved")
    expect_within(figure(page, "Gain"), machine_gain(17))

    page.get_by_role("link", name="Model of 2 states").click()
    expect(page.get_by_label("price")).to_have_value("17")
    page.get_by_label("price").fill("26")
    press(page, "Solve")
    expect_verdict(page, "Solved")
    expect_within(figure(page, "Gain"), machine_gain(26))
    page.get_by_role("link", name="Model of 2 states").click()
    page.get_by_role("link", name="Edit the text").click()
    expect(text).to_have_value(MACHINE)
    expect(page.get_by_label("Constants")).to_have_value("price=26")


def test_the_prism_language_is_pasted(visit, service):
    page = visit(service, "write")
    page.get_by_label("The model’s text").fill(PRISM)
    page.get_by_label("Constants").fill("p=0.25")
    page.get_by_text("Reward, objective and start").click()
    page.get_by_label("Reward").fill("tails")
    press(page, "Solve")
    expect_verdict(page, "Solved")
    expect_within(figure(page, "Gain"), 0.75)


def test_the_policy_is_drawn_over_any_two_variables(visit, service):
    page = visit(service, f"jobs/{solved(service, upload(service, GUESS))}")
    policy = section(page, "Policy")

    def after(change):
        old = policy.locator("canvas").element_handle()
        change()
        old.wait_for_element_state("hidden")

    def choose(label, option):
        after(lambda: policy.get_by_role("combobox", name=label).select_option(label=option))

    expect(rows(page, "Policy")).to_have_count(12)
    said = tooltip(page, "Policy", 2.5 / 6, 3.5 / 5)
    assert said == {"a": "3", "b": "2", "Action": best_guess(3, "off", 2)}
    after(lambda: policy.get_by_role("slider", name="light").press("ArrowRight"))
    assert tooltip(page, "Policy", 2.5 / 6, 3.5 / 5)["Action"] == best_guess(3, "on", 2)
    choose("Across", "light")
    expect(policy.get_by_role("slider")).to_have_accessible_name("a")
    choose("Show", "sum")
    assert tooltip(page, "Policy", 0.75, 4.5 / 5) == {"light": "on", "b": "3", "Action": "7"}
    choose("Upward", "The action")
    policy.get_by_role("slider", name="a").press("End")
    policy.get_by_role("slider", name="b").press("End")
    expect(policy).to_contain_text("No state that can be reached has these values")
    policy.get_by_role("searchbox").fill("a == 6 and light == 'on'")
    expect(rows(page, "Policy")).to_have_count(2)
    expect_to_fit_a_phone(page)


def test_millions_of_states_are_shared_out_in_shards_and_drawn_in_slices(visit, service):
    model = {
        "state": dict.fromkeys("abc", (0, 127)),
        "action": {"guess": [0, 16]},
        "within": "a >= 0",
        "reward": "-abs(guess - (a + b + c) // 24)",
    }
    job_id = solved(service, service.upload(model), horizon=1)
    assert service.get(f"/v1/jobs/{job_id}/policy-map")["layout"] == "slice"
    page = visit(service, f"jobs/{job_id}")
    expect(section(page, "Policy")).to_contain_text("1–12 of 2,097,152")
    expect(page.get_by_role("button", name="Download CSV")).to_be_hidden()
    page.get_by_role("slider", name="c").press("End")
    expect(section(page, "Policy").locator(".legend li").last).to_have_text("15")
    said = tooltip(page, "Policy", 0.3, 0.6)
    assert int(said["Action"]) == (int(said["a"]) + int(said["b"]) + 127) // 24
    shares = service.job(job_id)["progress"]["simulators"].values()
    shown = [int(cells(row)[1]) for row in rows(page, "Workers").all()]
    assert sum(shown) == sum(own["shards"] for own in shares) > 0


def test_a_model_too_large_to_count_is_explored_in_view(visit, service):
    names = [f"x{k}" for k in range(4)]
    model = {
        "state": dict.fromkeys(names, (0, 95)),
        "random": dict.fromkeys([f"d{name}" for name in names], "uniform(0, 5)"),
        "next": {
            name: f"({name} * 7 + d{name} + {other}) % 96"
            for name, other in zip(names, names[::-1], strict=True)
        },
    }
    page = visit(service, f"models/{service.upload(model)}")
    expect(figure(page, "States")).to_have_text("Not yet counted")
    page.get_by_role("radio", name="Solve").check()
    press(page, "Solve")
    try:
        expect_verdict(page, "Exploring the model")
        expect(figure(page, "States found")).to_be_visible()
        expect(section(page, "Workers")).to_contain_text("Exploring the states")
    finally:
        press(page, "Stop")
    expect_verdict(page, "while it was exploring the model, so nothing is bounded")
    expect(page.get_by_role("note")).to_contain_text("Nothing is bounded")
    expect(section(page, "Policy")).to_have_count(0)
