"""MATLAB files. A child process parses them, because a damaged one can crash the parsers."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from core.errors import InputError, TooLargeError
from core.formats.arrays.bundle import Bundle
from core.formats.arrays.sparse import Sparse
from core.formats.arrays.toolbox import holds_toolbox_arrays, read_toolbox, with_usual_names
from core.formats.draft import Draft
from core.formats.question import field_of
from core.formats.reading import Place, Reading, Source, clipped, listed
from core.formats.unsupported import refuse_unsupported
from core.packets import unpack

_BASE_SECONDS, _BYTES_PER_SECOND = 30, 1 << 20


def read_matlab(sources: Sequence[Source], reading: Reading) -> Draft:
    [source] = sources
    reply = unpack(_parse_in_child(source, reading))
    if "error" in reply:
        raise (TooLargeError if reply["too_large"] else InputError)(reply["error"])
    arrays = {
        name: Sparse(tuple(v["shape"]), v["positions"], v["values"]) if isinstance(v, dict) else v
        for name, v in reply["arrays"].items()
    }
    bundle = Bundle(arrays, source.name, reading)
    renamed = with_usual_names(bundle)
    if not holds_toolbox_arrays(bundle.arrays):
        text = "there is no variable P, nor just one square matrix to take for it. The variables "
        raise Place(source.name).error(text + f"are {listed(reply['names']) or 'none'}.")
    moves = next(key for key in "PQpq" if key in bundle)
    used = [moves, "R" if "R" in bundle else "r", "s_indices", "a_indices", "objective"]
    used += _asked(bundle, moves)
    bundle.arrays = {key: bundle.arrays[key] for key in used if key in bundle}
    ignored = [
        name
        for name in reply["names"]
        if renamed.get(name, name) not in bundle
        and not refuse_unsupported(name, Place(source.name, path=clipped(name)), reading)
    ]
    if ignored:
        reading.warn(f"These variables were ignored: {listed(ignored)}.")
    return read_toolbox(bundle, usual_layout="SSA")


def _asked(bundle: Bundle, moves: str) -> list[str]:
    """A workspace may hold any `N` and `h`. Beside a discount they are taken for those of
    `mdp_finite_horizon`, unless N could count the states or the actions."""
    asked = [key for key in bundle.arrays if field_of(key)]
    steps = np.ravel(bundle.arrays.get("N", ()))
    if asked and len(steps) == 1 and steps[0] not in bundle.arrays[moves].shape:
        bundle.reading.assume("N was taken for the horizon.")
        return [*asked, "N", "h"]
    return asked


def _parse_in_child(source: Source, reading: Reading) -> bytes:
    with TemporaryDirectory() as folder:
        path = source.content
        if isinstance(path, bytes):
            (Path(folder) / "model.mat").write_bytes(path)
            path = Path(folder) / "model.mat"
        child = [sys.executable, "-P", "-m", "core.formats.arrays.matlab_child"]
        try:
            return subprocess.run(
                [*child, str(path.resolve()), source.name, reading.limits.model_dump_json()],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                check=True,
                timeout=_BASE_SECONDS + source.size / _BYTES_PER_SECOND,
            ).stdout
        except subprocess.SubprocessError as error:
            text = "the MATLAB parser failed on this file. Is it damaged?"
            raise Place(source.name).error(text) from error
