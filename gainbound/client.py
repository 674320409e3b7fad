"""The client: upload a model, solve it, and analyse a chain or a policy."""

import atexit
import os
import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self, cast, overload
from uuid import uuid4

from gainbound.connection import Connection, path_of
from gainbound.data import constants_text
from gainbound.errors import InputError, warn
from gainbound.first_values import with_first_values
from gainbound.jobs import Job
from gainbound.local import local_service
from gainbound.names import Json, encode, with_names
from gainbound.requests import id_of, job_request, kind_of_sweep
from gainbound.results import (
    ChainResult,
    Evaluation,
    Model,
    PassageResult,
    Result,
    SensitivityResult,
    Simulation,
    Solution,
    SolveResult,
    SteadyStateResult,
    ValueResult,
)
from gainbound.sweeping import Sweep
from gainbound.sweeps import SweepResult
from gainbound.uploads import MODEL_OPTIONS, is_function, is_stored, reading_query, upload_request

Policy = Mapping[Any, Any] | Iterable[Any] | Result | Job | None
"""The action of each state or the chances of its actions, or the job that found the policy. With a
job or its result, the model may be left out."""

ValueCriterion = Literal["discounted", "finite", "total", "reach", "ratio"]

_DEFAULT_URL = "http://127.0.0.1:8000"
_LARGEST_PAGE = 1000
_POLICIES = ("policy", "policy_job")


