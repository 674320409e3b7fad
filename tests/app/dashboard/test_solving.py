import json
import random
import re
from fractions import Fraction

import pytest
from playwright.sync_api import expect

from gainbound import Client
from tests.app.dashboard.pages import (
    bounds,
    cells,
    downloaded,
    drop,
    expect_plot,
    expect_verdict,
    figure,
    press,
    rows,
    section,
)
from tests.jobs import ENDLESS, SMALL
from tests.restarts import RestartingService
from tests.services import wait_for


def test_an_example_is_solved_and_its_policy_read(visit, service):
    page = visit(service)
    press(page, "Routing to two queues")
    expect(figure(page, "States")).to_have_text("169")
    expect(figure(page, "Structure")).to_have_text("Communicating")
    page.get_by_label("Tolerance ε").fill("1e-6")
    page.keyboard.press("Enter")
    expect_verdict(page, "Solved")
    for title in "Bounds", "Gap", "Policy":
        expect_plot(page, title)
    expect(page.get_by_role("img", name="heat map")).to_be_visible()

    result = json.loads(downloaded(page, "Download JSON"))
    lower, upper = bounds(figure(page, "Average cost").inner_text())
    assert lower <= result["gain"]["lower"] <= result["gain"]["upper"] <= upper < lower + 2e-6
    assert len(downloaded(page, "Download CSV").splitlines()) == 170
    section(page, "Policy").get_by_role("button", name="Next").click()
    expect(section(page, "Policy")).to_contain_text("13–24 of 169")
    page.get_by_role("searchbox").fill("12,7")
    expect(rows(page, "Policy")).to_have_count(1)
    state, action, bias, runner_up, _ = cells(rows(page, "Policy"))
    assert action == result["policy"][state]
    assert float(bias) == pytest.approx(result["bias"][state], rel=1e-5)
    assert {action, runner_up} == {"fast", "slow"}


def test_a_running_job_is_watched_and_stopped_and_reads_the_same_after_a_reload(visit, service):
    page = visit(service, f"jobs/{service.submit(**ENDLESS)}")

    def picture():
        return section(page, "Gap").locator("canvas").evaluate("canvas => canvas.toDataURL()")

    expect_verdict(page, "Solving")
    expect_plot(page, "Gap")
    first = picture()
    wait_for(lambda: picture() != first)
    expect(section(page, "Workers")).to_contain_text("Simulating")
    press(page, "Stop")
    expect_verdict(page, "It was stopped before it was solved")
    expect(page.get_by_role("button", name="Stop")).to_be_hidden()

    def final_view():
        expect(section(page, "Analyse this policy")).to_be_visible()
        expect(section(page, "Policy")).to_contain_text("What to do in each state")
        parts = page.locator(".verdict, .figures").all_inner_texts()
        return parts, rows(page, "Workers").all_inner_texts(), picture()

    live = final_view()
    page.reload()
    assert final_view() == live
    page.get_by_role("navigation").get_by_role("link", name="Jobs").click()
    expect(rows(page, "Newest first").first).to_contain_text("Stopped")
    expect(figure(page, "Queued")).to_have_text("0")
    expect(rows(page, "Workers").filter(has_text="Simulator")).to_have_count(2)


def test_a_bad_file_shows_its_faults_and_the_option_that_mends_it(visit, service):
    page = visit(service, refusals=[422])
    table = b"state,action,next,probability,reward\na,go,b,0.5,2\nb,go,a,1,4\nb,wait,b,1,0\n"
    with page.expect_file_chooser() as chooser:
        press(page, "Choose files")
    chooser.value.set_files({"name": "short.csv", "mimeType": "text/csv", "buffer": table})
    expect(page.locator("main [role=alert]")).to_contain_text(re.compile("line 2.*'a'.*sum to 0.5"))
    page.get_by_label("Normalize").check()
    press(page, "Read again")
    expect(page.get_by_role("note")).to_contain_text("rescaled")
    page.get_by_label("Tolerance ε").fill("0,1")
    press(page, "Solve")
    expect(page.locator("main [role=alert]")).to_contain_text("“0,1” is not a number")
    page.get_by_label("Tolerance ε").fill("-1")
    press(page, "Solve")
    expect(page.locator("main [role=alert]")).to_contain_text("greater than 0")
    page.get_by_label("Tolerance ε").clear()
    press(page, "Solve")
    expect_verdict(page, "Solved")
    expect(page.get_by_role("note")).to_contain_text("rescaled")


def test_files_dropped_together_ask_which_reward_and_get_gains_by_state(visit, service):
    page = visit(service, refusals=[422])
    files = {
        "m.tra": "3 4 4\n0 0 1 1\n0 1 2 1\n1 0 1 1\n2 0 2 1\n",
        "m1.srew": '# Reward structure "time"\n# State rewards\n3 1\n1 1\n',
        "m2.srew": '# Reward structure "profit"\n# State rewards\n3 2\n1 2\n2 5\n',
    }
    drop(page, files)
    press(page, "profit")
    expect(figure(page, "Structure")).to_have_text("Multichain")
    press(page, "Solve")
    expect_verdict(page, "Solved")
    expect(rows(page, "Policy")).to_have_count(3)
    for row, gain in zip(rows(page, "Policy").all(), (5, 2, 5), strict=True):
        lower, upper = bounds(cells(row)[2])
        assert lower <= gain <= upper < lower + 1e-3


