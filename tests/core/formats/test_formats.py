import bz2
import gzip
import lzma
import pickle
import subprocess
import sys

import numpy as np
import pytest

from core.formats import Source, read_model
from tests.core.formats.samples import (
    CSV,
    DRN,
    EXPECTED,
    PRISM,
    SAMPLES,
    P,
    load,
    pairs,
    refusal,
    tarred,
    written,
    zipped,
)


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_format_is_told_by_its_content(kind, tmp_path):
    (tmp_path / "file").write_bytes(SAMPLES[kind])
    loaded = read_model([Source("file", tmp_path / "file")])
    assert (pairs(loaded), loaded.format) == (EXPECTED, kind.split()[0])
    model = loaded.model
    assert set(map(type, model.outline.all_state_names())) == {str}
    arrays = model.outline.state_ptr, model.indptr, model.indices, model.weights, model.reward
    assert [array.dtype for array in arrays] == ["i8", "i8", "i4", "f8", "f8"]
    assert all(array.flags.writeable and array.flags.c_contiguous for array in arrays)


@pytest.mark.parametrize("name", ["model.json", "model.csv", "model.npz", "MODEL.TRA", ""])
@pytest.mark.parametrize("kind", ["json", "csv", "drn", "xlsx"])
def test_a_wrong_name_does_not_mislead(kind, name):
    assert pairs(load(SAMPLES[kind], name)) == EXPECTED


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("kind", ["csv", "npz", "xlsx", "prism in tar"])
def test_any_file_may_be_compressed(kind, compress):
    assert pairs(load(compress(SAMPLES[kind]), "model.drn.gz")) == EXPECTED


def test_litter_in_an_archive_is_left_out():
    litter = {"__MACOSX/._m.drn": b"\0\5\26\7", "d/.DS_Store": b"\0", "README": "By hand."}
    loaded = load(zipped({"d/m.drn": DRN, "paper.pdf": bytes(99), **litter}))
    assert pairs(loaded) == EXPECTED
    assert "paper.pdf" in loaded.warnings[0]
    assert "README" in loaded.warnings[1]


def test_one_of_several_models_must_be_chosen():
    other = {"m2.tra": "1 1\n0 0 1\n", "m2.srew": "1 1\n0 7\n"}
    archive = tarred(PRISM | other | {"m.drn": DRN, "t.csv": CSV})
    assert "'m.tra', 'm2.tra', 'm.drn', 't.csv'. Choose one with `member`" in str(refusal(archive))
    for member in ("m.tra", "m.drn", "t.csv", "t"):
        assert pairs(load(archive, member=member)) == EXPECTED
    assert pairs(load(archive, member="m2")) == {("0", "0"): (7, {"0": 1})}
    assert "'other'" in str(refusal(archive, member="other"))


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "empty"),
        (zipped({}), "no file"),
        (pickle.dumps(P), "pickle"),
        (written(lambda stream: np.save(stream, P)), "rewards is missing"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), ".xls"),
        (bytes(range(256)), "not text"),
        ('{"jani-version": 1}', "JANI"),
        ("[{}, {}]", "is an object"),
        ("pta\nmodule m\n x: [0..1];\nendmodule\n", "pta"),
        ("discount: 0.95\nstates: 2\nobservations: 2\nT: 0\n", "POMDP"),
        ("discount: 0.95\nstates: 2\nT: 0\n", "discount"),
        (gzip.compress(CSV.encode())[:-20], "gzip"),
        (SAMPLES["npz"][:-40], ".npz"),
        ({"m.srew": "1 1\n0 1\n"}, ".tra"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 15 else "",
)
def test_what_cannot_be_read_is_refused_by_name(content, named):
    assert named in str(refusal(content))


def test_options_override_the_file():
    outline = load(DRN, objective="min", initial="2").model.outline
    assert (outline.objective, outline.initial) == ("min", 2)
    assert "no state '9'" in str(refusal(DRN, initial="9"))
    assert "holds probabilities" in str(refusal(DRN, time="continuous"))


def test_a_small_model_loads_without_the_heavy_libraries():
    script = (
        "import sys; from core.formats import *\n"
        "read_model([Source('m', sys.stdin.buffer.read())])\n"
        "print(sorted({'scipy', 'numba', 'h5py', 'openpyxl'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=SAMPLES["json"], capture_output=True
    )
    assert done.stdout == b"[]\n"
