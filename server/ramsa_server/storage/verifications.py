"""Queries on a session's verifications."""

from dataclasses import fields

from sqlalchemy import Connection, bindparam, select

from ramsa_server.storage.prepared import Prepared
from ramsa_server.storage.records import Foresight, VerificationRecord
from ramsa_server.storage.tables import verifications

_OWNED = verifications.c.session == bindparam("owner")
_ONE = _OWNED & (verifications.c.run == bindparam("of_run"))
_RECORD = select(*(verifications.c[field.name] for field in fields(VerificationRecord)))
_GET = Prepared(_RECORD.where(_ONE))
_SAVE = Prepared(verifications.update().where(_ONE))


def get(connection: Connection, session: int, run: int) -> VerificationRecord:
    return VerificationRecord(*_GET.rows(connection, {"owner": session, "of_run": run})[0])


def everything(connection: Connection, session: int) -> list[VerificationRecord]:
    rows = connection.execute(_RECORD.where(_OWNED).order_by(verifications.c.run), {"owner": session})
    return [VerificationRecord(*row) for row in rows]


def add(connection: Connection, session: int, record: VerificationRecord) -> None:
    connection.execute(verifications.insert(), {"session": session, **vars(record)})


def foresight(connection: Connection, session: int, run: int) -> Foresight | None:
    """It may be large, so it is no part of the record that every request loads."""
    query = select(verifications.c.foresight).where(_ONE)
    document: Foresight | None = connection.scalar(query, {"owner": session, "of_run": run})
    return document


def save_foresight(connection: Connection, session: int, run: int, document: Foresight) -> None:
    save(connection, session, run, {"foresight": document})


def save(connection: Connection, session: int, run: int, changes: dict[str, object]) -> None:
    _SAVE.run(connection, {"owner": session, "of_run": run, **changes})
