"""The collector: an RQ job that drives a run for one turn, to its end or to a checkpoint."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from redis import Redis
from redis.exceptions import OutOfMemoryError

from core.engine.run import Run
from core.errors import GainboundError, InputError
from core.kinds import new_run, parse_options
from core.packets import Packet
from core.sweeps.table import figures
from workers.execution.dispatch import Dispatcher
from workers.execution.history import History
from workers.execution.watchdog import GRACE_SECONDS, Watchdog, end_if_still_busy
from workers.execution.worker import current_work
from workers.store import blobs, jobs, leases, models, queues
from workers.store.connection import OUTAGES
from workers.store.errors import TurnLostError
from workers.store.records import Job
from workers.store.release import RELEASE

_REPORT_SECONDS = 0.1
_SAVE_SECONDS = 1.0
_OVERHEAD = 20
"""The least time between saves, and of a turn, as a multiple of what each costs."""
_STATE_SECONDS = 1e-7
"""About what a save costs for each state."""
_TRANSITION_SECONDS = 5e-8
"""More than loading a model and one pass over it take, for each transition."""
_EXPRESS_TURN_SECONDS = 0.25
_EXPRESS_ROUND_SECONDS = 1.0
"""After this the express collector gives up a round rather than keep new jobs waiting."""
_MAIN_TURN_SECONDS = 2.0
_ROOM_SECONDS = 900
"""How long a result waits for room in a full Redis before its job fails."""

log = logging.getLogger("gainbound")


def collect(job_id: str) -> None:
    redis, rq_job_id, worker = current_work()
    job = jobs.claim(redis, job_id, rq_job_id, worker)
    if job is None:
        return
    log.log(logging.INFO if job.turn == 1 else logging.DEBUG, "job %s runs on %s", job_id, worker)
    try:
        with _failing(redis, job), _watchdog(redis, job) as watchdog:
            _Turn(redis, job, watchdog, express=leases.role_of(worker) == "express").work()
    except TurnLostError:
        # If only the streams were lost, with a restart of Redis, the job is still this worker's.
        with suppress(TurnLostError):
            jobs.requeue(redis, job, at_front=True)
    end_if_still_busy()


def stop_queued(redis: Redis, job: Job) -> None:
    """Finish a waiting job with the best that it has. A collector that takes it first wins."""
    with suppress(TurnLostError), _failing(redis, job):
        _Turn(redis, job, Watchdog(lambda _: False), express=False).work()


def _watchdog(redis: Redis, held: Job) -> Watchdog:
    def give_up(silence: float) -> bool:
        job = jobs.find(redis, held.id)
        if job is None or (job.state, job.turn) != ("running", held.turn):
            return True
        seconds = (job.progress or {}).get("seconds", 0.0) + silence
        if not job.stop_requested and seconds < job.options["time_limit"] + GRACE_SECONDS:
            return False
        with suppress(TurnLostError):
            _end_unanswered(redis, job, "stopped" if job.stop_requested else "limit_reached")
        return True

    transitions = models.get(redis, held.model_id).description["transitions"] or 0
    return Watchdog(give_up, GRACE_SECONDS + _TRANSITION_SECONDS * transitions)


def _end_unanswered(redis: Redis, job: Job, outcome: str) -> None:
    """End a job whose collector does not answer, with the last result that it stored."""
    if "result" not in job.blobs:
        detail = "The job did not answer a stop or its time limit, and had no result yet."
        jobs.fail(redis, job, {"detail": detail})
        return
    result = blobs.load(redis, job.blobs["result"])
    result["summary"]["outcome"] = outcome
    ended = replace(job, outcome=outcome, figures=figures(result["summary"]) if job.sweep else None)
    with blobs.staging(redis) as stage:
        jobs.report(redis, ended, job.progress, [], {"result": stage(result)})


@contextmanager
def _failing(redis: Redis, job: Job) -> Iterator[None]:
    """Record an error in the job itself as the job's failure."""
    try:
        yield
    except (TurnLostError, *OUTAGES):
        raise
    except InputError as error:
        faults = [fault.document() for fault in error.faults]
        jobs.fail(redis, job, {"detail": str(error), "faults": faults})
    except GainboundError as error:
        jobs.fail(redis, job, {"detail": str(error)})
    except MemoryError:
        jobs.fail(redis, job, {"detail": "The worker ran out of memory."})
    except Exception as error:
        log.exception("job %s met an internal error", job.id)
        jobs.fail(redis, job, {"detail": f"Internal error: {type(error).__name__}: {error}"})


