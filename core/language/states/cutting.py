"""Explore a rule model only as far as a question goes: to its target, or for its horizon.

A step from a state beyond that is never worked out, so it may have a fault. Such a state is *cut*:
it gets one row, which stays where it is and earns nothing.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from core.engine.collector import Steps
from core.language.ir import operations as ops
from core.language.ir.nodes import Node, constant
from core.language.native import frame
from core.language.program import Program, Quantities
from core.language.states.exploring import Explorer, Findings
from core.language.states.listing import Listed
from core.model.measures import Measure
from core.numerics.arrays import Flags, pointers_from


def explored_until(
    program: Program, explorer: Explorer, quantities: Quantities
) -> Steps[tuple[Findings, Flags]]:
    """Go on from the explorer's states one step at a time. Also gives the states that are cut."""
    source, width = program.source, program.states.width
    has_ended = program.evaluator(
        [ops.some(end_condition(program, each, "target") for each in source.ends)], 0
    )
    generator, cut = program.generator(quantities), [np.empty((0, width), np.int64)]
    done = pairs = transitions = 0
    for step in count():
        if done == explorer.count:
            break
        level, done = explorer.codes_from(done), explorer.count
        is_cut = (has_ended(level)[:, 0] != 0) | (step == source.steps)
        cut.append(level[is_cut])
        for rows in generator.batches(level[~is_cut]):
            explorer.add(rows.codes)
            pairs, transitions = pairs + len(rows.choice), transitions + len(rows.weights)
            yield None
    states, flags = explorer.states(), np.zeros(explorer.count, np.bool_)
    flags[states.numbers(np.concatenate(cut))] = True
    pairs, transitions = pairs + int(flags.sum()), transitions + int(flags.sum())
    unknown, outcomes = np.zeros(len(quantities)), int(generator.frame[frame.MOST_MOVES])
    return Findings(states, pairs, transitions, transitions, outcomes, unknown, unknown), flags


def with_loops(inner: Listed, cut: Flags) -> Listed:
    """The rows of all the states, from those of the states that are not cut."""
    states = np.flatnonzero(cut)
    before = states - np.arange(len(states))
    rows = inner.state_ptr[before]
    entries = inner.indptr[rows]

    def padded(values: Measure) -> Measure:
        errors = np.insert(values.error, rows, 0.0) if len(values.error) else values.error
        return Measure(np.insert(values.reward, rows, 0.0), errors)

    return replace(
        inner,
        state_ptr=pointers_from(np.insert(np.diff(inner.state_ptr), before, 1)),
        choice=np.insert(inner.choice, rows, 0),
        indptr=pointers_from(np.insert(np.diff(inner.indptr), rows, 1)),
        targets=np.insert(inner.targets, entries, states),
        weights=np.insert(inner.weights, entries, 1.0),
        values=[padded(each) for each in inner.values],
        duration=None if inner.duration is None else np.insert(inner.duration, rows, 1.0),
    )


def end_condition(program: Program, text: str, path: str) -> Node:
    """The condition for a state's name, a label, or a condition's text."""
    layout = program.states
    if (code := layout.parse(text)) is None:
        return program.condition(text, path)
    digits = ((v.digit, constant(int(layout.digits(code, v)[0]))) for v in layout.variables)
    return ops.every(ops.compare("==", *pair) for pair in digits)


def overrunning(rows: Listed, cut: Flags, horizon: int) -> Flags:
    """The states from which the horizon may take in the step of a state that is cut."""
    found, starts = cut, rows.indptr[rows.state_ptr[:-1]]
    for _ in range(horizon - 1):
        wider = found | np.logical_or.reduceat(found[rows.targets], starts)
        if np.array_equal(wider, found):
            break
        found = wider
    return found
