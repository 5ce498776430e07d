"""Bringing a database's schema up to date."""

import logging
import sqlite3
import threading
import time

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine, func, select

from ramsa_migrations import VERSION_TABLE
from ramsa_server.errors import Conflict
from ramsa_server.storage.engines import WAIT_SECONDS

logger = logging.getLogger(__name__)

_ADVISORY_LOCK = int.from_bytes(b"ramsa")
_alembic_in_use = threading.Lock()  # Alembic keeps its context in module globals


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", "ramsa_migrations:")
    return config


def revision(connection: Connection) -> str | None:
    return MigrationContext.configure(
        connection, opts={"version_table": VERSION_TABLE}
    ).get_current_revision()


def migrate(engine: Engine, name: str, journal_mode: str) -> None:
    """Upgrade in one transaction, while other processes wait. A newer schema is refused untouched."""
    config = _config()
    with _alembic_in_use, engine.connect() as connection:
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        found = revision(connection)
        connection.rollback()
        if found is not None and found not in known:
            raise Conflict(f"A newer ramsa wrote {name} (schema {found}). Upgrade ramsa to open it.")
        is_sqlite = engine.dialect.name == "sqlite"
        if is_sqlite:
            _set_journal_mode(connection, journal_mode)
        else:
            _check_encoding(connection, name, is_new=found is None)
        if found == known[0]:
            return
        if is_sqlite:
            # Altering a table copies and drops it, which would cascade to the rows that refer to it.
            connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        connection.commit()
        if is_sqlite:
            connection.exec_driver_sql("PRAGMA foreign_keys = ON")


def _check_encoding(connection: Connection, name: str, is_new: bool) -> None:
    """Names and error messages may hold any character. SQL_ASCII stores whatever it is given."""
    encoding = connection.scalar(select(func.current_setting("server_encoding")))
    if encoding in ("UTF8", "SQL_ASCII"):
        return
    fault = f"The encoding of {name} is {encoding}, which cannot hold every name and error message."
    remedy = "`createdb --encoding=UTF8 --template=template0 --locale=C NAME`"
    if is_new:
        raise Conflict(f"{fault} Use a database in UTF8, made with {remedy}.")
    logger.warning("%s Move it with pg_dump and pg_restore into one made with %s.", fault, remedy)


def _set_journal_mode(connection: Connection, mode: str) -> None:
    # This pragma does not wait for a lock as statements do, and processes may start together.
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            connection.connection.execute(f"PRAGMA journal_mode = {mode}").fetchall()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
