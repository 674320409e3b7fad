"""A user's own policy, through a real service."""

import pytest

from app.samples import MACHINE
from gainbound import Client, EndedShortWarning, InputError
from tests.jobs import GATE, MACHINE_GAIN, gate_shares

COUNTED = MACHINE | {"measures": {"repairs": [{"state": "worn", "action": "fix", "reward": 1}]}}


def test_a_policy_beside_the_optimum(client, service):
    result = client.evaluate(COUNTED, policy={"worn": "run"}, compare=True)
    assert 4 in result.gain and 0 in result.measures["repairs"]
    assert MACHINE_GAIN in result.optimum and MACHINE_GAIN - 4 in result.shortfall
    assert "shortfall" in repr(result)
    rows = service.get(f"/v1/jobs/{result.job_id}/policy")["items"]
    assert [row["action"] for row in rows] == ["run", "run"]


@pytest.mark.parametrize(
    ("asked", "again", "figure"),
    [
        ({"constraints": {"repairs": {"at_most": 0.05}}}, {}, "gain"),
        ({"horizon": 9}, {"horizon": 9}, "value"),
    ],
)
def test_a_solves_whole_policy_is_taken_over(client, asked, again, figure):
    solved = client.solve(COUNTED, epsilon=1e-6, **asked)
    assert solved.mixed or solved.policy_changes
    for policy in (solved, client.job(solved.job_id)):
        found = getattr(client.evaluate(policy=policy, epsilon=1e-6, **again), figure)
        assert found.lower == pytest.approx(getattr(solved, figure).lower, abs=1e-5)


def test_a_state_without_an_action_is_refused(client):
    with pytest.raises(InputError, match="choose an action for state 'worn'"):
        client.evaluate(MACHINE)


def test_a_sweep_names_its_best_row_and_warns_of_a_failed_one(client):
    with pytest.warns(EndedShortWarning, match="1 of 3 rows are not solved. horizon=0"):
        table = client.sweep(MACHINE, vary={"horizon": range(3)}, policy={"worn": "run"})
    assert [row.solved for row in table] == [False, True, True]
    assert 10 in table[1].value and table.best.constants == {"horizon": 2}
    assert "Best: horizon=2" in repr(table)
    assert client.find_sweep(table.id).result() == table


@pytest.mark.filterwarnings("ignore::gainbound.EndedShortWarning")
def test_a_sweep_varies_a_constant_and_a_name_that_only_the_policy_uses(client):
    policy = {"open": "queue < limit", "pace": "'slow'"}
    table = client.sweep(GATE, vary={"fee": [2, 5], "limit": "1:7:2"}, policy=policy)
    for row in table:
        fee, limit = row.constants.values()
        if limit == 7:
            assert row.outcome == "failed" and "not allowed" in row.error
            continue
        shares = gate_shares([2] * limit)
        assert 3 * fee * (1 - shares[-1]) - sum(n * p for n, p in enumerate(shares)) in row.gain
    assert table.best.constants == {"fee": 5, "limit": 3}
    assert client.job(table.best.job_id).info["options"]["policy"]["open"] == "queue < 3"
    with pytest.raises(InputError, match="no constant 'queue'"):
        client.sweep(GATE, vary={"queue": [1]}, policy=policy)


def test_a_large_policy_passes_from_job_to_job(client):
    solved = client.solve(GATE, constants={"room": 1500, "fee": 5})
    job = client.submit("evaluate", policy=client.job(solved.job_id))
    assert job.info["options_omitted"] == ["policy"]
    result = job.wait()
    assert result.policy == solved.policy
    assert float(result.gain) == pytest.approx(float(solved.gain), abs=1e-4)


def test_a_policys_generated_rows_go_to_the_simulators(start_service):
    """Discounting a semi-Markov model rescales the rows, so they are derived twice over."""
    walk = {
        "state": {"x": [0, 400]},
        "action": {"lean": [0, 1]},
        "random": {"up": "bernoulli(0.5 - 0.01 * lean)"},
        "next": {"x": "clip(x + 2 * up - 1, 0, 400)"},
        "reward": "x",
        "duration": 2,
    }
    with Client(start_service(workers=1, max_listed_transitions=0).url) as client:
        level = client.evaluate(walk, policy={"lean": 0}, initial=200, epsilon=0.01)
        discounted = client.evaluate(walk, policy={"lean": 0}, initial=200, discount=0.99)
    assert 100 in level.gain and 200 / (1 - 0.99**2) in discounted.value
    assert level.work.simulators == 1
