"""Transactions, and the database's clock."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self

from sqlalchemy import URL, Connection, Double, exc
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from ramsa_server.errors import ServiceError, Unavailable
from ramsa_server.storage import engines
from ramsa_server.storage.migration import migrate

logger = logging.getLogger(__name__)

_OUTAGES = ("OperationalError", "InterfaceError", "InternalError")


class Now(FunctionElement[float]):
    """The time on the database's clock, the only one that several servers share."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _now_on_sqlite(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _now_on_postgres(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


def cause(error: Exception) -> str:
    """The driver's own words, without the statement or a link."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0]


class Database:
    """An open database whose schema is current. It may be shared between threads."""

    def __init__(self, url: URL) -> None:
        self.name = engines.describe(url)
        self.engine = engines.make_engine(url)
        self._is_sqlite = engines.is_sqlite(url)
        # Prepared statements raise the driver's errors, and the others SQLAlchemy's of the same names.
        sources = (exc, self.engine.dialect.loaded_dbapi)
        self._outages = (
            exc.TimeoutError,
            *(getattr(source, name) for source in sources for name in _OUTAGES),
        )
        self._snapshots = self.engine
        if not self._is_sqlite:
            self._snapshots = self.engine.execution_options(isolation_level="REPEATABLE READ")
        # SQLite's lock decides, but its waiters poll and can starve, so this process's writers queue first.
        self._write_queue: AbstractContextManager[Any] = (
            threading.Lock() if self._is_sqlite else nullcontext()
        )
        self._read_queue = self._write_queue if engines.in_memory(url) else nullcontext()

    @classmethod
    def open(cls, location: engines.Location) -> Self:
        database = cls(engines.to_url(location))
        try:
            migrate(database.engine, database.name)
        except (exc.DBAPIError, sqlite3.Error) as error:
            database.close()
            remedy = "Check that it is a database, and that it can be reached and written to."
            raise Unavailable(f"Cannot open {database.name}: {cause(error)}. {remedy}") from None
        except ServiceError:
            database.close()
            raise
        return database

    def close(self) -> None:
        self.engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        """One consistent snapshot, which holds up no writer."""
        return self._transaction(writes=False)

    def writing(self) -> AbstractContextManager[Connection]:
        """A transaction that is on disk when the block ends, or that leaves no trace."""
        return self._transaction(writes=True)

    @contextmanager
    def _transaction(self, writes: bool) -> Iterator[Connection]:
        queue, engine = (self._write_queue, self.engine) if writes else (self._read_queue, self._snapshots)
        try:
            with queue, engine.begin() as connection:
                if self._is_sqlite:
                    # SQLite has no FOR UPDATE, and a reader that turns writer fails rather than waits.
                    connection.connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                yield connection
        except self._outages as error:
            logger.warning("The database is unavailable: %s", cause(error))
            raise Unavailable("The database is unavailable. Send the same request again shortly.") from error
