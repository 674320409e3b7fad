"""Frames, plots and HTML, of results that came through a real service."""

import io
import math
import pickle

import pytest
from matplotlib.figure import Figure

from app.samples import MACHINE
from gainbound import Bounds, InputError, Step
from tests.jobs import GATE, MACHINE_GAIN

ODD = "<b>$x^$</b>"


def corner(state):
    """The reward is 1 for the action `up` below the diagonal, and for the other one elsewhere."""
    i, j, k = state
    after = {((i + 1) % 3, j, k): 0.25, (i, (j + 1) % 2, k): 0.25, (i, j, 1 - k): 0.5}
    return {"up": Step(after, float(i > j + k)), ODD: Step(after, float(i <= j + k))}


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO())


def test_an_interval_is_a_number():
    assert float(Bounds(lower=1, upper=2)) == 1.5
    assert f"{Bounds(lower=1, upper=2):.2f} {Bounds(lower=1, upper=2)}" == "1.50 [1, 2]"
    assert math.isnan(Bounds(lower=1, upper=None))
    assert float(Bounds(lower=None, upper=None, infinite=True)) == math.inf


def test_a_frame_has_a_row_for_each_state(client):
    frame = pickle.loads(pickle.dumps(client.solve(MACHINE))).to_frame()
    assert list(frame) == ["state", "action", "bias"]
    assert frame.loc["worn", "action"] == "fix"
    frame = client.chain(MACHINE, policy={"worn": "fix"}, target="worn", at=[1]).to_frame()
    assert frame["at_1"].tolist() == pytest.approx([0.9, 0.1])
    assert frame["passage_time_lower"]["good"] <= 10 <= frame["passage_time_upper"]["good"]


def test_a_policy_is_drawn_over_two_variables_with_the_rest_fixed(client, ax):
    result = client.solve(corner, initial=(0, 0, 0))
    assert result.to_frame().dtypes["state_2"].kind == "i"
    result.plot("state_0", "state_1", state_2=1, ax=ax)
    [mesh] = ax.collections
    labels = [each.get_text() for each in mesh.colorbar.ax.get_yticklabels()]
    drawn = [[labels[int(code)] == "up" for code in row] for row in mesh.get_array()]
    assert drawn == [[False, False, True], [False, False, False]]
    assert ax.get_title() == "Policy at state_2 = 1"
    with pytest.raises(InputError, match="No state has state_2 = 7"):
        result.plot(state_2=7)
    with pytest.raises(InputError, match="'stock' is not a state variable"):
        result.plot("stock")


def test_html_keeps_names_as_text(client):
    html = client.solve(corner, initial=(0, 0, 0))._repr_html_()
    assert "&lt;b&gt;$x^$" in html and ODD not in html
    assert "... and 2 more" in html


def test_a_sweep_is_a_frame_and_a_line(client, ax):
    sweep = client.sweep(MACHINE, vary={"horizon": [2, 1, 4000]})
    frame = sweep.to_frame()
    assert frame["horizon"].tolist() == [2, 1, 4000]
    assert frame["value"].tolist() == pytest.approx([19.4, 10, 4000 * MACHINE_GAIN], rel=1e-3)
    assert sweep.plot(ax=ax).lines[0].get_xydata()[:2].ravel() == pytest.approx([1, 10, 2, 19.4])
    assert "<table>" in sweep._repr_html_()


def test_a_rule_model_has_a_typed_column_for_each_variable(client, ax):
    result = client.evaluate(
        GATE, policy={"open": "queue < 2", "pace": "'fast' if queue else 'slow'"}
    )
    frame = result.to_frame()
    assert list(frame) == ["queue", "open", "pace", "bias"]
    assert frame.query("open == 1")["queue"].tolist() == [0, 1]
    assert frame["pace"].cat.categories.tolist() == ["slow", "fast"]
    result.plot(ax=ax)
    assert [each.get_text() for each in ax.get_yticklabels()] == ["0, fast", "1, slow", "1, fast"]
    # As for a model that is too large to have maps by state in its JSON.
    large = result.model_copy(update={"policy": {}, "bias": {}})
    large._arrays = client.job(result.job_id)._arrays
    assert large.to_frame().equals(frame.reset_index(drop=True))
