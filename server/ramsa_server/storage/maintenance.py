"""What an operator does to a database as a whole."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from ramsa_server.errors import Conflict, NotFound, ServiceError
from ramsa_server.settings import load_settings
from ramsa_server.storage import engines, locations
from ramsa_server.storage.database import Database
from ramsa_server.storage.migration import revision


def upgrade(database: locations.Location) -> str:
    """Create or upgrade the schema, as a server does when it starts. None is the configured database."""
    location = load_settings(database_url=database).database_url.get_secret_value()
    with closing(Database.open(location)) as opened, opened.reading() as connection:
        return f"The schema of {opened.name} is up to date (revision {revision(connection)})."


def backup(database: locations.Location, target: str | os.PathLike[str]) -> str:
    """Copy one consistent snapshot of a SQLite file, while servers go on writing to it."""
    url = locations.to_url(load_settings(database_url=database).database_url.get_secret_value())
    if not locations.is_sqlite(url):
        raise ServiceError("This copies SQLite files only. For Postgres, use pg_dump --format=custom.")
    source, copy = Path(str(url.database)), Path(target)
    if not source.is_file():
        raise NotFound(f"There is no database at {source}. Name it with --database.")
    if copy.exists():
        raise Conflict(f"{copy} exists already. Choose another name, or remove it.")
    # An interrupted backup must not pass for a whole one.
    partial = copy.with_name(f"{copy.name}.{os.getpid()}.partial")
    try:
        with (
            closing(sqlite3.connect(source, timeout=engines.WAIT_SECONDS)) as original,
            closing(sqlite3.connect(partial)) as duplicate,
        ):
            original.backup(duplicate)
            # The copy inherits the write-ahead log mode, but should be one file that opens anywhere.
            duplicate.execute("PRAGMA journal_mode = DELETE").fetchall()
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.rename(copy)
    except (sqlite3.Error, OSError) as error:
        raise ServiceError(
            f"Cannot copy {source} to {copy}: {error}. Check both paths and the free space."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
    return f"Copied {source} to {copy}."
