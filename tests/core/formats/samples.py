"""One small model in every format, and ways to look at what was read."""

import gzip
import io
import json
import re
import tarfile
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from core.errors import InputError
from core.formats import Limits, ReadOptions, Source, read_model

# Three states and two actions. No matrix is symmetric, so that swapped axes show.
P = np.array(
    [
        [[0.5, 0.5, 0], [0, 0.25, 0.75], [1, 0, 0]],
        [[0, 0, 1], [0.125, 0.875, 0], [0, 0.5, 0.5]],
    ]
)
R = np.array([[1, -2], [3.5, 4], [0, 6]])
ROWS = [
    (s, a, t, float(P[a, s, t]), float(R[s, a]))
    for s in range(3)
    for a in range(2)
    for t in range(3)
    if P[a, s, t]
]
EXPECTED = {
    (str(s), str(a)): (R[s, a], {str(t): p for t, p in enumerate(P[a, s]) if p})
    for s in range(3)
    for a in range(2)
}
HEADER = ["state", "action", "next", "probability", "reward"]


def load(content, name="model", limits=None, **options):
    files = content if isinstance(content, dict) else {name: content}
    sources = [Source(key, as_bytes(value)) for key, value in files.items()]
    return read_model(sources, ReadOptions(**options), limits or Limits())


def refusal(content, name="model", **options):
    with pytest.raises(InputError) as caught:
        load(content, name, **options)
    return caught.value


def pairs(loaded):
    """{(state, action): (reward, {next: weight})}"""
    model = getattr(loaded, "model", loaded)
    outline, found = model.outline, {}
    for state in range(outline.states):
        for pair, action in enumerate(outline.actions_of(state), outline.state_ptr[state]):
            row = range(*model.indptr[pair : pair + 2])
            moves = {outline.state_name(model.indices[k]): model.weights[k] for k in row}
            found[outline.state_name(state), action] = (model.reward[pair], moves)
    return found


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def document(rows=ROWS, **fields):
    transitions = [dict(zip(HEADER[:4], row, strict=False)) for row in rows]
    earned = {(s, a): reward for s, a, _, _, reward in rows}
    rewards = [{"state": s, "action": a, "reward": r} for (s, a), r in earned.items()]
    return {"transitions": transitions, "rewards": rewards} | fields


def npz(**arrays):
    return written(lambda stream: np.savez(stream, **arrays))


def csr_arrays(**changes):
    dense = P.transpose(1, 0, 2).reshape(6, 3)
    return {
        "state_ptr": np.array([0, 2, 4, 6]),
        "indptr": np.append(0, np.count_nonzero(dense, axis=1).cumsum()),
        "indices": dense.nonzero()[1],
        "data": dense[dense > 0],
        "reward": R.ravel(),
    } | changes


def mat(**variables):
    return written(lambda stream: scipy.io.savemat(stream, variables))


def hdf5(fill):
    def write(stream):
        with h5py.File(stream, "w", userblock_size=512) as file:
            fill(file)

    return written(write)


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    with zipfile.ZipFile(io.BytesIO(written(workbook.save))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    dates = "docProps/core.xml"
    return zipped(
        parts | {dates: re.sub(rb"[\d-]+T[\d:]+Z", b"2020-01-01T00:00:00Z", parts[dates])}
    )


def zipped(files):
    """Undated, so that seeded damage is the same on every run."""

    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for name, content in files.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return written(write)


def tarred(files):
    def write(stream):
        with tarfile.open(fileobj=stream, mode="w") as archive:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(as_bytes(content))
                archive.addfile(member, io.BytesIO(as_bytes(content)))

    return written(write)


def drn(body, kind="MDP", states=3, rewards="gain ", parameters=""):
    head = f"@type: {kind}\n@parameters\n{parameters}\n@reward_models\n{rewards}\n"
    return f"// A comment\n{head}@nr_states\n{states}\n@model\n{body}"


def _drn_body():
    for s in range(3):
        yield f"state {s} [1]{' init' * (s == 0)}\n//[x={s}\t& !busy]\n"
        for a in range(2):
            yield f"\taction __NOLABEL__ [{R[s, a] - 1}]\n"
            yield from (f"\t\t{t} : {p}\n" for t, p in enumerate(P[a, s]) if p)


CSV = lines([HEADER, *ROWS])
_MOVE_TABLE = lines(row[:4] for row in [HEADER, *ROWS])
DRN = drn("".join(_drn_body()))
_MOVES = lines((row[:4] for row in ROWS), " ")
_EARNED = lines(((*row[:3], row[4]) for row in ROWS), " ")
PRISM = {"m.tra": f"3 6 10\n{_MOVES}", "m.trew": f"3 6 10\n{_EARNED}"}
STORM = {"m.tra": f"mdp\n{_MOVES}", "m.trans.rew": _EARNED}
PEXP = f"# Transitions (MDP)\n{PRISM['m.tra']}\n# Transition rewards\n{PRISM['m.trew']}"
SAMPLES = {
    "json": as_bytes(json.dumps(document())),
    "json arrays": as_bytes(json.dumps({"P": P.tolist(), "R": R.tolist()})),
    "npz": npz(**csr_arrays()),
    "npz arrays": npz(P=P, R=R),
    "csv": as_bytes(CSV),
    "csv without a header": as_bytes(lines(ROWS)),
    "xlsx": xlsx(model=[HEADER, *ROWS]),
    "csv with a grid of rewards": zipped(
        {
            "p.csv": _MOVE_TABLE,
            "rewards.csv": lines([("state", 0, 1), *((s, *R[s]) for s in range(3))]),
        }
    ),
    "csv with rewards by transition": zipped(
        {"p.csv": _MOVE_TABLE, "r.csv": lines((*row[:3], row[4]) for row in [HEADER, *ROWS])}
    ),
    "mat": mat(P=P.transpose(1, 2, 0), R=R),
    "drn": as_bytes(DRN),
    "drn in gzip": gzip.compress(DRN.encode(), mtime=0),
    "prism in one file": as_bytes(PEXP),
    "prism in tar": tarred(PRISM),
    "storm in zip": zipped(STORM),
}
