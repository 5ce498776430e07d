import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from ramsa_migrations import VERSION_TABLE
from ramsa_server.errors import Conflict, ServiceError
from ramsa_server.sessions.service import Service
from ramsa_server.storage import engines, locations
from ramsa_server.storage.tables import metadata
from tests.support.ports import free_port
from tests.support.work import problem, work


def run_sql(database, *statements):
    engine = engines.make_engine(locations.to_url(database))
    with engine.begin() as connection:
        results = [connection.exec_driver_sql(statement) for statement in statements]
        rows = results[-1].all() if results[-1].returns_rows else None
    engine.dispose()
    return rows


def test_the_migrations_yield_the_declared_schema(service):
    with service.database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_a_newer_schema_is_refused_and_left_alone(database):
    Service.open(database).close()
    run_sql(database, f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(Conflict, match="Upgrade ramsa"):
        Service.open(database)
    assert run_sql(database, f"SELECT version_num FROM {VERSION_TABLE}") == [("9999",)]


def test_not_one_byte_of_a_newer_file_changes(tmp_path):
    path = tmp_path / "newer.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(f"CREATE TABLE {VERSION_TABLE} AS SELECT '9999' AS version_num")
    before = path.read_bytes()
    with pytest.raises(Conflict):
        Service.open(path)
    assert path.read_bytes() == before


def test_another_tools_tables_are_left_alone(database):
    run_sql(
        database,
        "CREATE TABLE alembic_version AS SELECT 'theirs' AS version_num",
        "CREATE TABLE sessions AS SELECT 7 AS id",
    )
    with Service.open(database) as service:
        assert len(work(service, service.create(problem(budget=4))["id"])) == 4
    assert run_sql(database, "SELECT * FROM alembic_version, sessions") == [("theirs", 7)]


def test_processes_that_start_together_migrate_once(database):
    code = (
        "import sys; from ramsa_server.storage.database import Database;"
        "print(flush=True); sys.stdin.read(); Database.open(sys.argv[1])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([sys.executable, "-c", code, database], **pipes) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.close()
    assert [process.wait(60) for process in processes] == [0] * 3
    assert len(run_sql(database, f"SELECT * FROM {VERSION_TABLE}")) == 1


def test_sqlite_commits_reach_the_disk(tmp_path):
    with Service.open(tmp_path / "100% é.db") as service, service.database.reading() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2
    assert (tmp_path / "100% é.db").exists()


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("{folder}/missing/runs.db", "does not exist"),
        ("{folder}", "Cannot open"),
        ("{folder}/notes.txt", "not a database"),
        ("mysql://me:hunter2@127.0.0.1/x", "Only SQLite and Postgres"),
        ("postgresql://me:hunter2@127.0.0.1:{port}/x", "Cannot open the Postgres database 'x' on 127.0.0.1"),
        ("postgresql://me:a@hunter2@127.0.0.1/x", "Percent-encode"),
        ("postgresql://me:hunter2/x", "cannot be read"),
        ("x;password=hunter2", "neither a file name nor a URL"),
        ("host=127.0.0.1 port={port} dbname=x password=hunter2", "Cannot open the Postgres database 'x'"),
        ("host=127.0.0.1 pasword=hunter2", "spelling of each keyword"),
        ("host=127.0.0.1 port=hunter2", "port must be a number"),
        ("postgresql://me:hunter2@127.0.0.1:{port},127.0.0.1:x/y", "port must be a number"),
        ("postgresql://me:a@hunter2@127.0.0.1:{port},127.0.0.1:{port}/x", "Percent-encode"),
        ("postgresql://me:hunter2,x@127.0.0.1:{port}/x", "Cannot open the Postgres database 'x'"),
    ],
)
def test_a_bad_location_is_explained_without_its_password(tmp_path, location, message):
    (tmp_path / "notes.txt").write_text("These are my notes. " * 20)
    with pytest.raises(ServiceError, match=message) as caught:
        Service.open(location.format(folder=tmp_path, port=free_port()))
    assert "hunter2" not in caught.value.detail
