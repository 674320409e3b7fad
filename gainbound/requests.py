"""The body of a job's request, from what a caller holds."""

from gainbound.errors import InputError
from gainbound.jobs import Job
from gainbound.names import Json, with_names
from gainbound.results import Model, Solution


def job_request(kind: str, model: Model | str | None, options: Json) -> Json:
    if isinstance(start := options.get("initial_policy"), Solution):
        options["initial_policy"] = start.policy
    policy = options.get("policy")
    if isinstance(policy, Job):
        options |= {"policy": None, "policy_job": policy.id}
    elif isinstance(policy, Solution) and not policy.policy:  # It is too large for JSON.
        options |= {"policy": None, "policy_job": policy.job_id}
    elif isinstance(policy, Solution):
        options["policy"], model = policy.policy, model or policy.model_id
        if kind == "evaluate":
            plan = {name: getattr(policy, name, None) for name in ("mixed", "policy_changes")}
            options |= {name: part for name, part in plan.items() if part}
    model_id = None if model is None else id_of(model)
    return with_names(options | {"kind": kind, "model_id": model_id})


def kind_of_sweep(options: Json) -> str:
    has_policy = any(options.get(name) is not None for name in ("policy", "policy_job"))
    return "evaluate" if has_policy else "solve"


def id_of(model: Model | str) -> str:
    if not isinstance(model, Model | str):
        raise InputError("Give the model that `upload` returned, or its id.")
    return model.id if isinstance(model, Model) else model
