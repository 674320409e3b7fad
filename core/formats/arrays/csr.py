"""gainbound's own arrays: one compressed sparse row for each state-action pair."""

import numpy as np

from core.formats.arrays.bundle import Bundle
from core.formats.draft import Draft

_PAIR = "state-action pair"


def read_csr(bundle: Bundle) -> Draft:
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
        ids = bundle.integers("action_ids", pairs, _PAIR)
        if len(outside := np.flatnonzero((ids < 0) | (ids >= len(names)))):
            pair = int(outside[0])
            text = f"{ids[pair]} is not a position in action_names, which has {len(names)} names."
            raise bundle.place("action_ids", pair).error(text, ids[pair])
        draft.action_names, draft.action_ids = names, ids.astype(np.int32)
    return bundle.describe(draft)
