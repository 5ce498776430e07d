from concurrent.futures import ThreadPoolExecutor

import pytest

from ramsa_server.errors import ServiceError
from ramsa_server.sessions.service import Service
from ramsa_server.storage.maintenance import backup, upgrade
from tests.support.server import wait_until
from tests.support.work import problem, work


def test_a_backup_taken_during_work_can_be_finished(tmp_path):
    with Service.open(tmp_path / "live.db") as live, ThreadPoolExecutor(1) as pool:
        id = live.create(problem(budget=100_000, method={"name": "ramsa"}))["id"]
        pool.submit(work, live, id)
        wait_until(lambda: live.get(id)["evaluations"] >= 20)
        backup(tmp_path / "live.db", tmp_path / "copy.db")
        live.update(id, {"status": "paused"})
    with Service.open(tmp_path / "copy.db") as copy:
        budget = copy.get(id)["evaluations"] + 10
        copy.reclaim(id)
        copy.update(id, {"budget": budget})
        work(copy, id)
        assert copy.evaluations(id)["total"] == budget >= 30


def test_a_backup_overwrites_nothing_and_invents_nothing(tmp_path):
    source = tmp_path / "runs.db"
    with pytest.raises(ServiceError, match="no database"):
        backup(source, tmp_path / "copy.db")
    assert "up to date" in upgrade(source)
    for target, message in [(source, "exists already"), (tmp_path / "missing" / "copy.db", "Cannot copy")]:
        with pytest.raises(ServiceError, match=message):
            backup(source, target)
    with pytest.raises(ServiceError, match="pg_dump"):
        backup("postgresql://127.0.0.1/ramsa", tmp_path / "copy.db")
    assert [path.name for path in tmp_path.iterdir()] == ["runs.db"]
