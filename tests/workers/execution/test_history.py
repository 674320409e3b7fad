from core.engine.local import threads
from core.examples import EXAMPLES
from core.formats import model_from_document
from core.kinds import new_run
from core.kinds.solve.schema import SolveOptions
from workers.execution.history import History


def start(checkpoint=None):
    model = model_from_document(EXAMPLES["routing"].document()).model
    return new_run(model, SolveOptions(seed=1, epsilon=1e-9).resolved(model.outline), checkpoint)


def follow(run, history, rounds=None):
    for between_rounds in run.pauses(threads(1)):
        history.note(run)
        if between_rounds and run.progress()["rounds"] == rounds:
            break
    history.note(run)
    return history.take_events()


def records(events):
    return [record for event in events for record in event["iterations"]]


def test_late_in_a_run_few_events_are_kept_and_every_iteration_is():
    fresh = start()
    every = follow(fresh, History(None, 0))
    saved = start().checkpoint()
    saved["tally"]["rounds"], saved["seconds"] = 1000, 100.0
    late = start(saved)
    few = follow(late, History(late.progress(), 0))
    assert len(few) < len(every) / 2
    assert records(few) == records(every) == fresh.collector.iterations() != []


def test_a_run_that_starts_again_repeats_no_event():
    history = History(None, 0)
    first = follow(start(), history, rounds=2)
    again = start()
    rest = follow(again, History(history.latest, len(records(first))))
    assert records(first + rest) == again.collector.iterations() != []
    rounds = [event["rounds"] for event in first + rest]
    assert rounds == sorted(rounds)
