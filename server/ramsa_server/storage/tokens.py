"""Worker tokens. Only their hashes are stored; they are random, so the hash needs no salt."""

import hashlib
import secrets

from sqlalchemy import Connection, bindparam, select

from ramsa_server.storage.tables import deleted_sessions, sessions, tokens

_PREFIX = "ramsa-worker"
_KNOWN = (
    select(tokens.c.digest)
    .join(sessions)
    .where(sessions.c.id == bindparam("id"), tokens.c.digest == bindparam("digest"))
)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def issue(connection: Connection, session: int, session_id: str) -> str:
    token = f"{_PREFIX}.{session_id}.{secrets.token_urlsafe(32)}"
    connection.execute(tokens.insert(), {"session": session, "digest": _digest(token)})
    return token


def revoke_all(connection: Connection, session: int) -> None:
    connection.execute(tokens.delete().where(tokens.c.session == session))


def claimed_session(token: str) -> str | None:
    """The session that a token says it is for, which proves nothing."""
    parts = token.split(".")
    return parts[1] if len(parts) == 3 and parts[0] == _PREFIX and parts[1].isalnum() else None


def is_valid(connection: Connection, session_id: str, token: str) -> bool:
    return connection.scalar(_KNOWN, {"id": session_id, "digest": _digest(token)}) is not None


def outlived_its_session(connection: Connection, session_id: str, token: str) -> bool:
    """Whether the token was valid when its session was deleted."""
    digests = connection.scalar(
        select(deleted_sessions.c.token_digests).where(deleted_sessions.c.id == session_id)
    )
    return _digest(token) in (digests or ())
