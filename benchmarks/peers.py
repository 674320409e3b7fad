"""Other solvers, each in a child process, timed from a built model to a policy."""

import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.checks import EPSILON, Matrices, load
from core.numerics.arrays import Floats, Ints, owners

CAP_SECONDS = 30.0

Solve = Callable[[], Callable[[], list[int]]]
"""The part that is timed. It returns a function that reads out each state's action."""


@dataclass(frozen=True)
class PeerRun:
    seconds: float
    actions: list[int] | None
    """None if the cap was passed."""


@dataclass(frozen=True)
class Question:
    """By default the gain. A target is the model's label `target`, and `avoid` its label too."""

    criterion: str = "average"
    discount: float = 1.0
    objective: str = "max"
    epsilon: float = EPSILON


_GAIN = Question()
_PROPERTIES = {
    "average": 'R{{"r"}}{}=? [LRA]',
    "total": 'R{{"r"}}{}=? [F "target"]',
    "reach": 'P{}=? [!"avoid" U "target"]',
}


def _storm(model: Matrices, asked: Question) -> Solve:
    import stormpy
    from stormpy import datastructures, developer, models

    # Its relative test may never stop when the gain is not positive.
    methods = ("lra",) if asked.criterion == "average" else ("minmax", "native")
    flags = (f"--{each}:absolute --{each}:precision {asked.epsilon}" for each in methods)
    developer.set_from_exploded_string(" ".join(flags).split())
    matrix = model.matrix
    builder = datastructures.SparseMatrixBuilder(
        rows=0, columns=0, entries=0, force_dimensions=False, has_custom_row_grouping=True
    )
    columns, values, indptr = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    for first, last in pairwise(model.state_ptr.tolist()):
        builder.new_row_group(first)
        for row in range(first, last):
            for k in range(indptr[row], indptr[row + 1]):
                builder.add_next_value(row, columns[k], values[k])
    labels = models.StateLabeling(model.states)
    for label, states in ({"init": [0], "avoid": []} | model.labels).items():
        labels.add_label(label)
        for state in states:
            labels.add_label_to_state(label, state)
    rewards = models.SparseRewardModel(optional_state_action_reward_vector=model.reward.tolist())
    mdp = models.SparseMdp(models.SparseModelComponents(builder.build(), labels, {"r": rewards}))
    question = stormpy.parse_properties(_PROPERTIES[asked.criterion].format(asked.objective))[0]
    environment = developer.EnvironmentBuilder.build_environment()
    environment.solver().force_soundness = True

    def solve() -> Callable[[], list[int]]:
        result = stormpy.model_checking(
            mdp, question, extract_scheduler=True, environment=environment
        )
        choice = result.get_scheduler().get_choice
        return lambda: [choice(x).get_deterministic_choice() for x in range(model.states)]

    return solve


def _mdpsolver(model: Matrices, asked: Question) -> Solve:
    import mdpsolver

    def nested(values: Sequence[float]) -> list[list[Sequence[float]]]:
        rows = [values[first:last] for first, last in pairwise(model.matrix.indptr.tolist())]
        return [rows[first:last] for first, last in pairwise(model.state_ptr.tolist())]

    solver = mdpsolver.model()
    solver.mdp(
        discount=asked.discount if asked.discount < 1 else 0.99,
        rewards=model.reward.reshape(model.states, -1).tolist(),
        tranMatProbs=nested(model.matrix.data.tolist()),
        tranMatColumns=nested(model.matrix.indices.tolist()),
    )

    def solve() -> Callable[[], list[int]]:
        solver.solve(
            algorithm="mpi", tolerance=asked.epsilon, criterion=asked.criterion, parallel=True
        )
        return lambda: list(solver.getPolicy())

    return solve


def _pymdptoolbox(model: Matrices, asked: Question) -> Solve:
    from mdptoolbox import mdp, util
    from scipy.sparse import csr_matrix

    # Its input check builds dense matrices.
    util.check = lambda *_: None
    reward = model.reward.reshape(model.states, -1)
    actions = reward.shape[1]
    matrices = [csr_matrix(model.matrix[action::actions]) for action in range(actions)]
    if asked.criterion == "average":
        solver = mdp.RelativeValueIteration(matrices, reward, asked.epsilon, 10**9)
    else:
        # So does its bound on the number of iterations, and its policy iteration.
        mdp.ValueIteration._boundIter = lambda *_: None
        solver = mdp.ValueIteration(matrices, reward, asked.discount, asked.epsilon, 10**9)

    def solve() -> Callable[[], list[int]]:
        solver.run()
        return lambda: list(solver.policy)

    return solve


def _quantecon(method: str, model: Matrices, asked: Question) -> Solve:
    from quantecon.markov import DiscreteDP
    from scipy.sparse import csr_matrix

    def built(reward: Floats, matrix: object, state_ptr: Ints) -> Any:
        state = owners(state_ptr)
        action = np.arange(len(state)) - state_ptr[state]
        return DiscreteDP(reward, matrix, asked.discount, state, action)

    # It compiles on its first call.
    built(np.ones(2), csr_matrix(np.eye(2)), np.arange(3)).solve(method)
    problem = built(model.reward, csr_matrix(model.matrix), model.state_ptr)

    def solve() -> Callable[[], list[int]]:
        result = problem.solve(method, epsilon=asked.epsilon, max_iter=10**9)
        return lambda: list(result.sigma)

    return solve


PEERS = ("Storm", "mdpsolver", "pymdptoolbox")
"""Those that find the gain."""
_BUILDERS: dict[str, Callable[[Matrices, Question], Solve]] = {
    "Storm": _storm,
    "mdpsolver": _mdpsolver,
    "pymdptoolbox": _pymdptoolbox,
    "QuantEcon `mpi`": partial(_quantecon, "mpi"),
    "QuantEcon `pi`": partial(_quantecon, "pi"),
}


def run_peer(name: str, path: Path, asked: Question = _GAIN, cap: float = CAP_SECONDS) -> PeerRun:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_child, args=(name, path, asked, theirs))
    child.start()
    theirs.close()
    try:
        ours.recv_bytes()
        if not ours.poll(cap):
            return PeerRun(cap, None)
        seconds = float(ours.recv_bytes())
        return PeerRun(seconds, np.frombuffer(ours.recv_bytes(), np.int64).tolist())
    finally:
        child.kill()
        child.join()


def _child(name: str, path: Path, asked: Question, parent: Connection) -> None:
    # What a peer prints would break up the tables.
    os.dup2(2, 1)
    solve = _BUILDERS[name](load(path), asked)
    parent.send_bytes(b"built")
    started = time.perf_counter()
    read_policy = solve()
    parent.send_bytes(str(time.perf_counter() - started).encode())
    parent.send_bytes(np.array(read_policy(), np.int64).tobytes())
