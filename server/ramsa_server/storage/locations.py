"""What a user calls a database, as a URL. Errors never quote the location, which may hold a password."""

import os
import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from ramsa_server.errors import ServiceError

Location = str | os.PathLike[str] | None
"""A SQLite file or URL, a Postgres URL or string of keywords, or None for memory."""

_MEMORY = ":memory:"
_FORMS = "Give a file name, sqlite:///FILE, postgresql://USER:PASSWORD@HOST/NAME or 'host=HOST dbname=NAME'."
_UNREADABLE = f"The database URL cannot be read. {_FORMS} Percent-encode any @ or / in a password."
# A file may be named seed=1.db, so it takes a keyword that no connection does without.
_KEYWORDS = re.compile(r"(?:\s*\w+\s*=.*\s|\s*)(?:host|hostaddr|dbname|service|password)\s*=", re.DOTALL)
_SEVERAL_HOSTS = re.compile(r"postgres(?:ql)?(?:\+\w+)?://((?:[^@/]*@)?[^@/?]*,[^@/?]*(?:/[^@?]*)?(?:\?.*)?)")
_POSTGRES_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "30",
    "tcp_user_timeout": "30000",
    "client_encoding": "utf8",
    "application_name": "ramsa",
}


def to_url(location: Location) -> URL:
    text = _MEMORY if location is None else os.fspath(location)
    if not text.strip():
        raise ServiceError(f"The database is neither a file name nor a URL. {_FORMS}")
    if _KEYWORDS.match(text):
        if os.path.isfile(text):  # noqa: PTH113 (which takes a name that is too long)
            raise ServiceError(
                "The database is given as Postgres keywords, but a file here has that very name. "
                "Put ./ before the name to open the file, or move the file away to use Postgres."
            )
        return _postgres(_read_by_libpq(text))
    if "://" not in text:
        if "password=" in text:
            raise ServiceError(f"The database is neither a file name nor a URL. {_FORMS}")
        return _sqlite(text)
    if several := _SEVERAL_HOSTS.fullmatch(text):
        return _postgres(_read_by_libpq(f"postgresql://{several[1]}"))
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ServiceError(_UNREADABLE) from None
    if "@" in f"{url.host}{url.database if url.host else ''}":
        raise ServiceError(_UNREADABLE)
    if url.get_backend_name() == "sqlite":
        return _sqlite(url.database or _MEMORY)
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _postgres(url)
    raise ServiceError(f"Only SQLite and Postgres are supported. {_FORMS}")


def is_sqlite(url: URL) -> bool:
    return url.drivername == "sqlite"


def in_memory(url: URL) -> bool:
    return is_sqlite(url) and url.database == _MEMORY


def file_of(url: URL) -> Path | None:
    return Path(str(url.database)) if is_sqlite(url) and not in_memory(url) else None


def describe(url: URL) -> str:
    """The database's name for messages and logs, with no secret in it."""
    if is_sqlite(url):
        return str(url.database)
    name = f" '{url.database}'" if url.database else ""
    if service := url.query.get("service"):
        return f"the Postgres database{name} of the service '{service}'"
    host = url.host or url.query.get("host") or url.query.get("hostaddr") or "this machine"
    return f"the Postgres database{name} on {host}"


def _sqlite(path: str) -> URL:
    return URL.create("sqlite", database=os.path.expanduser(path))  # noqa: PTH111 (keeps unknown ~names)


def _postgres(url: URL) -> URL:
    return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_DEFAULTS, **url.query})


def _read_by_libpq(text: str) -> URL:
    """For the forms that psql takes and SQLAlchemy does not."""
    # The driver is slow to load, and SQLite does without it.
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    try:
        settings = {key: str(value) for key, value in conninfo_to_dict(text).items()}
    except (ProgrammingError, UnicodeError):
        raise ServiceError(
            f"The database's address cannot be read. {_FORMS} Check the spelling of each keyword, and put "
            "single quotes around a value with spaces."
        ) from None
    ports = settings.get("port", "").split(",")
    hosts = settings.get("host", settings.get("hostaddr", "")).split(",")
    if len(ports) not in (1, len(hosts)) or not all(re.fullmatch("[0-9]{0,5}", port) for port in ports):
        raise ServiceError("The database's port must be a number, or one number for each host.")
    if len(ports) == 1 and "port" in settings and "host" in settings:
        settings["port"] = ",".join(ports * len(hosts))  # SQLAlchemy wants one for each
    user, password, name = (settings.pop(key, None) for key in ("user", "password", "dbname"))
    return URL.create("postgresql", user, password, database=name, query=settings)
