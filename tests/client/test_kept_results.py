"""A result that was not delivered stays on disk, unless the server has deleted its session."""

import json
import threading
from contextlib import suppress

import pytest

import ramsa
from ramsa import door
from ramsa.errors import error_for
from tests.client import toy
from tests.support.server import wait_until


def kept(spool):
    return [item for path in spool.glob("*.json") for item in json.loads(path.read_text())["results"]]


def intercept(session, monkeypatch, answer):
    """`answer(operation)` may raise, or give a reply in the service's place."""
    backend = session._link.backend
    call = backend.call
    monkeypatch.setattr(backend, "call", lambda *given, **more: answer(given[0]) or call(*given, **more))


@pytest.mark.parametrize(
    ("token", "refusal"), [(None, ramsa.NotFound), ("owner-0123456789abcdef", ramsa.AccessDenied)]
)
def test_a_server_on_the_wrong_database_costs_no_result(start_server, tmp_path, spool, token, refusal):
    server = start_server(token=token)
    owned = ramsa.Client(server.url, token).create(toy.problem(lease_seconds=10))
    session = ramsa.Client(server.url, token and owned.worker_token).session(owned.id)

    def restart_on(database):
        server.kill()
        server._environment["RAMSA_DATABASE_URL"] = str(database)
        server.start()

    first = toy.Recorder({3: lambda: restart_on(tmp_path / "empty.db")})
    with pytest.raises(refusal, match=r"database.*start the worker again") as caught:
        session.run(first)
    assert not getattr(caught.value, "deleted", False)
    assert [item["id"] for item in kept(spool)] == first.points[2:] != []
    assert kept(spool)[0]["x"]["width"] == kept(spool)[0]["outputs"]["cost"]

    restart_on(server.database)
    second = toy.Recorder()
    assert session.run(second, batch=10).evaluations == 20
    assert (len(first.points) + len(second.points), kept(spool)) == (20, [])


def test_simulations_that_run_when_the_session_is_lost_are_finished_and_kept(
    embedded, spool, monkeypatch, caplog
):
    session = embedded.create(toy.problem())

    def refuse(operation):
        if operation == "tell":
            raise error_for(404, {"title": "Not Found", "detail": "A gateway has no such route."})

    intercept(session, monkeypatch, refuse)
    slow = dict.fromkeys([2, 3, 4], lambda: wait_until(lambda: "running simulation" in caplog.text))
    simulate = toy.Recorder(slow)
    with pytest.raises(ramsa.NotFound):
        session.run(simulate, workers=4)
    assert len(simulate.points) == 4
    assert sorted(item["id"] for item in kept(spool)) == sorted(simulate.points)


def test_a_refused_renewal_stops_no_simulation(embedded, monkeypatch):
    session, refused = embedded.create(toy.problem(budget=2, lease_seconds=0.3)), threading.Semaphore(0)

    def refuse(operation):
        if operation == "heartbeat":
            refused.release()
            raise error_for(404, {"detail": "There is no such session."})

    intercept(session, monkeypatch, refuse)
    simulate = toy.Recorder({1: lambda: [refused.acquire(timeout=30) for _ in range(2)]})
    assert session.run(simulate, workers=2).evaluations == 2


def test_a_success_without_receipts_is_no_delivery(client, spool, monkeypatch):
    session = client.create(toy.problem())
    session._link.patience = 0.2
    intercept(session, monkeypatch, lambda operation: operation == "tell" and {"status": "ok"})
    with pytest.raises(ramsa.Unavailable, match="not as a ramsa server"):
        session.run(toy.simulate)
    assert len(kept(spool)) == 2


def test_a_proxy_that_finds_every_request_too_large_fails_no_point(relay, spool):
    session = ramsa.Client(relay.url).create(toy.problem())
    relay.fault = lambda request: (413, {}) if request.action == "tell" else None
    with pytest.raises(ramsa.InvalidRequest, match="proxy"):
        session.run(toy.simulate)
    assert len(kept(spool)) == 2


