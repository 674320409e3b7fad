"""A user's own policy, through a real service."""

import pytest

from app.samples import MACHINE
from gainbound import EndedShortWarning, InputError
from tests.jobs import MACHINE_GAIN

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
