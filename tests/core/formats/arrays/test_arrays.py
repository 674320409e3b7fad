import json

import h5py
import numpy as np
import pytest
from scipy.sparse import csc_array

from tests.core.formats.samples import (
    EXPECTED,
    P,
    R,
    csr_arrays,
    hdf5,
    load,
    mat,
    npz,
    pairs,
    refusal,
)

Q = P.transpose(1, 0, 2)
BY_TRANSITION = np.broadcast_to(R.T[:, :, None], P.shape)
SHUFFLE = [4, 1, 0, 5, 3, 2]
STATE, ACTION = np.divmod(SHUFFLE, 2)


def parts(name, array, **changed):
    given = {"shape": array.shape, "positions": np.flatnonzero(array), "values": array[array != 0]}
    return {f"{name}.{part}": value for part, value in (given | changed).items()}


def cell(matrices):
    holder = np.empty((1, len(matrices)), object)
    for position, matrix in enumerate(matrices):
        holder[0, position] = csc_array(matrix)
    return holder


@pytest.mark.parametrize(
    "arrays",
    [
        {"P": P, "R": BY_TRANSITION},
        {"P": np.asfortranarray(P, ">f4"), "R": R},
        {"Q": Q, "R": R},
        {"P": Q, "R": R},
        {"Q": Q[STATE, ACTION], "R": R[STATE, ACTION], "s_indices": STATE, "a_indices": ACTION},
        csr_arrays(indices=csr_arrays()["indices"].astype(np.uint8), reward=R.reshape(6, 1)),
    ],
)
def test_each_toolbox_form_is_the_same_model(arrays):
    assert pairs(load(npz(**arrays))) == EXPECTED
    assert (
        pairs(load(json.dumps({key: value.tolist() for key, value in arrays.items()}))) == EXPECTED
    )


def test_sparse_arrays_by_their_parts():
    for rewards in ({"R": R}, parts("R", R), parts("R", BY_TRANSITION)):
        assert pairs(load(npz(**parts("P", P), **rewards))) == EXPECTED


def test_rewards_by_state_and_small_integers():
    model = load(npz(P=P, R=np.array([200, 0, 255], np.uint8))).model
    assert model.reward.tolist() == [200, 200, 0, 0, 255, 255]


def test_minus_infinity_forbids_an_action_whatever_its_row_holds():
    moves, rewards = Q.copy(), R.copy()
    moves[1, 0], rewards[1, 0] = np.nan, -np.inf
    assert pairs(load(npz(Q=moves, R=rewards))) == {
        k: v for k, v in EXPECTED.items() if k != ("1", "0")
    }
    strict = '{"Q": [[[1], [1]]], "R": [["-inf", 2]]}'
    assert pairs(load(strict)) == {("0", "1"): (2, {"0": 1})}
    rewards[1, 1] = -np.inf
    assert "state '1': it has no action" in str(refusal(npz(Q=moves, R=rewards)))


def test_the_name_decides_when_there_are_as_many_states_as_actions():
    cube, rewards = np.array([[[1, 0], [0, 1]], [[1, 0], [0.5, 0.5]]]), np.zeros((2, 2))
    assert pairs(load(npz(P=cube, R=rewards)))["0", "1"][1] == {"0": 1}
    assert pairs(load(npz(Q=cube, R=rewards)))["0", "1"][1] == {"1": 1}
    assert pairs(load(npz(P=cube, R=rewards), layout="SAS"))["0", "1"][1] == {"1": 1}
    assert pairs(load(mat(P=cube.transpose(1, 2, 0), R=rewards)))["0", "1"][1] == {"0": 1}


def test_names_objective_and_initial_state():
    heading = {"name": "n", "objective": "min", "initial": "c", "state_names": list("abc")}
    for arrays in ({"P": P, "R": R}, csr_arrays(action_ids=[0, 1] * 3)):
        outline = load(npz(**arrays, **heading, action_names=["x", "y"])).model.outline
        assert (outline.name, outline.objective, outline.initial) == ("n", "min", 2)
        assert (outline.state_names, outline.actions_of(2)) == (["a", "b", "c"], ["x", "y"])


