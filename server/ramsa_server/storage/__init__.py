"""Tables and transactions, with one code path for SQLite and Postgres."""