def test_results_that_a_restored_backup_does_not_know_are_set_aside(tmp_path, spool, monkeypatch):
    with ramsa.Client.embedded(tmp_path / "live.db") as live:
        session = live.create(toy.problem())
        door.backup(str(tmp_path / "live.db"), str(tmp_path / "backup.db"))
        with ramsa.Client.embedded(tmp_path / "backup.db") as restored:

            def restore():
                monkeypatch.setattr(live._link.backend, "call", restored._link.backend.call)

            simulate = toy.Recorder({3: restore})
            with pytest.raises(ramsa.Conflict, match="restore"):
                session.run(simulate)
            assert (session.info()["evaluations"], session.activity()["failures"]) == (0, [])
            assert session.run(toy.simulate).evaluations == 20
            assert restored.create(toy.problem(method={"name": "trust-region"})).add(
                spool / f"{session.id}.refused.jsonl"
            )["added"] == len(simulate.points[2:])
    lines = (spool / f"{session.id}.refused.jsonl").read_text().splitlines()
    assert [json.loads(line)["id"] for line in lines] == simulate.points[2:] != []


def test_an_earlier_workers_refused_result_is_set_aside(embedded, spool):
    session = embedded.create(toy.problem(budget=2))
    result = {"id": f"{session.id[:8]}-700", "outputs": {"cost": 1, "load": 0}}
    spool.mkdir()
    (spool / f"{session.id}.1.json").write_text(json.dumps({"results": [result]}))
    assert session.run(toy.simulate).evaluations == 2
    (path,) = spool.iterdir()
    assert (path.suffix, json.loads(path.read_text())) == (".jsonl", result)


def test_with_no_disk_to_write_to_the_results_are_logged(client, spool, monkeypatch, caplog):
    monkeypatch.chdir(spool.parent)
    spool.touch()
    (spool.parent / ".ramsa-spool").touch()
    session = client.create(toy.problem())

    def refuse(operation):
        if operation == "tell":
            raise error_for(401, {"detail": "The token is wrong."})

    intercept(session, monkeypatch, refuse)
    with suppress(ramsa.AccessDenied):
        session.run(toy.simulate)
    rows = [json.loads(line) for line in caplog.messages[-1].splitlines()[1:]]
    assert [row["outputs"]["cost"] for row in rows] == [row["x"]["width"] for row in rows] != []


def test_a_simulation_that_cannot_start_does_not_end_the_slow_ones_beside_it(embedded, caplog, monkeypatch):
    monkeypatch.setattr("ramsa.worker.loop._QUICK_SECONDS", 0)
    session = embedded.create(toy.problem())

    def fill_the_disk():
        raise ramsa.ExecutorError("No space is left.")

    slow = dict.fromkeys([1, 2], lambda: wait_until(lambda: "running simulation" in caplog.text))
    with pytest.raises(ramsa.ExecutorError, match="No space"):
        session.run(toy.Recorder(slow | {3: fill_the_disk, 4: fill_the_disk}), workers=4)
    assert (session.info()["evaluations"], session.activity()["pairs_leased"]) == (2, 0)


@pytest.mark.parametrize("told_since", [False, True])
def test_a_kept_result_is_not_taken_for_another_point_with_its_id(tmp_path, spool, monkeypatch, told_since):
    with ramsa.Client.embedded(tmp_path / "live.db") as live:
        session = live.create(toy.problem())
        door.backup(str(tmp_path / "live.db"), str(tmp_path / "backup.db"))

        def refuse(operation):
            if operation == "tell":
                raise error_for(404, {"detail": "There is no such session."})

        intercept(session, monkeypatch, refuse)
        with pytest.raises(ramsa.NotFound):
            session.run(toy.simulate)
    ids = [item["id"] for item in kept(spool)]
    with ramsa.Client.embedded(tmp_path / "backup.db") as restored:
        session = restored.session(session.id)
        session.verify(40, x={"width": 8.5})
        (pair,) = session.ask()
        assert pair.points[0].id == ids[0]
        for point in pair.points if told_since else ():
            session.tell(point, toy.simulate(point))
        session.release([pair])
        session.run(toy.simulate)
        assert {outputs["cost"] for _, _, outputs in toy.told(session)} == {8.5}
    assert len((spool / f"{session.id}.refused.jsonl").read_text().splitlines()) == len(ids)
