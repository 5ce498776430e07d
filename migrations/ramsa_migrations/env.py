"""Runs the revisions in the transaction that `ramsa_server.storage.migration` has begun."""

from alembic import context

from ramsa_migrations import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
