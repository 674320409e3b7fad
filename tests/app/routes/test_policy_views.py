"""Slices of a policy, the differences between two, a model's text, and the search of jobs."""

from itertools import product

import pytest

from app.schemas.results import DifferencePage, SliceMap
from tests.app.rule_models import GUESS, MACHINE, best_guess, solved, upload
from tests.jobs import SMALL


@pytest.fixture(scope="module")
def guess(service):
    return solved(service, upload(service, GUESS))


def sliced(service, job_id, **query):
    return SliceMap(**service.get(f"/v1/jobs/{job_id}/policy-map", sliced=True, **query))


def actions_in(grid):
    places = product(enumerate(grid.x), enumerate(grid.y))
    chosen = {(x, y): grid.cells[j][i] for (i, x), (j, y) in places}
    return {place: grid.actions[k] for place, k in chosen.items() if k is not None}


def test_a_slice_has_the_action_of_each_state_in_it(service, guess):
    first = sliced(service, guess)
    assert (first.x, first.y, first.at) == ("a", "b", "1,off,-1")
    found = actions_in(sliced(service, guess, x="b", y="a", at="1,on,0").picture)
    places = product(range(-1, 4), range(1, 7))
    assert found == {(b, a): best_guess(a, "on", b) for b, a in places if a + b <= 6}
    found = actions_in(sliced(service, guess, x="light", y="b", at="5,on,0", action="sum").picture)
    assert found == {(k, b): str(5 + b + 3 * k) for k in (0, 1) for b in (-1, 0, 1)}
    line = sliced(service, guess, x="a", at="1,off,2", action="odd").picture
    assert (line.positions, [line.actions[k] for k in line.choices]) == ([1, 2, 3, 4], [*"1010"])
    assert sliced(service, guess, x="light", at="6,on,3").picture is None
    assert service.get(f"/v1/jobs/{guess}/policy-map")["layout"] == "line"


def test_a_wide_range_is_cut_to_the_values_that_states_have(service):
    text = 'reward = "-abs(go - y)"\nwithin = "x % 500 == 0"\n'
    text += "[state]\nx = [0, 2000]\ny = [0, 1]\n[action]\ngo = [0, 1]"
    grid = sliced(service, solved(service, upload(service, text))).picture
    assert actions_in(grid) == {(x, y): str(y) for x in range(0, 2001, 500) for y in (0, 1)}
    assert not grid.thinned


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ({"x": "ligt"}, "Did you mean 'light'?"),
        ({"x": "a", "y": "a"}, "'a' is `x` already"),
        ({"y": "a"}, "give `x`"),
        ({"at": "7,on,0"}, "'7,on,0' is not a,light,b"),
        ({"action": "a"}, "It can be sum, odd"),
    ],
)
def test_a_wrong_slice_is_refused(service, guess, query, said):
    reply = service.http.get(f"/v1/jobs/{guess}/policy-map", params=query)
    assert reply.status_code == 422 and said in reply.json()["detail"]


def differences(service, first, second, **query):
    return DifferencePage(**service.get(f"/v1/jobs/{first}/differences", other=second, **query))


def test_states_are_matched_across_models_of_other_sizes(service, guess):
    other = solved(service, upload(service, GUESS.replace("[-1, 3]", "[0, 4]"), top=7, shift=2))
    own, others = (service.result(each)["policy"] for each in (guess, other))
    shared = [state for state in own if state in others]
    expected = [(state, own[state], others[state]) for state in shared if ",on," in state]
    page = differences(service, guess, other, offset=3, limit=5)
    assert [(row.state, row.first.action, row.second.action) for row in page.items] == expected[3:8]
    assert (page.total, page.shared) == (len(expected), len(shared))
    assert (page.only_first, page.only_second) == (
        len(own) - page.shared,
        len(others) - page.shared,
    )
    assert differences(service, guess, guess).total == 0


def test_listed_models_are_compared_and_a_mixture_differs_from_its_likeliest_action(service, guess):
    model_id = service.upload(SMALL["model"])
    best = solved(service, model_id)
    mixed = solved(service, model_id, kind="evaluate", mixed={"worn": {"fix": 0.75, "run": 0.25}})
    [row] = differences(service, best, mixed).items
    assert (row.state, row.first.mixed, row.second.mixed["run"]) == ("worn", None, 0.25)
    assert service.get(f"/v1/jobs/{mixed}/mixed") == {"worn": row.second.mixed}
    assert differences(service, best, guess).shared == differences(service, guess, best).shared == 0
    assert service.http.get(f"/v1/jobs/{best}/policy-map?x=a").status_code == 422
    assert service.http.get(f"/v1/models/{model_id}/source").status_code == 409


def test_a_models_text_comes_back_with_its_options(service):
    source = service.get(f"/v1/models/{upload(service, MACHINE, price=9)}/source")
    assert source == {"language": "toml", "text": MACHINE, "options": {"constants": {"price": 9}}}


def test_jobs_are_searched_by_every_word(service):
    model_id = service.upload(SMALL["model"] | {"name": "Große Mühle"})
    plain, discounted = solved(service, model_id), solved(service, model_id, discount=0.5)

    def found(search, **query):
        page = service.get("/v1/jobs", search=search, **query)
        return [job["id"] for job in page["items"]], page["total"]

    assert found("GROSSE mühle") == ([discounted, plain], 2)
    assert found("mühle", offset=1) == ([plain], 2)
    assert found("discounted mühle") == ([discounted], 1)
    assert found(plain[:8]) == ([plain], 1)
    assert found("mühle", state="failed") == ([], 0)
