"""The statements of every ask and tell: compiled by SQLAlchemy once, then run on the driver's own cursor.

SQLAlchemy's general path takes several times longer than these small queries do.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Delete, Dialect, Insert, Select, Update

from ramsa_server.storage.tables import Json, from_json, to_json

_LONGEST_LIST = 512  # Before 3.32, SQLite takes 999 parameters in a statement.


def in_parts(numbers: Collection[int]) -> list[list[int]]:
    """The numbers in order, in lists that are short enough for one `IN`."""
    ordered = sorted(numbers)
    return [ordered[first : first + _LONGEST_LIST] for first in range(0, len(ordered), _LONGEST_LIST)]


class _Compiled(NamedTuple):
    sql: str
    literals: dict[str, Any]
    json_parameters: list[str]

    def bind(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {**self.literals, **values, **{name: to_json(values[name]) for name in self.json_parameters}}


class Prepared:
    """Only `Json` values are converted. An insert or update sets the columns that its values name."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert | Update | Delete) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, ...], _Compiled] = {}
        columns = statement.selected_columns if isinstance(statement, Select) else ()
        self._json_columns = [index for index, column in enumerate(columns) if isinstance(column.type, Json)]

    def _for(self, dialect: Dialect, values: Mapping[str, Any]) -> _Compiled:
        key = (dialect.name, *values)
        if key not in self._compiled:
            compiled = self._statement.compile(dialect=dialect, column_keys=list(values))
            binds = {name: bind for bind, name in compiled.bind_names.items()}
            literals = {name: bind.value for name, bind in binds.items() if not bind.required}
            as_json = [name for name, bind in binds.items() if isinstance(bind.type, Json)]
            self._compiled[key] = _Compiled(str(compiled), literals, as_json)
        return self._compiled[key]

    def rows(self, connection: Connection, values: Mapping[str, Any]) -> list[Any]:
        compiled, cursor = self._for(connection.dialect, values), connection.connection.cursor()
        cursor.execute(compiled.sql, compiled.bind(values))
        rows = list(cursor.fetchall())
        if self._json_columns:
            rows = [list(row) for row in rows]
            for row in rows:
                for index in self._json_columns:
                    row[index] = from_json(row[index])
        return rows

    def run(self, connection: Connection, *each: Mapping[str, Any]) -> None:
        """Execute once for each set of values, if any."""
        if not each:
            return
        compiled, cursor = self._for(connection.dialect, each[0]), connection.connection.cursor()
        bound: Sequence[dict[str, Any]] = [compiled.bind(values) for values in each]
        if len(bound) == 1:
            cursor.execute(compiled.sql, bound[0])
        else:
            cursor.executemany(compiled.sql, bound)