@pytest.mark.parametrize(
    ("arrays", "named"),
    [
        ({"P": np.array([P, None], object), "R": R}, "pickled"),
        (parts("P", P, positions=np.flatnonzero(P)[::-1]), "must rise"),
        (parts("P", P, shape=(1, 3, 3)), "lie inside (1, 3, 3)"),
        (parts("P", P, shape=(2, -3, 3)), "positive sizes"),
        (parts("P", P, shape=(9, 10**6, 10**6)), "too few"),
        ({"P": P}, "rewards is missing"),
        ({"P": P, "R": R.T}, "(3,), (3, 2) or (2, 3, 3)"),
        ({"P": P[:, :2], "R": R}, "R: its shape"),
        ({"P": P[0, 0], "R": R}, "does not fit"),
        ({"P": P.transpose(0, 2, 1), "R": R}, "transposed"),
        ({"P": -P, "R": R}, "P[1, 0, 2], state '0', action '1': the probability -1.0 is negative"),
        ({"P": P + 0j, "R": R}, "must hold numbers"),
        ({"Q": Q, "R": R, "beta": [0.9, 0.8]}, "discount"),
        ({"Q": P[0], "R": R[:, 0], "s_indices": [0, 1, 3], "a_indices": [0] * 3}, "s_indices[2]"),
        ({"Q": P[0], "R": R[:, 0], "s_indices": [0, 1, 1], "a_indices": [0] * 3}, "action twice"),
        (csr_arrays(durations=np.ones(6)), "Did you mean 'duration'?"),
        (csr_arrays(state_ptr=[0, 4, 2, 6]), "must not fall"),
        (csr_arrays(state_ptr=[0, 2, 2, 6]), "no action"),
        (csr_arrays(indptr=[0, 2]), "must run from 0 to 10"),
        (csr_arrays(reward=R[0]), "needs 6"),
        (csr_arrays(reward=np.full(6, np.nan)), "reward is nan"),
        (csr_arrays(indices=np.full(10, 2**32)), "next state is 4294967296"),
        (csr_arrays(indices=np.full(10, -1)), "next state is -1"),
        (csr_arrays(indices=np.full(10, 0.5)), "not a whole number"),
        (csr_arrays(state_names=list("aab")), "Two states are named 'a'"),
        ({"data": [1.0]}, "arrays are missing"),
    ],
)
def test_bad_arrays_are_refused(arrays, named):
    assert named in str(refusal(npz(**arrays)))


def test_matlab_cells_of_sparse_matrices():
    loaded = load(mat(P=cell(P), R=cell(BY_TRANSITION), notes="by hand"))
    assert pairs(loaded) == EXPECTED
    assert "'notes'" in loaded.warnings[0]


def test_matlab_integers_and_a_discount():
    file = mat(P=P[0], R=np.array([1, 2, 200], np.uint8), discount=0.9)
    loaded = load(file, ignore_discount=True)
    assert loaded.model.reward.tolist() == [1, 2, 200]
    assert "discount factor is ignored" in loaded.warnings[0]


def test_matlab_version_7_3():
    def fill(file):
        references = []
        for action, matrix in enumerate(map(csc_array, P)):
            group = file.create_group(f"#refs#/{action}")
            group.attrs["MATLAB_sparse"] = np.uint64(3)
            group["data"], group["ir"] = matrix.data, matrix.indices.astype(np.uint64)
            group["jc"] = matrix.indptr.astype(np.uint64)
            references.append([group.ref])
        file.create_dataset("P", data=references, dtype=h5py.ref_dtype)
        file["R"] = BY_TRANSITION.transpose(1, 2, 0).T

    assert pairs(load(hdf5(fill))) == EXPECTED


def test_matlab_reads_no_other_file(tmp_path):
    (tmp_path / "other").write_bytes(np.eye(2).tobytes())
    storage = [(str(tmp_path / "other"), 0, 32)]
    file = hdf5(lambda file: file.create_dataset("P", (2, 2), "f8", external=storage))
    assert "another file" in str(refusal(file))
