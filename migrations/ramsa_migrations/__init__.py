"""The database schema, as Alembic revisions."""

VERSION_TABLE = "ramsa_schema_version"
"""Not Alembic's default, which another tool in the same database may be using."""
