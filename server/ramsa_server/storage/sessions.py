"""Queries on sessions, their problems and their methods' states."""

from collections import Counter
from dataclasses import fields
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, func, or_, select, true

from ramsa_server.schema.replies import HistoryEntry, Status, Verdict
from ramsa_server.storage.database import Now
from ramsa_server.storage.prepared import Prepared
from ramsa_server.storage.records import Findings, SessionRecord
from ramsa_server.storage.tables import (
    deleted_sessions,
    evaluations,
    history,
    open_pairs,
    problems,
    sessions,
    states,
    tokens,
    verifications,
)

_RECORD = [sessions.c[field.name] for field in fields(SessionRecord)]
_BY_ID = select(Now(), *_RECORD).where(sessions.c.id == bindparam("id"))
_READ, _LOCK = Prepared(_BY_ID), Prepared(_BY_ID.with_for_update(key_share=True))
_SAVE = Prepared(sessions.update().where(sessions.c.key == bindparam("owner")))
_STATE = select(states.c.document).where(states.c.session == bindparam("owner"))
_SAVE_STATE = Prepared(states.update().where(states.c.session == bindparam("owner")))
_PACE_SPAN = 200


def now(connection: Connection) -> float:
    return connection.execute(select(Now())).scalar_one()


def find(connection: Connection, id: str, *, lock: bool) -> tuple[SessionRecord, float] | None:
    """The session and the time now."""
    rows = (_LOCK if lock else _READ).rows(connection, {"id": id})
    return (SessionRecord(*rows[0][1:]), rows[0][0]) if rows else None


def created_by(connection: Connection, request_key: str) -> str | None:
    id: str | None = connection.scalar(select(sessions.c.id).where(sessions.c.request_key == request_key))
    return id


def add(
    connection: Connection,
    record: SessionRecord,
    request_key: str | None,
    problem: dict[str, Any],
    state: Any,
) -> None:
    """Store a new session, and set its key."""
    values = {**vars(record), "request_key": request_key}
    del values["key"]
    connection.execute(sessions.insert(), values)
    record.key = connection.execute(select(sessions.c.key).where(sessions.c.id == record.id)).scalar_one()
    connection.execute(problems.insert(), {"session": record.key, "document": problem, "extra_outputs": []})
    connection.execute(states.insert(), {"session": record.key, "document": state})


def save(connection: Connection, key: int, changes: dict[str, Any]) -> None:
    _SAVE.run(connection, {"owner": key, **changes})


def remove(connection: Connection, key: int, id: str) -> None:
    """Delete a session, and keep only what tells its workers so: its id and its tokens' hashes."""
    digests = connection.scalars(select(tokens.c.digest).where(tokens.c.session == key)).all()
    connection.execute(deleted_sessions.insert(), {"id": id, "token_digests": list(digests)})
    connection.execute(sessions.delete().where(sessions.c.key == key))


def was_deleted(connection: Connection, id: str) -> bool:
    return connection.scalar(select(deleted_sessions.c.id).where(deleted_sessions.c.id == id)) is not None


def problem(connection: Connection, key: int) -> dict[str, Any]:
    """The problem as it was created. Its name and budget may have changed in the session's row since."""
    document: dict[str, Any] = connection.scalar(select(problems.c.document).where(problems.c.session == key))
    return document


def extra_outputs(connection: Connection, key: int) -> list[str]:
    """The names of all outputs told that the problem does not name, in the order first seen."""
    names: list[str] = connection.scalar(select(problems.c.extra_outputs).where(problems.c.session == key))
    return names


def save_extra_outputs(connection: Connection, key: int, names: list[str]) -> None:
    connection.execute(problems.update().where(problems.c.session == key), {"extra_outputs": names})


def state(connection: Connection, key: int) -> dict[str, Any]:
    document: dict[str, Any] = connection.scalar(_STATE, {"owner": key})
    return document


def save_state(connection: Connection, key: int, document: dict[str, Any]) -> None:
    _SAVE_STATE.run(connection, {"owner": key, "document": document})


class Overview(NamedTuple):
    """A session with the figures that a list shows beside it."""

    record: SessionRecord
    now: float
    workers: int
    pace_number: int | None  # a recent evaluation and its time, from which the pace follows
    pace_told_at: float | None
    verification_told: int | None
    verification_planned: int | None
    verdict: Verdict | None
    findings: Findings | None
    problem: dict[str, Any]
    latest: HistoryEntry


_WORKERS = (
    select(func.count(func.coalesce(open_pairs.c.worker, "").distinct()))
    .where(open_pairs.c.session == sessions.c.key, open_pairs.c.expires_at > Now())
    .scalar_subquery()
)
_PACE = (
    select(evaluations)
    .where(evaluations.c.session == sessions.c.key, evaluations.c.number > sessions.c.told - _PACE_SPAN)
    .order_by(evaluations.c.number)
    .limit(1)
)
_OVERVIEW = select(
    *_RECORD,
    Now(),
    _WORKERS,
    _PACE.with_only_columns(evaluations.c.number).scalar_subquery(),
    _PACE.with_only_columns(evaluations.c.told_at).scalar_subquery(),
    verifications.c.told,
    verifications.c.planned,
    verifications.c.verdict,
    verifications.c.findings,
    select(problems.c.document).where(problems.c.session == sessions.c.key).scalar_subquery(),
    select(history.c.entry)
    .where(history.c.session == sessions.c.key)
    .order_by(history.c.evaluations.desc())
    .limit(1)
    .scalar_subquery(),
).outerjoin_from(
    sessions,
    verifications,
    (verifications.c.session == sessions.c.key) & (verifications.c.run == sessions.c.verification),
)


def _overviews(
    connection: Connection, condition: ColumnElement[bool], offset: int, limit: int
) -> list[Overview]:
    query = _OVERVIEW.where(condition).order_by(sessions.c.key.desc()).offset(offset).limit(limit)
    width = len(_RECORD)
    return [Overview(SessionRecord(*row[:width]), *row[width:]) for row in connection.execute(query)]


def overview(connection: Connection, key: int) -> Overview:
    return _overviews(connection, sessions.c.key == key, 0, 1)[0]


def page(
    connection: Connection, offset: int, limit: int, name: str | None, search: str | None
) -> tuple[list[Overview], int]:
    """Matching sessions, newest first, and how many there are in all."""
    condition: ColumnElement[bool] = true()
    if name is not None:
        condition &= sessions.c.name == name
    if search is not None:
        in_name = func.lower(sessions.c.name).contains(search.lower(), autoescape=True)
        condition &= or_(in_name, sessions.c.id.startswith(search.lower(), autoescape=True))
    total = connection.execute(select(func.count()).select_from(sessions).where(condition)).scalar_one()
    return _overviews(connection, condition, offset, limit), total


class Census(NamedTuple):
    """Totals over all stored sessions."""

    by_status: Counter[Status]
    evaluations: int
    errors: int
    leased_pairs: int


def census(connection: Connection) -> Census:
    records = [SessionRecord(*row) for row in connection.execute(select(*_RECORD))]
    leased = connection.execute(select(func.count()).where(open_pairs.c.expires_at > Now())).scalar_one()
    told, errors = sum(record.told for record in records), sum(record.errors for record in records)
    return Census(Counter(record.status for record in records), told, errors, leased)
