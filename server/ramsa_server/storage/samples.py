"""Queries on a verification's evaluations, by the positions of the samples that they stand for."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, Select, bindparam, or_, select

from ramsa_server.storage.prepared import Prepared, in_parts
from ramsa_server.storage.tables import evaluations

_columns = evaluations.c


def _query(*names: str) -> Select[*tuple[Any, ...]]:
    in_run = (_columns.session == bindparam("owner")) & (_columns.run == bindparam("of_run"))
    return select(*(_columns[name] for name in names)).where(in_run, _columns.position.is_not(None))


_BETWEEN = (_columns.position >= bindparam("first")) & (_columns.position < bindparam("end"))
_TROUBLE = or_(
    _columns.turn > 0, _columns.reissue > 0, _columns.streak.is_not(None), _columns.error.is_not(None)
)
_TROUBLED = Prepared(
    _query("position", "turn", "reissue", "streak", "number")
    .add_columns(_columns.error.is_(None))
    .where(_columns.position.in_(_query("position").where(_BETWEEN, _TROUBLE).correlate(None)))
)
_SUCCESSES = Prepared(_query("position", "number", "outputs").where(_BETWEEN, _columns.error.is_(None)))
_SEEDS = Prepared(_query("position", "seed").where(_BETWEEN))


def troubled(
    connection: Connection, session: int, run: int, end: int
) -> list[tuple[int, int, int, int | None, int, bool]]:
    """Every attempt at each sample before `end` that had an error or was issued again.

    A row has the position, turn, reissue, streak and number, and whether the attempt succeeded.
    """
    return _TROUBLED.rows(connection, {"owner": session, "of_run": run, "first": 0, "end": end})


def successes(
    connection: Connection, session: int, run: int, first: int, end: int
) -> list[tuple[int, int, bytes]]:
    """The position, number and outputs of each evaluation that succeeded, in no order."""
    return _SUCCESSES.rows(connection, {"owner": session, "of_run": run, "first": first, "end": end})


def seeds(connection: Connection, session: int, run: int, end: int) -> dict[int, int]:
    return dict(_SEEDS.rows(connection, {"owner": session, "of_run": run, "first": 0, "end": end}))


def told(
    connection: Connection, session: int, run: int, positions: Collection[int]
) -> dict[tuple[int, int], tuple[int, int, bytes]]:
    """The stream, seed and inputs of each position and turn that has been told, among these positions."""
    query = _query("position", "turn", "stream", "seed", "inputs")
    found = {}
    for part in in_parts(positions):
        some = query.where(_columns.position.in_(part))
        for position, turn, stream, seed, inputs in connection.execute(
            some, {"owner": session, "of_run": run}
        ):
            found[position, turn] = stream, seed, inputs
    return found
