"""Print the tables of docs/performance.md: `python -m benchmarks [SECTION ...]`."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

from benchmarks import criteria, families, internals, prism, rules, runs, simulating
from benchmarks.checks import EPSILON
from benchmarks.families import FURTHER, MAIN, Family, write
from benchmarks.peers import CAP_SECONDS, PEERS, PeerRun, run_peer
from benchmarks.rule_models import criss_cross, staffing, write_rules
from benchmarks.tables import Table, figure, seconds
from core.numerics.arrays import Json

_CAP = f"--time-limit={CAP_SECONDS}"


def _peer_cell(path: Path, peer: PeerRun, ours: Json) -> str:
    ratio = f"({figure(peer.seconds / ours['work']['seconds'])}×)"
    if peer.actions is None:
        return f"over {CAP_SECONDS:.0f} {ratio}"
    wrong = internals.shortfall(path, peer.actions, ours["gain"]) > EPSILON
    return f"{figure(peer.seconds)} {ratio}{', wrong policy' * wrong}"


def _against_peers(models: dict[Family, int], folder: Path) -> Table:
    yield "Model", "States", *PEERS, "`simulation`", "Ratio", "`linear`", "Ratio"
    ratios = []
    for family, states in models.items():
        path = write(family, states, folder)
        simulation, linear = runs.typical(path), runs.typical(path, "--method=linear")
        peers = [run_peer(name, path) for name in PEERS]
        fastest = min(peer.seconds for peer in peers)
        first, second = (fastest / ours["work"]["seconds"] for ours in (simulation, linear))
        ratios.append((first, second))
        cells = [_peer_cell(path, peer, simulation) for peer in peers]
        ours = seconds(simulation), f"{figure(first)}×", seconds(linear), f"{figure(second)}×"
        yield family.__name__, f"{states:,}", *cells, *ours
    means = [f"**{figure(geometric_mean(column))}×**" for column in zip(*ratios, strict=True)]
    yield "Geometric mean", *[""] * 5, means[0], "", means[1]


def peers(folder: Path) -> Table:
    return _against_peers(MAIN, folder)


def further(folder: Path) -> Table:
    return _against_peers(FURTHER, folder)


def simulation(folder: Path) -> Table:
    yield "Model", "With", "Simulated steps", "Sweeps", "Without", "Sweeps", "Ratio"
    paths = {each.__name__: write(each, n, folder) for each, n in (MAIN | FURTHER).items()}
    for model, count in ((criss_cross, 100), (staffing, 150)):
        paths[f"{model.__name__}({count})"] = write_rules(model, count, folder)
    for name, path in paths.items():
        alone, swept = internals.with_and_without(path, 4 * CAP_SECONDS)
        counts = alone["work"]["transitions"], alone["work"]["sweeps"], swept["work"]["sweeps"]
        steps, sweeps, more_sweeps = (f"{count:,}" for count in counts)
        ratio = figure(swept["work"]["seconds"] / alone["work"]["seconds"])
        yield name, seconds(alone), steps, sweeps, seconds(swept), more_sweeps, f"{ratio}×"


def classic(folder: Path) -> Table:
    yield "Model", "States", "`classic`", "Simulated steps", "`simulation`", "Simulated steps"
    small = [
        (families.random, 10),
        (families.random, 50),
        (families.queue, 5),
        (families.queue, 10),
    ]
    for family, states in small:
        cells: list[str] = []
        for method in ("classic", "simulation"):
            path = write(family, states, folder)
            result = runs.solve(path, f"--method={method}", _CAP, epsilon=0.01)
            cells += seconds(result), f"{result['work']['transitions']:,}"
        yield family.__name__, states, *cells


def size(folder: Path) -> Table:
    yield "Model", "Peak MB", "Ten times: MB", "Growth", "`simulation`", "Fallbacks", "`linear`"
    for family, states in MAIN.items():
        peaks = []
        for path in (write(family, states, folder), write(family, 10 * states, folder)):
            with runs.peak_memory() as peak:
                runs.solve(path)
            peaks.append(peak[0] / 1e6)
        simulated, linear = runs.solve(path), runs.solve(path, "--method=linear")
        memory = *map(figure, peaks), f"{figure(peaks[1] / peaks[0])}×"
        yield (
            family.__name__,
            *memory,
            seconds(simulated),
            simulated["work"]["fallbacks"],
            seconds(linear),
        )


def service(folder: Path) -> Table:
    yield "Model", "States", "In process", "Service", "Ratio", "Submit to finish", "With transfers"
    with runs.private_service() as http:
        for family in (families.queue, families.tandem, families.reservoir, families.random):
            states = 10 * MAIN[family]
            path = write(family, states, folder)
            # In turn, so that a change in the machine's speed falls on both.
            pairs = [(runs.solve(path), runs.solve_through(http, path)) for _ in range(3)]
            local, remote = (runs.median(list(each)) for each in zip(*pairs, strict=True))
            ratio = remote["work"]["seconds"] / local["work"]["seconds"]
            walls = figure(remote["wall"]), figure(remote["whole"])
            yield (
                family.__name__,
                f"{states:,}",
                seconds(local),
                seconds(remote),
                f"{ratio:.2f}",
                *walls,
            )


def overheads(folder: Path) -> Table:
    yield "Measure", "Figure"
    tiny, tied = write(families.queue, 3, folder), write(families.random, 50, folder)
    wall = sorted(runs.solve(tiny)["wall"] for _ in range(5))[2]
    yield "`gainbound solve` on three states, the whole process", f"{figure(wall)} s"
    with runs.private_service() as http:
        wall = sorted(runs.solve_through(http, tiny)["whole"] for _ in range(5))[2]
        yield "Three states through the service, upload to result", f"{figure(wall)} s"
        for count in (1, 2):
            options = {"method": "classic", "epsilon": 1e-9, "time_limit": 8, "simulators": count}
            work = runs.solve_through(http, tied, **options)["work"]
            rate = figure(work["transitions"] / work["seconds"] / 1e6)
            yield f"`classic` through the service, simulators: {count}", f"{rate} million steps/s"
    large = write(families.random, 1_000_000, folder)
    with runs.peak_memory() as peak, runs.private_service() as http:
        runs.solve_through(http, large)
    share = f"{figure(peak[0] / 1e6)} MB, {figure(peak[0] / large.stat().st_size)}× the file"
    yield "The service's largest process, on a million random states", share


SECTIONS: dict[str, Callable[[Path], Table]] = {
    section.__name__: section
    for section in (
        peers,
        further,
        simulation,
        classic,
        size,
        service,
        overheads,
        rules.rules,
        rules.slow_rules,
        rules.shards,
        prism.prism,
        simulating.simulating,
        simulating.simulators,
    )
} | {"discounted": criteria.discounted, "targets": criteria.targets}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            print(f"\n## {name}\n")
            for number, row in enumerate(SECTIONS[name](Path(folder))):
                print("|", " | ".join(map(str, row)), "|", flush=True)
                if number == 0:
                    print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
