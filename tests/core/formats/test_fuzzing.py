"""Damaged files give a sound model or a clean refusal. GAINBOUND_FUZZ_ROUNDS asks for more."""

import io
import json
import os
import random
import re
import zipfile

import numpy as np
import pytest

from core.errors import InputError
from core.formats import Limits
from tests.core.formats.samples import (
    PRISM,
    SAMPLES,
    STORM,
    P,
    R,
    as_bytes,
    csr_arrays,
    document,
    hdf5,
    lines,
    load,
    npz,
    zipped,
)

ROUNDS = int(os.environ.get("GAINBOUND_FUZZ_ROUNDS", "60"))
LIMITS = Limits(max_states=10_000, max_model_transitions=100_000)
TOKENS = re.split(
    "[~]",
    "0~1~2~-1~0.5~1e308~-1e308~1e-320~nan~inf~1/0~99999999999999999999~1,234~state~action~next~"
    "cost~rate~duration~init~[~]~{~}~,~;~:~#~@~!~\"~'~é~²~\0~\n~\r~\t~ ~",
)
VALUES = [
    None,
    True,
    -1,
    0,
    2,
    0.5,
    1e308,
    10**30,
    float("nan"),
    "",
    "x",
    "1/3",
    [],
    [[]],
    [1, 2],
    {},
]
OPTIONS = [
    *[{}] * 8,
    {"normalize": True},
    {"time": "continuous"},
    {"valuations": True},
    {"columns": "matrix"},
    {"columns": "state,skip,next,rate,duration"},
    {"reward_per": "pair"},
    {"decimal": "comma"},
    {"layout": "SSA"},
]
FILE_SETS = {
    **{kind: {"model": content} for kind, content in SAMPLES.items() if kind != "mat"},
    "matrix": {"m.csv": ",a,b,cost\na,0.5,0.5,1\nb,1,0,2\n"},
    "bare matrix": {"p.csv": "0.5,0.5,0\n1,0,0\n0,0,1\n", "r.csv": "1\n2\n3\n"},
    "two tables": {"p.csv": "s,a,next,rate\na,x,b,2\nb,x,a,1\n", "r.csv": "s,a,r\na,x,1\n"},
    "prism": PRISM | {"m.lab": '0="init"\n1: 0\n', "m.srew": "3 1\n0 2\n", "m.sta": "(x)\n0:(0)\n"},
    "storm": STORM | {"m.lab": "#DECLARATION\ninit\n#END\n1 init\n", "m.state.rew": "0 2\n"},
}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def damaged(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.7:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in members if "theme" not in name])
        return zipped(members | {name: damaged(members[name], rng)})
    parts = re.findall(rb"[\w.]+|.", data, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at, span = rng.randrange(len(parts) + 1), rng.choice([0, 1, 1, 1, 5, 30, 10**6])
        new = [rng.choice(TOKENS).encode()], [rng.randbytes(1)], parts[at : at + span] * 2, []
        parts[at : at + span] = rng.choice([new[0], *new])
    return b"".join(parts)


def check(content, rng):
    try:
        model = load(content, limits=LIMITS, **rng.choice(OPTIONS)).model
    except InputError as error:
        assert error.faults
        json.dumps([fault.document() for fault in error.faults], ensure_ascii=False).encode()
        return
    outline = model.outline
    assert np.all(np.diff(outline.state_ptr) > 0) and np.all(np.diff(model.indptr) > 0)
    assert np.all((model.indices >= 0) & (model.indices < outline.states))
    assert np.all(model.weights > 0) and np.isfinite([*model.weights, *model.reward]).all()
    assert 0 <= outline.initial < outline.states == len(set(outline.all_state_names()))
    if outline.time != "continuous":
        assert np.allclose(np.add.reduceat(model.weights, model.indptr[:-1]), 1, rtol=1e-12)


@pytest.mark.parametrize("kind", FILE_SETS)
def test_damaged_bytes(kind):
    for seed in range(ROUNDS // 3 if kind == "xlsx" else ROUNDS):
        rng, files = random.Random(seed), FILE_SETS[kind]
        name = rng.choice(list(files))
        check(files | {name: damaged(as_bytes(files[name]), rng)}, rng)


def test_damaged_matlab_files():
    samples = SAMPLES["mat"], hdf5(lambda file: file.update(P=P, R=R.T))
    for seed in range(ROUNDS // 30):
        rng, data = random.Random(seed), bytearray(samples[seed % 2])
        for _ in range(1 + len(data) // 400):
            data[rng.randrange(128, len(data))] = rng.randrange(256)
        check(bytes(data), rng)


@pytest.mark.parametrize(
    "model",
    [
        document(name="m", objective="min", initial=1),
        {"P": P.tolist(), "R": R.tolist(), "state_names": ["a", "b", "c"]},
        {key: value.tolist() for key, value in csr_arrays().items()},
    ],
)
def test_wrong_values_in_json(model):
    for seed in range(ROUNDS):
        rng, copy = random.Random(seed), json.loads(json.dumps(model))
        for _ in range(rng.randint(1, 2)):
            holder, key = copy, rng.choice(list(copy))
            while isinstance(inner := holder[key], list | dict) and inner and rng.random() < 0.85:
                keys = list(inner) if isinstance(inner, dict) else range(len(inner))
                holder, key = inner, rng.choice(keys)
            holder[key] = json.loads(json.dumps(rng.choice(VALUES)))
        check(json.dumps(copy), rng)


@pytest.mark.parametrize(
    "arrays",
    [
        csr_arrays(duration=np.ones(6), action_ids=[0, 1] * 3, action_names=["x", "y"], initial=1),
        {"P": P, "R": R, "objective": "min"},
        {"Q": P[0], "R": R[:, 0], "s_indices": [0, 1, 2], "a_indices": [0, 0, 1]},
    ],
)
def test_wrong_types_and_shapes_in_npz(arrays):
    types = ["?", "u1", "i1", "u8", ">i4", "f2", "g", "c16", "U3", "S3", "m8[s]", "V4"]
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        key = rng.choice(list(arrays))
        values = np.resize(
            arrays[key], rng.choice([np.shape(arrays[key])] * 4 + [(), 0, 3, (3, 3)])
        )
        if values.dtype.kind != "U":
            with np.errstate(all="ignore"):
                values = np.asarray(values * rng.choice([1, 1, -1, 1e300])).astype(
                    rng.choice(types)
                )
        check(npz(**arrays | {key: values}), rng)


def test_random_grids_of_likely_cells():
    numbers = ["", "", "0", "0", "1", "1", "1", "2", "0.5", "0.5", "-1", "a", "b"]
    titles = ["", "state", "action", "next", "p", "rate", "reward", "cost", "time", "a", "b", "x"]

    def grid(rng):
        size = rng.randint(1, 6)
        rows = [rng.sample(titles, size) for _ in range(rng.choice([0, 1, 1, 2]))]
        for _ in range(rng.choice([0, 1, 2, size])):
            rows.append(rng.choices(numbers, k=rng.choice([size] * 6 + [1, size + 1])))
        return lines(rows)

    for seed in range(5 * ROUNDS):
        rng = random.Random(seed)
        files = {f"{k}.csv": grid(rng) for k in range(rng.randint(1, 2))}
        check(files | rng.choice([{}, {"m.csv": "0,1\n1,0\n"}]), rng)
