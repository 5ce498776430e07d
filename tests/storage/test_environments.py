"""The databases that people really have: old, pooled, full, on a network, or named as psql names them."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

import ramsa
from ramsa_server.errors import ServiceError, Unavailable
from ramsa_server.sessions.service import Service
from ramsa_server.storage import engines, locations, mounts
from tests.client import toy
from tests.support.pgbouncer import MISSING, PgBouncer, find_pgbouncer
from tests.support.ports import free_port
from tests.support.postgres import PASSWORD
from tests.support.programs import require
from tests.support.work import outcomes, problem, results, work

STALL_LIMIT = "SHOW idle_in_transaction_session_timeout"


def finish_a_session(service, **overrides):
    id = service.create(problem(method={"name": "ramsa"}, **overrides))["id"]
    work(service, id)
    return service.get(id)["evaluations"]


@pytest.fixture
def pgbouncer(postgres):
    require(find_pgbouncer(), MISSING)
    with closing(PgBouncer(postgres)) as instance:
        yield instance


def test_two_servers_share_a_pooled_connection_and_leave_nothing_on_it(postgres, pgbouncer):
    postgres.execute("CREATE DATABASE pooled")
    url = pgbouncer.url("pooled")
    with Service.open(url) as first, Service.open(url) as second, ThreadPoolExecutor(2) as threads:
        assert list(threads.map(finish_a_session, [first, second])) == [40, 40]
        with first.database.writing() as connection:
            assert connection.exec_driver_sql(STALL_LIMIT).scalar() == "30s"
    with psycopg.connect(url) as stranger:
        assert stranger.execute(STALL_LIMIT).fetchone() == ("0",)
        assert stranger.execute("SELECT count(*) FROM pg_prepared_statements").fetchone() == (0,)


def test_a_direct_connection_keeps_its_limit_and_its_prepared_statements(postgres):
    with Service.open(postgres.new_database()) as service, service.database.reading() as connection:
        assert connection.exec_driver_sql(STALL_LIMIT).scalar() == "30s"
        assert connection.connection.prepare_threshold is not None


@pytest.mark.parametrize(
    "form",
    [
        "host=127.0.0.1 port={port} dbname=postgres user=ramsa password={plain} "
        "options='-c search_path={schema}'",
        "user = ramsa password={plain} host=127.0.0.1,127.0.0.1 port={dead},{port} dbname=postgres "
        "options=-csearch_path={schema}",
        "postgresql://ramsa:{quoted}@127.0.0.1:{dead},127.0.0.1:{port}/postgres?options=-csearch_path%3D{schema}",
    ],
    ids=["keywords", "keywords with two hosts", "URL with two hosts"],
)
def test_the_forms_that_psql_takes_reach_postgres(postgres, tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    usual = postgres.new_database()
    passwords = {"quoted": PASSWORD, "plain": PASSWORD.replace("%25", "%")}
    location = form.format(port=postgres.port, dead=free_port(), schema=usual.split("%3D")[1], **passwords)
    with ramsa.Client.embedded(location) as client, Service.open(usual) as service:
        assert service.get(client.create(toy.problem()).id)["budget"] == 20
        assert client.address == "the database"
    assert not list(tmp_path.iterdir())


def test_a_file_name_with_an_equals_sign_is_still_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("seed=1.db", "user=ann port=3.db", "./dbname=x"):
        Service.open(name).close()
        assert (tmp_path / name).is_file()
    with pytest.raises(ServiceError, match=r"Put \./ before"):
        locations.to_url("dbname=x")


def test_a_tilde_in_a_sqlite_url_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Service.open("sqlite:///~/runs.db").close()
    assert (tmp_path / "runs.db").is_file()


def test_a_new_database_in_latin1_is_refused_and_one_in_use_goes_on(postgres, monkeypatch, caplog):
    postgres.execute("CREATE DATABASE western ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    url = postgres.url("western")
    with pytest.raises(ServiceError, match=r"LATIN1.*createdb --encoding=UTF8"):
        Service.open(url)
    with monkeypatch.context() as before_the_check:
        before_the_check.setattr("ramsa_server.storage.migration._check_encoding", lambda *_, **__: None)
        Service.open(url).close()
    with Service.open(url) as service:
        assert "LATIN1" in caplog.text
        assert finish_a_session(service, name="Träger", budget=4) == 4
        with pytest.raises(ServiceError, match="database in UTF8"):
            service.create(problem(name="橋"))


def test_a_sqlite_that_is_too_old_is_refused_by_its_version(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.7.17")
    with pytest.raises(ServiceError, match=r"SQLite 3\.7\.17, and ramsa needs 3\.26"):
        Service.open(None)


def test_the_largest_requests_fit_the_parameter_limit_of_an_old_sqlite():
    with Service.open(None) as service:
        with service.database.reading() as connection:
            connection.connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        id = service.create(problem(budget=4000, method={"name": "ramsa"}))["id"]
        asked = service.ask(id, {"pairs": 1000})
        assert service.heartbeat(id, {"pairs": [pair["id"] for pair in asked["pairs"]]})["lost"] == []
        for outcome in ("accepted", "duplicate"):
            assert outcomes(service.tell(id, {"results": results(asked)})) == [outcome] * 2000
        assert service.activity(id)["pairs_leased"] == 0


def test_a_fault_stops_a_worker_at_once_with_its_cause_and_its_results_kept(database, tmp_path, monkeypatch):
    monkeypatch.setenv("RAMSA_SPOOL", str(tmp_path / "spool"))
    with ramsa.Client.embedded(database) as client, Service.open(database) as other:

        def rename_a_table():
            with other.database.writing() as connection:
                connection.exec_driver_sql("ALTER TABLE ramsa_evaluations RENAME TO misplaced")

        client._link.patience = 5
        with pytest.raises(ramsa.RequestError, match=r"The database failed: .*ramsa_evaluations"):
            client.create(toy.problem()).run(toy.Recorder({1: rename_a_table}))
    assert list((tmp_path / "spool").glob("*.json"))


def test_a_full_disk_is_a_fault_and_a_held_lock_is_an_outage(tmp_path, monkeypatch):
    monkeypatch.setattr(engines, "WAIT_SECONDS", 0)
    with Service.open(tmp_path / "runs.db") as service:
        with closing(sqlite3.connect(tmp_path / "runs.db")) as rival, pytest.raises(Unavailable):
            rival.execute("BEGIN IMMEDIATE")
            service.create(problem())
        with service.database.reading() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
        with pytest.raises(ServiceError, match=r"disk is full\. Free some space") as caught:
            finish_a_session(service, budget=400)
        assert not isinstance(caught.value, Unavailable)


def test_a_changed_password_is_a_fault_and_a_dropped_connection_is_an_outage(postgres):
    postgres.execute("CREATE ROLE visitor SUPERUSER LOGIN PASSWORD 'first'")
    hang_up = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'visitor'"
    with Service.open(postgres.new_database().replace(f"ramsa:{PASSWORD}", "visitor:first")) as service:
        with pytest.raises(Unavailable), service.database.writing() as connection:
            postgres.execute(hang_up)
            connection.exec_driver_sql("SELECT 1")
        postgres.execute("ALTER ROLE visitor PASSWORD 'second'")
        with pytest.raises(ServiceError, match="password authentication failed") as caught:
            service.list()
        assert not isinstance(caught.value, Unavailable)


@pytest.fixture
def mount(tmp_path, monkeypatch):
    """Makes a folder that Linux's table of mounts lists with the given type and options."""
    table, folder = tmp_path / "mounts", tmp_path.resolve() / "group share"
    folder.mkdir()
    monkeypatch.setattr(mounts, "MOUNT_TABLE", table)

    def mount(kind, options="rw"):
        place = str(folder).replace(" ", r"\040")
        rows = ["/dev/sda1 / ext4 rw", f"auto {place} autofs rw", f"files:/home {place} {kind} {options}"]
        table.write_text("".join(f"{row} 0 0\n" for row in rows))
        return folder

    return mount


def journal_of(path):
    with Service.open(path) as service:
        assert finish_a_session(service, budget=4) == 4
        with service.database.reading() as connection:
            return connection.exec_driver_sql("PRAGMA journal_mode").scalar()


@pytest.mark.parametrize("kind", ["nfs4", "lustre", "gpfs", "fuse.sshfs"])
def test_a_network_file_system_gets_a_rollback_journal(mount, tmp_path, kind):
    assert journal_of(mount("xfs") / "runs.db") == "wal"
    (tmp_path / "link").symlink_to(mount(kind))
    assert journal_of(tmp_path / "link" / "runs.db") == "delete"
    assert journal_of(tmp_path / "group share.db") == "wal"


def test_a_mount_with_no_locks_is_refused_and_one_with_local_locks_is_warned_of(mount, caplog):
    with pytest.raises(ServiceError, match=r"lustre.*local disk"):
        Service.open(mount("lustre", "rw,noflock") / "runs.db")
    assert journal_of(mount("nfs", "rw,nolock") / "runs.db") == "delete"
    assert "this machine only" in caplog.text
