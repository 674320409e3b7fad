import numpy as np
import pytest

from core.errors import InputError
from core.model.outline import Outline
from core.packets import pack, unpack

LABELS = {"busy": [1, 3], "idle": [2], "never": [], 'a "b"/\n.é': [0]}
OUTLINE = Outline(
    np.arange(5),
    1.0,
    state_names=["idle", "one", "two", "7"],
    labels={name: np.array(states, np.int64) for name, states in LABELS.items()},
)


@pytest.mark.parametrize(
    ("names", "states"),
    [("two", [2]), (7, [3]), ("busy", [1, 3]), ("idle", [0]), (["7", "busy", "idle"], [0, 1, 3])],
)
def test_states_are_found_by_name_and_then_by_label(names, states):
    assert OUTLINE.find_states(names, "target").tolist() == states


@pytest.mark.parametrize(
    ("name", "text"), [("bussy", "Did you mean 'busy'"), ("never", "no state has the label")]
)
def test_a_name_of_no_state_is_refused(name, text):
    with pytest.raises(InputError, match=f"target: .*{text}"):
        OUTLINE.find_states(["one", name], "target")


def test_labels_survive_storage_and_may_be_absent():
    packet = unpack(pack(OUTLINE.packet()))
    assert {k: v.tolist() for k, v in Outline.from_packet(packet).labels.items()} == LABELS
    del packet["labels"]
    assert Outline.from_packet(packet).labels == {}
