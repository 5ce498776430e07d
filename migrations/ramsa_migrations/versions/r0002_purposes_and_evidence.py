"""What each evaluation is for, and which sessions were deleted.

Columns are only added, so no table is copied.
"""

import json

from alembic import op
from sqlalchemy import Column, PrimaryKeyConstraint, Text, bindparam, text

revision = "0002"
down_revision = "0001"

# Release 0.1.0 sent these pairs of a trust-region search far afield, given a mean objective and this budget.
_FAR_STREAMS = [2 * pair + half for pair in range(2, 80, 5) for half in (0, 1)]
_LEAST_BUDGET_FOR_FAR_POINTS = 1500


def upgrade() -> None:
    op.add_column("ramsa_evaluations", Column("purpose", Text, nullable=False, server_default="search"))
    op.execute("UPDATE ramsa_evaluations SET purpose = 'verification' WHERE run > 0")
    _mark_far_points()
    op.create_table(
        "ramsa_deleted_sessions",
        Column("id", Text, nullable=False),
        Column("token_digests", Text, nullable=False),
        PrimaryKeyConstraint("id", name="ramsa_deleted_sessions_pk"),
    )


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