class Client:
    """A connection to a gainbound service.

    `url` and `api_key` default to GAINBOUND_URL and GAINBOUND_API_KEY. A service that is busy or
    restarting is tried again for `retry_seconds`. By default the progress bar shows in a
    terminal or a notebook, and nowhere else.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        progress: bool | None = None,
        retry_seconds: float = 120.0,
    ) -> None:
        self._connection = Connection(
            url or os.environ.get("GAINBOUND_URL") or _DEFAULT_URL,
            os.environ.get("GAINBOUND_API_KEY") if api_key is None else api_key,
            retry_seconds,
        )
        self.url = self._connection.url
        self.progress = progress
        self._resources = ExitStack()
        self._resources.callback(self._connection.close)

    @classmethod
    def local(
        cls,
        *,
        workers: int | None = None,
        data_dir: str | os.PathLike[str] | None = None,
        api_key: str | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Start a private service, which runs until the client is closed or Python exits.

        Its jobs are then deleted, unless they are kept in `data_dir`. Its workers start in the
        background, and the first request waits for them.
        """
        with ExitStack() as service:
            url, wait_for_start = service.enter_context(local_service(workers, data_dir, api_key))
            client = cls(url, api_key or "", progress=progress)
            client._connection.wait_for_start = wait_for_start
            client._resources.enter_context(service.pop_all())
        atexit.register(client.close)
        return client

    def close(self) -> None:
        atexit.unregister(self.close)
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    @overload
    def solve(self, *model: Any, criterion: ValueCriterion, **options: Any) -> ValueResult: ...
    @overload
    def solve(self, *model: Any, discount: float, **options: Any) -> ValueResult: ...
    @overload
    def solve(self, *model: Any, horizon: int, **options: Any) -> ValueResult: ...
    @overload
    def solve(self, *model: Any, **options: Any) -> SolveResult: ...
    def solve(
        self,
        *model: Any,
        epsilon: float | None = None,
        method: Literal["simulation", "classic", "linear"] | None = None,
        **options: Any,
    ) -> Solution:
        """Find a policy whose gain, or value under another criterion, is within `epsilon` of the
        best. A model that carries a discount or a horizon gives a `ValueResult` by itself.

        `model` is anything that `upload` takes, what it returned, or that model's id. `options` are
        those of `upload`, those of the job (`criterion`, `discount`, `constraints`, `seed`, ...),
        and `progress`.
        """
        options |= {"epsilon": epsilon, "method": method}
        return cast(Solution, self.run("solve", *model, **options))

    def evaluate(
        self, *model: Any, policy: Policy = None, compare: bool | None = None, **options: Any
    ) -> Evaluation:
        """Bound what `policy` earns under any criterion, and with `compare` its shortfall."""
        result = self.run("evaluate", *model, policy=policy, compare=compare, **options)
        return cast(Evaluation, result)

    def simulate(
        self, *model: Any, policy: Policy = None, against: Policy = None, **options: Any
    ) -> Simulation:
        """Estimate what `policy` earns from sample paths, on a model of any size.

        `against` is a second policy, which runs on the same random numbers.
        """
        result = self.run("simulate", *model, policy=policy, against=against, **options)
        return cast(Simulation, result)

    def chain(
        self, *model: Any, policy: Policy = None, target: Any = None, **options: Any
    ) -> ChainResult:
        """Bound the gain, and the time and reward until `target`: a state, a label or a list.

        With `at`, a list of step counts or times, also find the distribution at each.
        """
        options |= {"target": target, "policy": policy}
        return cast(ChainResult, self.run("chain", *model, **options))

    def passage(
        self,
        *model: Any,
        target: Any,
        source: Hashable = None,
        thresholds: Iterable[float] | None = None,
        policy: Policy = None,
        **options: Any,
    ) -> PassageResult:
        """Estimate the mean time from `source` to `target`, and the chance of a longer one."""
        options |= {"target": target, "source": source, "thresholds": thresholds, "policy": policy}
        return cast(PassageResult, self.run("passage", *model, **options))

    def sensitivity(
        self, *model: Any, parameters: list[Json], policy: Policy = None, **options: Any
    ) -> SensitivityResult:
        """Find how the gain changes with each parameter, and how uncertain they leave it."""
        result = self.run("sensitivity", *model, parameters=parameters, policy=policy, **options)
        return cast(SensitivityResult, result)

    def steady_state(
        self, *model: Any, epsilon: float | None = None, policy: Policy = None, **options: Any
    ) -> SteadyStateResult:
        """Estimate the gain to within `epsilon` from one path, with a finite-sample guarantee."""
        result = self.run("steady_state", *model, epsilon=epsilon, policy=policy, **options)
        return cast(SteadyStateResult, result)

    def run(self, kind: str, /, *model: Any, **options: Any) -> Result:
        """Run a job of any kind that the service has, and wait for its result."""
        progress = options.pop("progress", self.progress)
        stored, notes = self._prepare(kind, model, options, progress)
        result = self.submit(kind, stored, **options).wait_or_stop(progress)
        return result.model_copy(update={"warnings": notes + result.warnings})

    def sweep(self, *model: Any, vary: Mapping[str, Any], **options: Any) -> SweepResult:
        """Solve for each combination of the values in `vary`, or with a `policy` evaluate it.

        With `kind="simulate"` the policy is simulated, on the same random numbers in every row.
        A name's values are numbers, or text such as "0.1:0.9:0.2". The rows run side by side.
        """
        progress = options.pop("progress", self.progress)
        kind = options.pop("kind", None) or kind_of_sweep(options)
        reading = {key: options.pop(key) for key in MODEL_OPTIONS if key in options}

        def read(constants: Any) -> Model | str | None:
            given = reading | ({} if constants is None else {"constants": constants})
            return self._prepare(kind, model, options | given, progress)[0]

        stored = with_first_values(read, reading.get("constants"), vary)
        return self.submit_sweep(stored, vary=vary, kind=kind, **options).wait_or_stop(progress)

    def upload(self, *model: Any, **options: Any) -> Model:
        """Check and store a model, to use in many jobs. It may be:

        - paths of files, or of their folder, with options such as `reward` and `objective`;
        - a dict in the form of a JSON model or a rule model, or of named arrays such as P and R;
        - the arrays `P, R`, dense or sparse, or a pymdptoolbox or QuantEcon object;
        - a Gymnasium toy-text environment, with `terminal`;
        - a function from a state to its actions (see `Step`), with `initial` and `max_states`.
        """
        return self._upload(model, options)[0]

    def delete_model(self, model: Model | str) -> None:
        self._connection.request("DELETE", path_of("models", id_of(model)))

    def submit(self, kind: str = "solve", model: Model | str | None = None, **options: Any) -> Job:
        """Queue a job on an uploaded model, or on its id, and return at once."""
        return Job(self._connection, self._post("/v1/jobs", kind, model, options))

    def submit_sweep(
        self, model: Model | str | None = None, *, vary: Mapping[str, Any], **options: Any
    ) -> Sweep:
        """Queue a sweep on an uploaded model, or on its id, and return at once."""
        kind = options.pop("kind", None) or kind_of_sweep(options)
        info = self._post("/v1/sweeps", kind, model, options | {"vary": vary})
        return Sweep(self._connection, info)

    def find_sweep(self, sweep_id: str) -> Sweep:
        return Sweep(self._connection, self._connection.request("GET", path_of("sweeps", sweep_id)))

    def job(self, job_id: str) -> Job:
        return Job(self._connection, self._connection.request("GET", path_of("jobs", job_id)))

    def jobs(self, state: str | None = None, limit: int = 50) -> list[Job]:
        """The newest jobs."""
        found: list[Job] = []
        while len(found) < limit:
            query = {"offset": len(found), "limit": min(limit - len(found), _LARGEST_PAGE)}
            page = self._connection.request(
                "GET", "/v1/jobs", params=query | ({"state": state} if state else {})
            )
            found += [Job(self._connection, info) for info in page["items"]]
            if len(page["items"]) < query["limit"]:
                break
        return found

    def status(self) -> Json:
        """The service's version, its queue's depth, its workers and its limits."""
        return self._connection.request("GET", "/v1/status")

    def _prepare(
        self, kind: str, model: tuple[Any, ...], options: Json, progress: bool | None
    ) -> tuple[Model | str | None, list[str]]:
        """The stored model and its warnings. Takes the reading options out of `options`."""
        reading = {key: options.pop(key) for key in MODEL_OPTIONS if key in options}
        stored = model[0] if len(model) == 1 and is_stored(model[0]) else None
        notes, unsaid = [], list[str]()
        if stored is None and (model or kind == "solve"):
            if is_function(model):
                self._check_options("/v1/jobs", options | {"kind": kind})
            stored, unsaid = self._upload(model, reading)
            notes = stored.warnings
        elif reading:
            raise InputError(f"`{min(reading)}` applies when a model is uploaded, and this one is.")
        for note in unsaid:
            warn(note)
        if isinstance(policy := options.get("policy"), Job):
            policy.wait(progress)
        return stored, notes

    def _post(self, path: str, kind: str, model: Model | str | None, options: Json) -> Json:
        headers = {"Content-Type": "application/json", "Idempotency-Key": uuid4().hex}
        content = encode(job_request(kind, model, options))
        return self._connection.request("POST", path, content=content, headers=headers)

    def _check_options(self, path: str, options: Json) -> None:
        """Exploring takes long. A request with no model is refused, for a bad option first."""
        asked = {key: value for key, value in options.items() if not key.endswith(_POLICIES)}
        try:
            if path == "/v1/jobs":
                self._connection.request("POST", path, content=encode(with_names(asked)))
            else:
                self._connection.request("POST", path, params=reading_query(asked))
        except InputError as error:
            places = {re.split(r"[.\[]", fault.path or "")[0] for fault in error.faults}
            if places & asked.keys():
                raise

    def _upload(self, parts: tuple[Any, ...], options: Json) -> tuple[Model, list[str]]:
        """The model, and the service's own warnings. Those of the client are issued here."""
        notes: list[str] = []
        if is_function(parts):
            self._check_options("/v1/models", options)
        try:
            if (constants := options.get("constants")) is not None:
                read = partial(self._column, options, notes)
                options = options | {"constants": constants_text(constants, read)}
            with upload_request(parts, options, notes) as request:
                info = self._connection.request("POST", "/v1/models", **request)
        finally:
            for note in notes:
                warn(note)
        return Model.model_validate(info | {"warnings": notes + info["warnings"]}), info["warnings"]

    def _column(self, options: Json, notes: list[str], path: Path, title: str | None) -> list[Any]:
        """The file is sent to the service, whose readers of tables then serve for data too."""
        asked = {"column": title} | {key: options.get(key) for key in ("decimal", "encoding")}
        with upload_request([path], asked, notes) as request:
            reply = self._connection.request("POST", "/v1/columns", **request)
        notes += reply["warnings"]
        return list(reply["values"])
