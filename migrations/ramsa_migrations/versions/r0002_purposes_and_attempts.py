"""What each evaluation is for, the attempts at a verification's samples, lost leases and deleted sessions.

Columns are only added, so no table is copied.
"""

import json

from alembic import op
from sqlalchemy import Column, Integer, PrimaryKeyConstraint, Text, bindparam, text

revision = "0002"
down_revision = "0001"

# Release 0.1.0 sent these pairs of a trust-region search far afield, given a mean objective and this budget.
_FAR_STREAMS = [2 * pair + half for pair in range(2, 80, 5) for half in (0, 1)]
_LEAST_BUDGET_FOR_FAR_POINTS = 1500


def upgrade() -> None:
    op.add_column("ramsa_evaluations", Column("purpose", Text, nullable=False, server_default="search"))
    op.execute("UPDATE ramsa_evaluations SET purpose = 'verification' WHERE run > 0")
    _mark_far_points()
    counts = {
        "ramsa_sessions": ["lost_leases"],
        "ramsa_open_pairs": ["losses"],
        "ramsa_evaluations": ["turn", "reissue"],
        "ramsa_verifications": ["extra", "horizon", "looks"],
    }
    for table, names in counts.items():
        for name in names:
            op.add_column(table, Column(name, Integer, nullable=False, server_default="0"))
    op.add_column("ramsa_evaluations", Column("position", Integer))
    op.add_column("ramsa_evaluations", Column("streak", Integer))
    op.add_column("ramsa_verifications", Column("foresight", Text))
    _place_samples()
    # An upgrade is no lost lease, so a verification's open pairs are handed back and keep their ids.
    op.execute("UPDATE ramsa_open_pairs SET expires_at = 0, worker = NULL, request_key = NULL WHERE run > 0")
    placed = text("position IS NOT NULL")
    op.create_index(
        "ramsa_evaluations_position_ix",
        "ramsa_evaluations",
        ["session", "run", "position"],
        sqlite_where=placed,
        postgresql_where=placed,
    )
    op.create_table(
        "ramsa_deleted_sessions",
        Column("id", Text, nullable=False),
        Column("token_digests", Text, nullable=False),
        PrimaryKeyConstraint("id", name="ramsa_deleted_sessions_pk"),
    )


def _place_samples() -> None:
    """Release 0.1.0 issued each sample once, so its position is its rank among its verification's points."""
    run = op.get_bind().execute
    told = text("SELECT serial FROM ramsa_evaluations WHERE session = :key AND run = :run")
    open_pairs = text("SELECT serial, points FROM ramsa_open_pairs WHERE session = :key AND run = :run")
    errors = text("SELECT serial FROM ramsa_failures WHERE session = :key")
    place = text(
        "UPDATE ramsa_evaluations SET position = :position, streak = :streak "
        "WHERE session = :key AND serial = :serial"
    )
    for key, number in run(text("SELECT session, run FROM ramsa_verifications")).all():
        owner = {"key": key, "run": number}
        serials, retried = set(run(told, owner).scalars()), set(run(errors, owner).scalars())
        for first, points in run(open_pairs, owner).all():
            serials.update(range(first, first + len(json.loads(points))))
        # When an error came was not kept, so each gets a streak of its own.
        rows = [
            {
                "key": key,
                "serial": serial,
                "position": position,
                "streak": -serial if serial in retried else None,
            }
            for position, serial in enumerate(sorted(serials))
        ]
        if rows:
            run(place, rows)


def _mark_far_points() -> None:
    run = op.get_bind().execute
    searches = text(
        "SELECT session, document FROM ramsa_problems JOIN ramsa_sessions ON session = ramsa_sessions.key "
        "WHERE method = 'trust-region' AND budget >= :least"
    )
    mark_told = text(
        "UPDATE ramsa_evaluations SET purpose = 'far' WHERE session = :key AND run = 0 AND stream IN :far"
    ).bindparams(bindparam("far", _FAR_STREAMS, expanding=True))
    open_pairs = text("SELECT serial, points FROM ramsa_open_pairs WHERE session = :key AND run = 0")
    mark_open = text("UPDATE ramsa_open_pairs SET points = :points WHERE session = :key AND serial = :serial")
    for key, document in run(searches, {"least": _LEAST_BUDGET_FOR_FAR_POINTS}).all():
        if json.loads(document)["objective"]["risk"] != "mean":
            continue
        run(mark_told, {"key": key})
        for serial, stored in run(open_pairs, {"key": key}).all():
            points = json.loads(stored)
            if points[0]["stream"] in _FAR_STREAMS:
                marked = json.dumps([{**point, "purpose": "far"} for point in points])
                run(mark_open, {"key": key, "serial": serial, "points": marked})