def test_names_stay_text(visit, service):
    name, state, action = "<b>cab</b>", "<img src=x onerror=alert(1)>", "=1+<i>1</i>"
    moves = [
        {"state": state, "action": action, "next": "__proto__", "probability": 1, "reward": 1},
        {"state": "__proto__", "action": "constructor", "next": state, "probability": 1},
    ]
    page = visit(service, f"jobs/{service.submit(model={'name': name, 'transitions': moves})}")
    markup = page.locator("main").locator("b, img, td i")
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(rows(page, "Policy").first).to_contain_text(state + action)
    assert f"'{action}" in downloaded(page, "Download CSV")
    expect(markup).to_have_count(0)
    page.get_by_role("radio", name="Chain").check()
    press(page, "Run analysis")
    expect(rows(page, "Passages").locator(".name")).to_have_text([state, "__proto__"])
    expect(markup).to_have_count(0)
    page.get_by_role("link", name="gainbound").click()
    expect(rows(page, "Recent jobs").first.get_by_role("link")).to_have_text(name)
    expect(markup).to_have_count(0)


def test_a_large_policy_comes_in_pages_and_fits_a_phone(visit, service):
    def wear(age):
        return {"keep": [(0.9, min(age + 1, 99_999), -age / 1e4), (0.1, 0)], "new": [(1, 0, -3)]}

    with Client(service.url) as client:
        result = client.solve(wear, initial=0, method="linear")
    page = visit(service, f"jobs/{result.job_id}", viewport={"width": 360, "height": 700})
    threshold = list(result.policy.values()).index("new")
    expect(section(page, "Policy")).to_contain_text(f"new in states {threshold} to 99999")
    expect(section(page, "Policy")).to_contain_text("1–12 of 100,000")
    expect(section(page, "Policy iterations")).to_contain_text("A provisional step")
    page.get_by_role("searchbox").fill("98765")
    expect(rows(page, "Policy")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_key_is_asked_for_and_events_and_downloads_work_with_it(visit, keyed_service):
    job_id = keyed_service.submit(**SMALL)
    page = visit(keyed_service, f"jobs/{job_id}", refusals=[401])
    page.get_by_label("API key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("refused that key")
    page.get_by_label("API key").fill(keyed_service.api_key)
    page.keyboard.press("Enter")
    expect_verdict(page, "Solved")
    page.reload()
    expect_plot(page, "Bounds")
    assert json.loads(downloaded(page, "Download JSON")) == keyed_service.result(job_id)


def test_empty_queued_disconnected_and_deleted(visit, tmp_path):
    with RestartingService(tmp_path, workers=0) as service:
        page = visit(service, "jobs", refusals=["net::ERR_", 404, 503])
        expect(page.get_by_role("heading", name="No jobs yet")).to_be_visible()
        expect(page.locator("#alarm")).to_contain_text("No worker is running")
        job_id = service.submit(**SMALL)
        rows(page, "Newest first").get_by_role("link").click()
        expect_verdict(page, "Waiting for a worker")
        service.kill_all()
        expect(page.locator("#alarm")).to_contain_text("Disconnected")
        service.start()
        service.http.post(f"/v1/jobs/{job_id}/stop")
        expect_verdict(page, "It was stopped")
        expect(page.locator("#alarm")).not_to_contain_text("Disconnected")
        page.on("dialog", lambda dialog: dialog.accept())
        press(page, "Delete")
        expect(page.get_by_role("heading", name="No jobs yet")).to_be_visible()
        page.go_back()
        expect(page.get_by_role("heading", name="Not found")).to_be_visible()
        page.close()


def test_the_theme_follows_the_system_until_it_is_chosen(visit, service):
    page = visit(service, color_scheme="dark")
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    press(page, "Dark theme")
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "light")


def test_bounds_are_rounded_outward(visit, service):
    draw = random.Random(1)
    values = [draw.uniform(-1, 1) * 10.0 ** draw.randint(-20, 20) for _ in range(300)]
    values += [0.0, 0.1, -0.3, 1.0, 0.99999, -999.9, 1e-4, 5e-324, 1e300]
    shown = visit(service).evaluate(
        """async values => {
          const { atLeast, atMost } = await import("./static/lib/format.js");
          return values.map(value => [atLeast(value), atMost(value)]);
        }""",
        values,
    )
    for value, ends in zip(map(Fraction, values), shown, strict=True):
        lower, upper = (Fraction(end.replace("−", "-")) for end in ends)
        assert lower <= value <= upper <= lower + abs(value) / 100
