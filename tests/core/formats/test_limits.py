import gzip
import json
import tracemalloc

import numpy as np
import pytest
from numpy.lib import format as npy

from core.errors import TooLargeError
from core.formats import Limits
from tests.core.formats.samples import (
    CSV,
    SAMPLES,
    drn,
    hdf5,
    lines,
    load,
    refusal,
    tarred,
    written,
    zipped,
)

HUGE = 10**12
TIGHT = Limits(max_unpacked_bytes=8 << 20)


def declared(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(lambda stream: npy.write_array_header_1_0(stream, header))


def peak_memory(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_the_defaults_are_above_what_users_bring():
    limits = Limits()
    limits.check_model(5_000_000, 50_000_000)
    assert limits.max_unpacked_bytes >= limits.max_upload_bytes >= 1 << 30


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_format_keeps_to_the_limits(kind):
    for limit in ({"max_states": 2}, {"max_model_transitions": 9}, {"max_upload_bytes": 99}):
        error = refusal(SAMPLES[kind], limits=Limits(**limit))
        assert isinstance(error, TooLargeError)
        assert f"GAINBOUND_{next(iter(limit)).upper()}" in str(error)


@pytest.mark.parametrize(
    "content",
    [
        drn("", states=HUGE),
        drn("", states=10**30),
        {"m.tra": f"{HUGE} 1\n0 0 1\n"},
        {"m.tra": f"1 1 {HUGE}\n0 0 0 1\n"},
        {"m.tra": f"dtmc\n0 {HUGE} 1\n"},
        zipped({"P.npy": declared((10**6, 10**6))}),
        zipped({"state_ptr.npy": declared((10**8,))}),
        hdf5(lambda file: file.create_dataset("P", (10**6, 10**6), "f8", chunks=(9, 9))),
        '{"transitions": ' + "[" * 10**5,
        tarred({f"{k}.csv": "" for k in range(1001)}),
    ],
    ids=range(10),
)
def test_a_small_file_that_declares_a_huge_size_takes_no_memory(content):
    error, peak = peak_memory(lambda: refusal(content))
    assert isinstance(error, TooLargeError)
    assert peak < 20 << 20


@pytest.mark.parametrize(
    "content", [{"m.tra": "9000000 1\n0 0 1\n"}, zipped({"P.npy": declared((9000, 9000))})]
)
def test_a_declared_size_below_the_limits_must_be_backed_by_data(content):
    assert peak_memory(lambda: refusal(content))[1] < 20 << 20


@pytest.mark.parametrize(
    "pack",
    [
        lambda data: gzip.compress(data, 1),
        lambda data: gzip.compress(gzip.compress(data, 1)),
        lambda data: zipped({"m.csv": data}),
        lambda data: zipped({"[Content_Types].xml": data}),
    ],
)
def test_a_bomb_is_refused_before_it_is_kept(pack):
    bomb = pack(b" " * (24 << 20))
    error, peak = peak_memory(lambda: refusal(bomb, limits=TIGHT))
    assert isinstance(error, TooLargeError)
    assert peak < 6 << 20


def test_the_ratio_stops_a_bomb_below_the_size_limit():
    bomb = gzip.compress(bytes(1 << 20)) * 300
    assert "GAINBOUND_MAX_UNPACK_RATIO" in str(refusal(bomb))


def test_archives_nest_only_a_few_deep():
    content = CSV.encode()
    for _ in range(5):
        content = gzip.compress(content)
    assert "nested" in str(refusal(content))


@pytest.mark.parametrize("kind", ["csv", "json", "tra"])
def test_nothing_is_made_dense(kind):
    states = 8_000
    rows = [(state, f"a{state}", (state + 1) % states, 1) for state in range(states)]
    keys = ("state", "action", "next", "probability")
    content = {
        "csv": lambda: lines([keys, *rows]),
        "json": lambda: json.dumps(
            {"transitions": [dict(zip(keys, r, strict=True)) for r in rows]}
        ),
        "tra": lambda: "mdp\n" + lines(((s, 0, t, p, a) for s, a, t, p in rows), " "),
    }[kind]()
    loaded, peak = peak_memory(lambda: load(content))
    assert np.array_equal(loaded.model.indices, (np.arange(states) + 1) % states)
    assert peak < 2500 * states


@pytest.mark.parametrize("row", ["a,a,1\n", "a,a,1\r", '{"next":0},'])
def test_millions_of_repeated_rows_are_refused_unread(row):
    packed = gzip.compress(b"state,next,p\n" + row.encode() * 2_000_000)
    with pytest.raises(TooLargeError, match="lines repeat"):
        load(packed)
