import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from ramsa_server.methods.trust_region import TrustRegion
from ramsa_server.sessions.service import Service
from tests.support.work import problem, without_ids, work

REFIT = TrustRegion.refit


def test_a_slow_refit_holds_up_neither_other_workers_nor_other_sessions(service, monkeypatch):
    id, other = (
        service.create(problem(budget=200, method={"name": name}))["id"] for name in ("trust-region", "ramsa")
    )
    began, may_end = threading.Event(), threading.Event()

    def slow_refit(*arguments):
        began.set()
        assert may_end.wait(60)
        return REFIT(*arguments)

    monkeypatch.setattr(TrustRegion, "refit", slow_refit)
    with ThreadPoolExecutor(1) as pool:
        stuck = pool.submit(work, service, id)
        assert began.wait(60)
        assert len(work(service, other, steps=5)) == len(work(service, id, steps=5)) == 10
        assert not stuck.done()
        may_end.set()
    assert service.get(id)["status"] == "finished"


def test_a_server_that_dies_in_a_refit_changes_no_later_point(database, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    with Service.open(database) as service:
        expected = work(service, service.create(problem(budget=100))["id"])
        id = service.create(problem(budget=100))["id"]
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(TrustRegion, "refit", die)
            work(service, id)
    with Service.open(database) as service:
        told = service.get(id)["evaluations"]
        assert 0 < told < 100
        assert without_ids(work(service, id)) == without_ids(expected[told:])


def test_a_fault_in_a_refit_pauses_the_session_and_loses_nothing(service, monkeypatch):
    id = service.create(problem(budget=100))["id"]
    with monkeypatch.context() as patch:
        patch.setattr(TrustRegion, "refit", lambda *_: 1 / 0)
        told = len(work(service, id))
    session = service.get(id)
    assert (session["status"], session["evaluations"]) == ("paused", told)
    assert "ZeroDivisionError" in session["reason"]
    service.update(id, {"status": "running"})
    assert len(work(service, id)) == 100 - told


@pytest.mark.parametrize("method", ["trust-region", "ramsa"])
def test_a_step_takes_as_many_queries_late_as_early(method):
    service, statements = Service.open(None), []
    id = service.create(problem(budget=50_000, method={"name": method}))["id"]
    with service.database.reading() as connection:
        connection.connection.set_trace_callback(statements.append)

    def usual_count():
        counts = []
        for _ in range(5):
            statements.clear()
            work(service, id, steps=1)
            counts.append(len(statements))
        return min(counts)

    work(service, id, pairs=50, steps=1)
    early = usual_count()
    work(service, id, pairs=1000, steps=2)
    assert 0 < usual_count() == early <= 15
