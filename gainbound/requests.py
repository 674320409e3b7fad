"""The body of a job's request, from what a caller holds."""

from gainbound.errors import InputError
from gainbound.jobs import Job
from gainbound.names import Json, with_names
from gainbound.policies import policy_options
from gainbound.results import Model


def job_request(kind: str, model: Model | str | None, options: Json) -> Json:
    if (start := options.get("initial_policy")) is not None:
        options["initial_policy"] = policy_options(start)["policy"]
    if (against := options.get("against")) is not None:
        whole = with_names(
            policy_options(against.result() if isinstance(against, Job) else against)
        )
        if "policy" not in whole:
            raise InputError("`against` is too large to pass by name. Give it as `policy`.")
        options["against"] = whole if len(whole) > 1 else whole["policy"]
    policy = options.get("policy")
    if isinstance(policy, Job):
        options |= {"policy": None, "policy_job": policy.id}
    elif policy is not None:
        options |= policy_options(policy)
        if options["policy"]:
            model = model or getattr(policy, "model_id", None)
    model_id = None if model is None else id_of(model)
    return with_names(options | {"kind": kind, "model_id": model_id})


def kind_of_sweep(options: Json) -> str:
    has_policy = any(options.get(name) is not None for name in ("policy", "policy_job"))
    return "evaluate" if has_policy else "solve"


def id_of(model: Model | str) -> str:
    if not isinstance(model, Model | str):
        raise InputError("Give the model that `upload` returned, or its id.")
    return model.id if isinstance(model, Model) else model
