"""NumPy's .npz and .npy. Sizes are checked before any array is read; nothing is unpickled."""

import math
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from core.formats.archives import open_zip
from core.formats.arrays.bundle import Bundle
from core.formats.arrays.csr import read_csr
from core.formats.arrays.sparse import join_sparse_parts
from core.formats.arrays.toolbox import holds_toolbox_arrays, read_toolbox, with_usual_names
from core.formats.draft import Draft
from core.formats.reading import Place, Reading, Source, parsing

_COUNT_TRANSITIONS = ("data", "indices", "reward", "indptr")


def read_arrays(bundle: Bundle) -> Draft:
    """Named arrays from any file: gainbound's own, or a toolbox's."""
    join_sparse_parts(bundle)
    if "indptr" not in bundle:
        with_usual_names(bundle)
    return read_toolbox(bundle) if holds_toolbox_arrays(bundle.arrays) else read_csr(bundle)


def read_npz(sources: Sequence[Source], reading: Reading) -> Draft:
    [source], limits = sources, reading.limits
    with open_zip(source, limits, ".npz file") as archive:
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
        declared = {}
        for key, info in members.items():
            with archive.open(info) as stream:
                size, dtype = _header(stream, Place(source.name, path=key))
            declared[key] = size * max(dtype.itemsize, 1)
            if key == "state_ptr":
                limits.check_model(states=size - 1)
            elif key in _COUNT_TRANSITIONS and "indptr" in members:
                limits.check_model(transitions=size - (key == "indptr"))
        limits.check("max_unpacked_bytes", sum(declared.values()), source.name)
        for key, info in members.items():
            if declared[key] > info.file_size:
                raise Place(source.name, path=key).error("the array is shorter than it declares.")
        limits.check_unpacked(sum(declared.values()), source.size, source.name)
        bundle = Bundle({}, source.name, reading)
        for key, info in members.items():
            with archive.open(info) as stream:
                bundle.arrays[key] = npy.read_array(stream, allow_pickle=False)
    return read_arrays(bundle)


def read_npy(sources: Sequence[Source], reading: Reading) -> Draft:
    [source] = sources
    with parsing(source.name, ".npy file"), source.open() as stream:
        size, dtype = _header(stream, Place(source.name))
        if size * max(dtype.itemsize, 1) > source.size:
            raise Place(source.name).error("the array is shorter than it declares.")
        stream.seek(0)
        matrix = npy.read_array(stream, allow_pickle=False)
    return read_toolbox(Bundle({"P": matrix}, source.name, reading))


def _header(stream: IO[bytes], place: Place) -> tuple[int, np.dtype[Any]]:
    version = npy.read_magic(stream)
    read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.hasobject:
        raise place.error(
            "the array holds pickled Python objects, which are never loaded. "
            "Save plain arrays of numbers or text."
        )
    if min(shape, default=0) < 0:
        raise place.error(f"the array declares the shape {shape}.")
    return math.prod(shape), dtype
