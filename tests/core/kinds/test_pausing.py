from threading import Event

import pytest

from core.engine.collector import complete
from core.errors import InputError
from core.kinds.analysis import pausing
from tests.core.kinds.chains import analyse, document, model_of, start
from tests.core.kinds.test_protocol import JOBS, MODEL, without_timing


def test_the_caller_pauses_while_a_step_is_blocked(monkeypatch):
    monkeypatch.setattr(pausing, "_LARGE", 0)
    released = Event()

    def blocked():
        assert released.wait(60)
        yield None
        return 7

    steps = pausing.pausing(MODEL, blocked())
    assert [next(steps), next(steps)] == [None, None]
    released.set()
    assert complete(steps) == 7


@pytest.mark.parametrize(("kind", "given"), [JOBS[0], *JOBS[3:]])
def test_threads_do_not_change_a_result(kind, given, monkeypatch):
    expected = without_timing(analyse(MODEL, kind, **given))
    monkeypatch.setattr(pausing, "_LARGE", 0)
    assert without_timing(analyse(MODEL, kind, **given)) == expected


def test_a_refusal_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(pausing, "_LARGE", 0)
    with pytest.raises(InputError, match="period 2"):
        analyse(model_of([[0, 1], [1, 0]]), "steady_state")


@pytest.mark.parametrize(("kind", "given"), JOBS)
def test_a_stop_before_the_set_up(kind, given):
    run = start(MODEL, kind, **given)
    run.stop()
    assert not list(run.pauses(None))
    assert document(MODEL, run)["warnings"]
