"""The tables of the other criteria: `python -m benchmarks discounted targets`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks import families, runs
from benchmarks.families import MAIN, Family, write
from benchmarks.peers import Question, run_peer
from benchmarks.tables import Table, figure, seconds
from core.numerics.arrays import Flags, Ints

_TOOLBOXES = ("mdpsolver", "QuantEcon `mpi`", "QuantEcon `pi`", "pymdptoolbox")
_REACH_EPSILON = 1e-6
_CAP = 3
"""Seconds. A peer that passes them counts as having taken them."""

Region = Callable[[Ints], Flags]

_TOTALS: dict[Family, Region] = {
    families.random: lambda x: x % 1000 == 999,
    families.clusters: lambda x: x >= 19_000,
    families.queue: lambda x: x == 0,
    families.tandem: lambda x: x == 0,
    families.inventory: lambda x: x == 0,
    families.reservoir: lambda x: x % 1000 == 0,
    families.lake: lambda x: x == len(x) - 1,
}
"""The least cost until these states. A step costs 0.1 at the best reward and 1.1 at the worst."""
_REACHES: dict[Family, tuple[Region, Region | None]] = {
    families.random: (lambda x: x % 1000 == 999, lambda x: x % 100 == 50),
    families.clusters: (lambda x: x >= 19_000, lambda x: x // 1000 == 10),
    families.queue: (lambda x: x == len(x) - 1, lambda x: x == 0),
    families.tandem: (lambda x: x % 150 == 149, lambda x: x == 0),
    families.inventory: (lambda x: x == 0, lambda x: x == 1),
    families.reservoir: (lambda x: x % 1000 == 999, lambda x: x % 1000 == 0),
    families.lake: (lambda x: x == len(x) - 1, None),
}
"""The best chance of the first states before the second, or before a lake's holes."""
_STATES = MAIN | {families.lake: 10_000}


def discounted(folder: Path) -> Table:
    yield "Model", "Discount", *_TOOLBOXES, "gainbound", "Ratio"
    for discount in (0.95, 0.999):
        ratios: list[float] = []
        for family, states in MAIN.items():
            path, asked = write(family, states, folder), Question("discounted", discount)
            cells = _beside(_TOOLBOXES, path, asked, [f"--discount={discount}"], ratios)
            yield family.__name__, discount, *cells
        yield "Geometric mean", discount, *[""] * 5, f"**{figure(geometric_mean(ratios))}×**"


def targets(folder: Path) -> Table:
    yield "Model", "Criterion", "Storm", "gainbound", "Ratio"
    for asked in (Question("reach", epsilon=_REACH_EPSILON), Question("total", objective="min")):
        ratios: list[float] = []
        flags = [f"--criterion={asked.criterion}", f"--objective={asked.objective}"]
        flags += ["--target=target", *["--avoid=avoid"] * (asked.criterion == "reach")]
        for family in _STATES:
            path = with_labels(family, asked.criterion, folder)
            cells = _beside(["Storm"], path, asked, flags, ratios)
            yield family.__name__, f"`{asked.criterion}`", *cells
        mean = f"**{figure(geometric_mean(ratios))}×**"
        yield "Geometric mean", f"`{asked.criterion}`", "", "", mean


def with_labels(family: Family, criterion: str, folder: Path) -> Path:
    arrays, path = family(_STATES[family]), folder / f"{family.__name__}-{criterion}.npz"
    states = np.arange(len(arrays["state_ptr"]) - 1)
    target, avoid = _REACHES[family] if criterion == "reach" else (_TOTALS[family], None)
    arrays["label.target"] = states[target(states)]
    if avoid:
        arrays["label.avoid"] = states[avoid(states)]
    shortfall = arrays["reward"].max() - arrays["reward"]
    arrays["reward"] = 0.1 + shortfall / (shortfall.max() or 1.0)
    np.savez(path, **arrays)
    return path


def _beside(
    peers: Sequence[str], path: Path, asked: Question, flags: list[str], ratios: list[float]
) -> list[str]:
    """The seconds of each, and our ratio to the fastest. That is also added to `ratios`."""
    ours = runs.typical(path, *flags, epsilon=asked.epsilon)
    runs.verify(path, ours)
    theirs = [run_peer(name, path, asked, _CAP) for name in peers]
    ratios.append(min(peer.seconds for peer in theirs) / ours["work"]["seconds"])
    cells = [figure(peer.seconds) if peer.actions else f"over {_CAP}" for peer in theirs]
    return [*cells, seconds(ours), f"{figure(ratios[-1])}×"]
