"""How many earlier results a session has imported, and the simulator's command, if it was recorded."""

from alembic import op
from sqlalchemy import Column, Integer, Text

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("ramsa_sessions", Column("imported", Integer, nullable=False, server_default="0"))
    op.add_column("ramsa_sessions", Column("command", Text))
