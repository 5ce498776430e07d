import itertools
import json
import signal
import threading
import uuid
from collections import Counter

import pytest

import ramsa
from ramsa import backend
from ramsa.errors import ServerFault
from tests.client import toy


def test_every_reply_may_be_lost_once_and_nothing_changes(relay, client, embedded, spool):
    attempts = Counter()

    def drop_first_attempts(request):
        attempts[request.key] += 1
        return "drop" if request.key and attempts[request.key] == 1 else None

    relay.fault, simulate, name = drop_first_attempts, toy.Recorder(), str(uuid.uuid4())
    session = ramsa.Client(relay.url).create(toy.problem(budget=8, name=name))
    session.run(simulate)
    calm = embedded.create(toy.problem(budget=8))
    calm.run(toy.simulate)
    assert toy.told(session) == toy.told(calm)
    assert len(simulate.points) == 8
    assert len(list(client.sessions(name=name))) == 1
    assert {count for key, count in attempts.items() if key} == {2}
    assert not list(spool.rglob("*.json"))


def test_retry_after_is_honoured_and_a_proxys_errors_are_outlasted(relay):
    session = ramsa.Client(relay.url).create(toy.problem(budget=2))
    faults = iter([(503, {"Retry-After": 1}), (502, {}), (404, {})])
    relay.fault = lambda request: next(faults, None) if request.action == "tell" else None
    assert session.run(toy.simulate).evaluations == 2
    first, second, *_ = [request for request in relay.requests if request.action == "tell"]
    assert second.at - first.at >= 1
    assert second.key == first.key


def test_an_hour_of_outage_is_outlasted_with_few_and_scattered_attempts(monkeypatch):
    clock, delays = [0.0], []
    monkeypatch.setattr(backend, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    outage = backend.Outage(backend.PATIENCE)
    while clock[0] < 3600:
        delays.append(outage.delay(ramsa.Unavailable("away")))
        clock[0] += delays[-1]
    assert delays[0] <= 0.1
    assert all(7.5 <= delay <= 15 for delay in delays[10:])
    assert len(set(delays)) == len(delays)
    clock[0] = backend.PATIENCE
    with pytest.raises(ramsa.Unavailable):
        outage.delay(ramsa.Unavailable("away"))


def test_a_worker_does_not_notice_a_killed_server(start_server):
    server = start_server()
    session = ramsa.Client(server.url).create(toy.problem())
    restart = threading.Thread(target=server.start)
    simulate = toy.Recorder({5: lambda: (server.kill(), restart.start())})
    assert session.run(simulate, workers=2).evaluations == 20
    restart.join()
    assert len(simulate.points) == 20


def strand_results(relay, session, count):
    """Run a worker whose server goes away for good, with `count` results in hand."""

    def cut():
        relay.fault = lambda request: (502, {})

    impatient = ramsa.Client(relay.url, "a-token-that-is-no-secret", patience=0.5).session(session.id)
    with pytest.raises(ramsa.Unavailable):
        impatient.run(toy.Recorder({1: cut}), batch=count // 2)


def test_undelivered_results_are_sent_by_the_next_worker(relay, client, spool, caplog):
    session = client.create(toy.problem())
    strand_results(relay, session, 6)
    kept = "".join(path.read_text() for path in spool.rglob("*.json"))
    assert kept.count('"outputs"') == 6
    assert "token" not in kept
    assert f"Kept 6 results in {spool}" in caplog.text
    successor = toy.Recorder()
    assert session.run(successor).evaluations == 20
    assert len(successor.points) == 14
    assert not list(spool.rglob("*.json"))


def test_results_are_on_disk_while_the_outage_lasts(relay, spool):
    session, on_disk = ramsa.Client(relay.url).create(toy.problem(budget=2)), []

    def look_then_refuse(request):
        if request.action == "tell" and len(on_disk) < 2:
            on_disk.append(len(list(spool.rglob("*.json"))))
            return 503, {}
        return None

    relay.fault = look_then_refuse
    session.run(toy.simulate)
    assert on_disk[0] == 0 < on_disk[1]


def test_a_costly_result_is_on_disk_before_it_is_sent(relay, spool, monkeypatch):
    monkeypatch.setattr("ramsa.worker.loop._QUICK_SECONDS", 0.1)
    session, on_disk = ramsa.Client(relay.url).create(toy.problem(budget=2)), []
    relay.fault = lambda request: on_disk.append((request.action, len(list(spool.glob("*.json")))))
    session.run(toy.Recorder(seconds=0.11))
    assert on_disk == [("ask", 0), ("tell", 1), ("tell", 1), ("result", 0)]


def test_a_delete_whose_reply_is_lost_succeeds(relay):
    session, faults = ramsa.Client(relay.url).create(toy.problem()), iter(["drop"])
    relay.fault = lambda request: next(faults, None)
    session.delete()
    with pytest.raises(ramsa.NotFound):
        session.delete()


def test_a_server_that_keeps_failing_is_not_waited_for_long():
    outage, fault = backend.Outage(backend.PATIENCE), ServerFault("It broke.")
    assert sum(outage.delay(fault) for _ in range(6)) < 10
    with pytest.raises(ramsa.Unavailable, match="It broke"):
        outage.delay(fault)


def test_the_spool_moves_next_to_the_worker_if_home_cannot_be_written(relay, client, spool, monkeypatch):
    spool.write_text("A file stands where the folder should be.")
    monkeypatch.chdir(spool.parent)
    session = client.create(toy.problem(budget=2))
    strand_results(relay, session, 2)
    successor = toy.Recorder()
    assert (session.run(successor).evaluations, successor.points) == (2, [])


def test_junk_in_the_spool_does_not_stop_a_worker(client, spool, caplog):
    session = client.create(toy.problem(budget=4))
    good, other = session.ask()[0].points
    results = [{"id": id, "outputs": {"cost": 77, "load": 0}} for id in ("unknown", good.id)]
    spool.mkdir()
    (spool / f"{session.id}.1.json").write_text('{"results": [')
    (spool / f"{session.id}.2.json").write_text(json.dumps({"results": results}))
    session.tell(other, toy.simulate(other))
    session.run(toy.simulate)
    assert toy.told(session)[1][2]["cost"] == 77
    assert "1.json, which cannot be read" in caplog.text


def test_ctrl_c_during_a_request_hands_back_the_pairs_that_it_brought(relay):
    session, tells = ramsa.Client(relay.url).create(toy.problem()), itertools.count()

    def interrupt(request):
        if request.action == "tell" and next(tells) == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            return "drop"
        return None

    relay.fault = interrupt
    with pytest.raises(KeyboardInterrupt):
        session.run(toy.simulate)
    assert (session.info()["evaluations"], session.activity()["pairs_leased"]) == (2, 0)
