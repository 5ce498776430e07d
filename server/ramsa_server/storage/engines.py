"""Engines that are set up for durable, concurrent use."""

import logging
import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event
from sqlalchemy.exc import ArgumentError

from ramsa_server.errors import ServiceError
from ramsa_server.storage import locations
from ramsa_server.storage.mounts import network_mount

logger = logging.getLogger(__name__)

WAIT_SECONDS = 30
OLDEST_SQLITE = (3, 26)  # that of RHEL 8, and the oldest that was tried

# A server that freezes or drops off the network must not keep a session locked.
_STALL_LIMIT = f"idle_in_transaction_session_timeout = '{WAIT_SECONDS}s'"
_POOLED = "ramsa.pooled"


def make_engine(url: URL) -> Engine:
    return _sqlite_engine(url) if locations.is_sqlite(url) else _postgres_engine(url)


def begin(connection: Connection, writes: bool) -> None:
    """What each transaction needs before its first statement."""
    driver = connection.connection
    if connection.dialect.name == "sqlite":
        # SQLite has no FOR UPDATE, and a reader that turns writer fails rather than waits.
        driver.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
    elif writes and driver.info[_POOLED]:
        driver.execute(f"SET LOCAL {_STALL_LIMIT}")


def journal_mode(url: URL) -> str:
    """A write-ahead log is faster, but lives in shared memory, which a network file system cannot give."""
    file = locations.file_of(url)
    return "DELETE" if file and network_mount(file) else "WAL"


def _sqlite_engine(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise ServiceError(
            f"This Python uses SQLite {sqlite3.sqlite_version}, and ramsa needs "
            f"{'.'.join(map(str, OLDEST_SQLITE))} or later. Use a Python that brings its own, as those of "
            "conda and uv do, or give a Postgres URL as the database."
        )
    if file := locations.file_of(url):
        _check_place(file)
    # With no isolation level the driver begins nothing, which leaves that to `begin`.
    options = {"isolation_level": None, "check_same_thread": False, "timeout": WAIT_SECONDS}
    pool: dict[str, Any] = {"pool_use_lifo": True} if file else {"poolclass": StaticPool}
    engine = create_engine(url, connect_args=options, paramstyle="named", hide_parameters=True, **pool)
    # Without a log, a commit is the removal of the journal, and only EXTRA waits for that to be on disk.
    synchronous = "FULL" if journal_mode(url) == "WAL" else "EXTRA"

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.execute(f"PRAGMA synchronous = {synchronous}")
        connection.execute("PRAGMA foreign_keys = ON")
        # SQLite's own lower() knows only ASCII, and a search must match as it does on Postgres.
        connection.create_function("lower", 1, lambda text: text and text.lower(), deterministic=True)

    return engine


def _check_place(file: Path) -> None:
    if not file.parent.is_dir():
        raise ServiceError(
            f"The folder {file.parent} does not exist. Create it, or keep the database elsewhere."
        )
    mount = network_mount(file)
    if mount and not mount.has_locks:
        raise ServiceError(
            f"{file} is on a network file system ({mount.kind}) that is mounted without locks, so SQLite "
            "cannot keep it safe. Name a file on a local disk with --database, or use Postgres."
        )
    if mount and not mount.shares_locks:
        logger.warning(
            "%s is on a network file system (%s) whose locks hold on this machine only. "
            "Opening it from two machines at once can ruin it.",
            file,
            mount.kind,
        )


def _postgres_engine(url: URL) -> Engine:
    pool = {"pool_pre_ping": True, "pool_size": 10, "max_overflow": 5, "pool_timeout": WAIT_SECONDS}
    try:
        engine = create_engine(url, hide_parameters=True, **pool)
    except (ArgumentError, ValueError):
        raise ServiceError(
            "The database's hosts and ports cannot be read. Write HOST:PORT,HOST:PORT."
        ) from None
    # Ahead of SQLAlchemy's own first queries, which must not be prepared behind a pooler either.
    event.listen(engine, "connect", _prepare_postgres, insert=True)
    return engine


def _prepare_postgres(connection: Any, record: Any) -> None:
    """A pooler such as PgBouncer lends a connection for one transaction, so nothing may be left on it.

    It gives itself away by greeting us with a process id of its own making.
    """
    (process,) = connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()
    record.info[_POOLED] = process != connection.info.backend_pid
    if record.info[_POOLED]:
        connection.prepare_threshold = None
    else:
        connection.execute(f"SET {_STALL_LIMIT}")
    connection.commit()
