"""The first schema."""

from typing import Any

from alembic import op
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKeyConstraint,
    Integer,
    LargeBinary,
    PrimaryKeyConstraint,
    Text,
    UniqueConstraint,
)

revision = "0001"
down_revision = None


def _columns(kind: Any, names: str, nullable: bool = False) -> list[Column[Any]]:
    return [Column(name, kind, nullable=nullable) for name in names.split()]


def _create_owned(table: str, key: str, *items: Column[Any] | UniqueConstraint) -> None:
    op.create_table(
        table,
        *_columns(Integer, "session"),
        *items,
        PrimaryKeyConstraint("session", *key.split(), name=f"{table}_pk"),
        ForeignKeyConstraint(
            ["session"], ["ramsa_sessions.key"], name=f"{table}_session_fk", ondelete="CASCADE"
        ),
    )


def upgrade() -> None:
    op.create_table(
        "ramsa_sessions",
        *_columns(Integer, "key budget issued told errors errors_in_a_row verification history_at"),
        *_columns(Integer, "search_pairs search_issued search_told search_failed"),
        *_columns(BigInteger, "state_tag"),
        *_columns(Double, "created_at updated_at claimed_until"),
        *_columns(Text, "id method phase"),
        *_columns(Text, "request_key name paused_by reason", nullable=True),
        PrimaryKeyConstraint("key", name="ramsa_sessions_pk"),
        UniqueConstraint("id", name="ramsa_sessions_id_uq"),
        UniqueConstraint("request_key", name="ramsa_sessions_request_key_uq"),
    )
    _create_owned("ramsa_problems", "", *_columns(Text, "extra_outputs document"))
    _create_owned("ramsa_states", "", *_columns(Text, "document"))
    _create_owned(
        "ramsa_open_pairs",
        "serial",
        *_columns(Integer, "serial run position"),
        *_columns(Double, "expires_at"),
        *_columns(Text, "worker request_key", nullable=True),
        *_columns(Text, "points memo"),
    )
    _create_owned(
        "ramsa_evaluations",
        "number",
        *_columns(Integer, "number serial run stream seed"),
        *_columns(Double, "told_at"),
        *_columns(LargeBinary, "inputs"),
        *_columns(LargeBinary, "outputs", nullable=True),
        *_columns(Text, "worker extras error", nullable=True),
        UniqueConstraint("session", "serial", name="ramsa_evaluations_session_serial_uq"),
    )
    _create_owned(
        "ramsa_failures",
        "number",
        *_columns(Integer, "number serial"),
        *_columns(Boolean, "final"),
        *_columns(Double, "told_at"),
        *_columns(Text, "worker", nullable=True),
        *_columns(Text, "error"),
    )
    _create_owned("ramsa_history", "evaluations", *_columns(Integer, "evaluations"), *_columns(Text, "entry"))
    _create_owned(
        "ramsa_verifications",
        "run",
        *_columns(Integer, "run planned issued told failed judged next_look"),
        *_columns(Double, "confidence"),
        *_columns(Text, "x cases rounds"),
        *_columns(Text, "verdict scope findings", nullable=True),
    )
    _create_owned("ramsa_tokens", "digest", *_columns(Text, "digest"))
