"""Turn the options of a simulation into the study that its simulators run."""

from math import inf, log

import numpy as np

from core.kinds.options import States, find_states
from core.kinds.simulate.policies import actors_of, state_codes
from core.kinds.simulate.schema import NEVER_ENDING, SimulateOptions
from core.kinds.sources import as_asked
from core.language.ir import lanes
from core.language.ir.places import Place
from core.language.program import REWARD, Manner, Program
from core.language.states.outline import VariableOutline
from core.language.states.starts import initial_code, meeting
from core.model.listed import Model
from core.model.unlisted import AnyModel
from core.numerics.arrays import Ints
from core.simulation.dynamics import Dynamics, ListedDynamics, ProgramDynamics
from core.simulation.paths import Starts
from core.simulation.seam import NO_INTS, Rule
from core.simulation.study import Study, Terminal

_LEAST_WEIGHT = 1e-9
"""A discounted path ends here, and the interval is widened for what it would still have earned."""


def study_of(model: AnyModel, options: SimulateOptions) -> Study:
    outline, criterion = as_asked(model.outline, options), options.criterion
    quantities = (REWARD, *options.chosen_measures(outline), *filter(None, [options.per]))
    decay = (
        0.0
        if options.discount in (None, 1)
        else -log(options.discount)
        if options.discount
        else inf
    )
    given = options.terminal_reward if isinstance(options.terminal_reward, dict) else {}
    dynamics: Dynamics
    if isinstance(outline, VariableOutline):
        ends = _texts(options.target), _texts(options.avoid)
        dynamics = ProgramDynamics(outline.source, quantities, Manner(decay > 0), *ends)
        starts = Starts(dynamics.digits_of(_first_code(dynamics.program)), np.ones(1))
        codes = state_codes(dynamics.states, list(given), "terminal_reward")
    else:
        assert isinstance(model, Model)
        dynamics = ListedDynamics.of(model, quantities, _ends(model, options))
        starts = Starts(outline.start.states.astype(np.int64)[:, None], outline.start.chances)
        numbers = [outline.find_state(name, "terminal_reward") for name in given]
        codes = np.array(numbers, np.int64).reshape(-1, 1)
    expression = options.terminal_reward if isinstance(options.terminal_reward, str) else None
    rule = Rule(
        len(quantities), outline.time == "continuous", criterion not in NEVER_ENDING, decay,
        _LEAST_WEIGHT if criterion == "discounted" else 0.0,
    )  # fmt: skip
    actors = actors_of(outline, options.policies(), options.inherited)
    terminal = Terminal(expression, codes, np.array([*given.values()], float))
    return Study(dynamics, actors, rule, starts, terminal, counts_targets=criterion == "reach")


def _texts(states: States | None) -> list[str]:
    if states is None:
        return []
    return list(map(str, states)) if isinstance(states, list) else [str(states)]


def _first_code(program: Program) -> Ints:
    if (code := initial_code(program)) is not None:
        return code
    assert program.within is not None
    for codes in meeting(program, program.within, program.states.box):
        if len(codes):
            return codes[:1]
    raise Place("init").error("no state meets the condition on the initial states.")


def _ends(model: Model, options: SimulateOptions) -> Ints:
    if options.target is None:
        return NO_INTS
    ends = np.full(model.outline.states, lanes.GOING)
    if options.avoid is not None:
        ends[find_states(model.outline, options.avoid, "avoid")] = lanes.AVOIDED
    ends[find_states(model.outline, options.target, "target")] = lanes.AT_TARGET
    return ends
