"""From what a user calls a database to an engine that is set up for durable, concurrent use."""

import os
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, StaticPool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from ramsa_server.errors import ServiceError

Location = str | os.PathLike[str] | None
"""A SQLite file, a SQLite or Postgres URL, or None for memory."""

WAIT_SECONDS = 30
_FORMS = "Give a file name, sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME."
_POSTGRES_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "30",
    "tcp_user_timeout": "30000",
    "client_encoding": "utf8",
    "application_name": "ramsa",
}


def to_url(location: Location) -> URL:
    """Errors never quote the location, which may hold a password."""
    text = ":memory:" if location is None else os.fspath(location)
    if "://" not in text:
        if not text.strip() or "password=" in text:
            raise ServiceError(f"The database is neither a file name nor a URL. {_FORMS}")
        return URL.create("sqlite", database=os.path.expanduser(text))  # noqa: PTH111 (keeps unknown ~names)
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url is None or "@" in f"{url.host}{url.database if url.host else ''}":
        raise ServiceError(
            f"The database URL cannot be read. {_FORMS} Percent-encode any @ or / in a password."
        )
    if url.get_backend_name() == "sqlite":
        return URL.create("sqlite", database=url.database or ":memory:")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_DEFAULTS, **url.query})
    raise ServiceError(f"Only SQLite and Postgres are supported. {_FORMS}")


def is_sqlite(url: URL) -> bool:
    return url.drivername == "sqlite"


def in_memory(url: URL) -> bool:
    return is_sqlite(url) and url.database == ":memory:"


def describe(url: URL) -> str:
    """The database's name for messages and logs, with no secret in it."""
    if is_sqlite(url):
        return str(url.database)
    return f"the Postgres database '{url.database}' on {url.host or url.query.get('host', 'this machine')}"


def make_engine(url: URL) -> Engine:
    if not is_sqlite(url):
        engine = create_engine(
            url,
            pool_pre_ping=True,
            pool_size=10,
            max_overflow=5,
            pool_timeout=WAIT_SECONDS,
            hide_parameters=True,
        )
        event.listen(engine, "connect", _prepare_postgres)
        return engine
    folder = Path(str(url.database)).parent
    if not folder.is_dir():
        raise ServiceError(f"The folder {folder} does not exist. Create it, or keep the database elsewhere.")
    # With no isolation level the driver begins nothing, and `Database` says how each transaction begins.
    options = {"isolation_level": None, "check_same_thread": False, "timeout": WAIT_SECONDS}
    pool: dict[str, Any] = {"poolclass": StaticPool} if in_memory(url) else {"pool_use_lifo": True}
    engine = create_engine(url, connect_args=options, paramstyle="named", hide_parameters=True, **pool)
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    # SQLite's own lower() knows only ASCII, and a search must match as it does on Postgres.
    connection.create_function("lower", 1, lambda text: text and text.lower(), deterministic=True)


def _prepare_postgres(connection: Any, _: object) -> None:
    # A server that freezes or drops off the network must not keep a session locked.
    connection.execute(f"SET idle_in_transaction_session_timeout = '{WAIT_SECONDS}s'")
    connection.commit()