def _resume(redis: Redis, job: Job) -> Run:
    """The run at its checkpoint, or at its seed if this release cannot use the checkpoint."""
    model = models.load(redis, job.model_id)
    options = parse_options(blobs.load(redis, job.blobs["options"]))
    if "policy" in job.blobs:
        options = options.inheriting(blobs.load(redis, job.blobs["policy"])["pairs"])
    if "checkpoint" in job.blobs:
        try:
            checkpoint = blobs.load(redis, job.blobs["checkpoint"])
            if checkpoint["release"] == RELEASE:
                return new_run(model, options, checkpoint["run"])
        except OUTAGES:
            raise
        except Exception:
            log.debug("job %s has an unreadable checkpoint", job.id, exc_info=True)
        log.warning("job %s restarts from its seed: its checkpoint is not usable", job.id)
    return new_run(model, options)


class _Turn:
    def __init__(self, redis: Redis, job: Job, watchdog: Watchdog, express: bool) -> None:
        began = time.monotonic()
        self._redis = redis
        self._job = job
        self._watchdog = watchdog
        self._express = express
        self._should_yield = False
        self._run = _resume(redis, job)
        self._history = History(job.progress, job.iterations)
        self._began = time.monotonic()
        setup_seconds = self._began - began
        main_turn = max(_MAIN_TURN_SECONDS, _OVERHEAD * setup_seconds)
        self._turn_ends = self._began + (_EXPRESS_TURN_SECONDS if express else main_turn)
        self._next_report = self._began + _REPORT_SECONDS
        expected = _STATE_SECONDS * (models.get(redis, job.model_id).description["states"] or 0)
        first_save = self._began + max(_SAVE_SECONDS / 2, 2 * setup_seconds, _OVERHEAD * expected)
        self._next_save = {"result": first_save, "checkpoint": first_save}
        if job.stop_requested:
            self._run.stop()

    def work(self) -> None:
        run = self._run
        dispatcher = Dispatcher(self._redis, self._job, run.options.simulators, self._interrupted)
        try:
            self._advance(dispatcher)
        finally:
            with suppress(TurnLostError):
                dispatcher.close()
        self._history.note(run)
        if run.outcome is None:
            self._save("result")
            # A job that has had little time goes ahead of those that have had much.
            jobs.requeue(self._redis, self._job, at_front=self._express)
        else:
            with self._watchdog.excused():
                self._finish({"result": run.result(), "tables": run.collector.tables()})

    def _finish(self, packets: dict[str, Packet]) -> None:
        """Store the result. A collector waits for room, but a request that stops a job cannot."""
        began = time.monotonic()
        while True:
            try:
                return self._report(packets, self._run.outcome)
            except OutOfMemoryError:
                if self._job.state == "queued":
                    raise
            if (waited := time.monotonic() - began) > _ROOM_SECONDS:
                raise GainboundError(f"Redis had no room for the result for {waited:.0f} seconds.")
            time.sleep(min(0.2 + waited / 10, 5))
            self._report({})  # Ends the wait if the job was deleted.

    def _advance(self, dispatcher: Dispatcher) -> None:
        """Run until the job ends or its turn is over."""
        for between_rounds in self._run.pauses(dispatcher):
            if between_rounds:
                self._history.note(self._run)
            if not self._interrupted() and self._should_yield:
                if between_rounds:
                    if self._save("checkpoint"):
                        return
                    self._should_yield, self._turn_ends = False, time.monotonic() + _SAVE_SECONDS
                elif self._express and time.monotonic() - self._began > _EXPRESS_ROUND_SECONDS:
                    return
            self._save_if_due("result")
            if between_rounds:
                self._save_if_due("checkpoint")

    def _interrupted(self) -> bool:
        """Whether the run must end. Now and then, report, and look for a stop or a waiting job."""
        self._watchdog.reset()
        if time.monotonic() >= self._next_report:
            self._history.note(self._run)
            self._report({})
            lane = queues.queue(self._redis, "express" if self._express else "main")
            self._should_yield = time.monotonic() >= self._turn_ends and not lane.is_empty()
            self._next_report = time.monotonic() + _REPORT_SECONDS
        return self._run.interrupted

    def _save_if_due(self, part: str) -> None:
        began = time.monotonic()
        if began >= self._next_save[part] and not self._run.interrupted:
            self._save(part)
            cost = time.monotonic() - began
            self._next_save[part] = time.monotonic() + max(_SAVE_SECONDS, _OVERHEAD * cost)

    def _save(self, part: str) -> bool:
        """Store the checkpoint or the best result so far. The run can go on if there is no room."""
        run = self._run
        with self._watchdog.excused(), suppress(OutOfMemoryError):
            if part == "result":
                self._report({part: run.result()})
            else:
                self._report({part: {"release": RELEASE, "run": run.checkpoint()}})
            return True
        return False

    def _report(self, packets: dict[str, Packet], outcome: str | None = None) -> None:
        history, held = self._history, replace(self._job, outcome=outcome)
        if outcome and held.sweep:
            held.figures = figures(packets["result"]["summary"])
        with blobs.staging(self._redis) as stage:
            staged = {name: stage(packet) for name, packet in packets.items()}
            job = jobs.report(self._redis, held, history.latest, history.take_events(), staged)
        if job.stop_requested:
            self._run.stop()
