"""Tells an outage, which passes by itself, from a fault, which somebody has to mend."""

import sqlite3

from sqlalchemy import exc

from ramsa_server.errors import Internal

_SQLITE_WAITS = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL)
# SQLSTATEs, by their beginning.
_POSTGRES_OUTAGES = (
    "08",  # the connection is lost
    "25P03",  # this process stalled in a transaction, which was ended
    "40",  # a deadlock, or a conflict with another transaction
    "53300",  # too many connections
    "55P03",  # a lock was not to be had in time
    "57P0",  # the server is stopping or starting
)
# A refusal to connect comes with no SQLSTATE.
_REFUSED_LOGINS = ("authentication failed", "no pg_hba.conf entry", "not permitted to log in")
_SQLITE_REMEDIES = {
    sqlite3.SQLITE_FULL: "Free some space on its disk, or raise the quota.",
    sqlite3.SQLITE_IOERR: "Check its disk, the free space and the quota.",
    sqlite3.SQLITE_READONLY: "Check that the file and its folder can be written to.",
    sqlite3.SQLITE_CANTOPEN: "Check that the file and its folder can be written to.",
    sqlite3.SQLITE_CORRUPT: "Restore it from a backup.",
}
_POSTGRES_REMEDIES = {
    "22P05": "Its encoding cannot hold this text. Move it to a database in UTF8, with pg_dump.",
    "25006": "Connect to the primary server, not to a standby.",
    "42501": "Give this user the right to use the tables named ramsa_*.",
    "53100": "Free some space on its disk.",
}


class DatabaseFault(Internal):
    """The database refuses in a way that waiting will not mend."""


def cause(error: Exception) -> str:
    """The driver's own words, without the statement or a link."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0].rstrip(".")


def is_outage(error: Exception) -> bool:
    if isinstance(error, exc.TimeoutError):  # Every connection of the pool stayed in use.
        return True
    original = getattr(error, "orig", error)
    if isinstance(original, sqlite3.Error):
        return _sqlite_code(original) in _SQLITE_WAITS
    if any(words in str(original) for words in _REFUSED_LOGINS):
        return False
    if state := getattr(original, "sqlstate", None):
        return bool(state.startswith(_POSTGRES_OUTAGES))
    from psycopg import InterfaceError, OperationalError

    return isinstance(original, InterfaceError | OperationalError)


def fault(error: Exception) -> DatabaseFault:
    original = getattr(error, "orig", error)
    remedy = _SQLITE_REMEDIES.get(_sqlite_code(original)) or _POSTGRES_REMEDIES.get(
        getattr(original, "sqlstate", ""), "Mend that, or report it if ramsa is at fault."
    )
    return DatabaseFault(f"The database failed: {cause(error)}. {remedy} This request changed nothing.")


def _sqlite_code(error: Exception) -> int:
    """The primary code, which is the low byte of an extended one."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
