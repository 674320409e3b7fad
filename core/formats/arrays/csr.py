"""gainbound's own arrays: one compressed sparse row for each state-action pair."""

from typing import IO, Any

import numpy as np

from core.formats.arrays.bundle import LABEL, MEASURE, START, Bundle, array_name
from core.formats.draft import Draft, Earnings
from core.formats.pairs import as_listed, labels_of
from core.formats.question import fields_of
from core.model.listed import Model

_PAIR = "state-action pair"


def read_csr(bundle: Bundle) -> Draft:
    bundle.reading.refuse_transpose(bundle.file)
    weights_key = "rate" if "rate" in bundle else "data"
    bundle.expect(
        ("state_ptr", "indptr", "indices", weights_key, "reward"),
        ("duration", "action_ids", "transition_reward"),
    )
    weights = bundle.floats(weights_key)
    indptr = bundle.pointers("indptr", len(weights), f"entries of {weights_key}")
    pairs = len(indptr) - 1
    draft = Draft(
        state_ptr=bundle.pointers("state_ptr", pairs, "rows of indptr"),
        indptr=indptr,
        indices=bundle.integers("indices", len(weights), "transition"),
        weights=weights,
        reward=bundle.floats("reward", pairs, _PAIR),
        locate_entry=lambda entry: bundle.place(weights_key, entry),
        locate_pair=lambda pair: bundle.place("reward", pair),
        rates=weights_key == "rate" or bundle.reading.options.time == "continuous",
        repeats_are_usual=True,
    )
    if "duration" in bundle:
        draft.duration = bundle.floats("duration", pairs, _PAIR)
    if "transition_reward" in bundle:
        draft.entry_reward = bundle.floats("transition_reward", len(weights), "transition")
    if ("action_ids" in bundle) != ("action_names" in bundle):
        raise bundle.place("action_ids").error("action_ids and action_names go together.")
    if (names := bundle.names("action_names")) is not None:
        ids = bundle.indices("action_ids", pairs, _PAIR, len(names))
        draft.action_names, draft.action_ids = names, ids.astype(np.int32)
    for name, key in bundle.measures().items():
        draft.measures[name] = Earnings(bundle.floats(key, pairs, _PAIR))
    draft.default_measures = list(draft.measures)
    return bundle.describe(draft)


def write_npz(model: Model, stream: IO[bytes]) -> None:
    outline, listed = model.outline, as_listed(model)
    arrays: dict[str, Any] = {
        "state_ptr": outline.state_ptr,
        "indptr": listed.indptr,
        "indices": listed.indices,
        "rate" if outline.time == "continuous" else "data": listed.weights,
        "reward": listed.fixed,
        "transition_reward": model.transition_rewards and listed.amounts,
        "duration": model.duration,
        "state_names": outline.state_names,
        "action_names": outline.action_names,
        "action_ids": outline.action_ids,
        "name": outline.name or None,
        "objective": outline.objective if outline.objective == "min" else None,
        "initial": outline.state_name(outline.initial) if outline.initial else None,
        START: outline.start_chances,
    }
    for label, names in labels_of(model).items():
        arrays[array_name(LABEL, label)] = np.array(names, str)
    arrays |= {array_name(MEASURE, name): each.reward for name, each in model.measures.items()}
    arrays |= fields_of(outline.question)
    if terminal := arrays.get("terminal_reward"):
        arrays["terminal_reward"] = [terminal.get(x, 0.0) for x in outline.all_state_names()]
    np.savez(stream, **{key: value for key, value in arrays.items() if value is not None})
