"""The one way from the client into the server package, which a worker machine need not have.

Every import is made on first use, so that `import ramsa` stays light.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ramsa.backend import Document, ExportFormat
from ramsa.errors import NotInstalled, error_for

if TYPE_CHECKING:
    from ramsa_server.problems import BuiltinProblem

Database = str | os.PathLike[str]
Builtin: TypeAlias = "BuiltinProblem"

DEFAULT_DATABASE = "ramsa.db"


def installed() -> bool:
    return find_spec("ramsa_server") is not None


@contextmanager
def _server_side() -> Iterator[None]:
    """Check that the server package is there, and turn its errors into the client's."""
    try:
        from ramsa_server.errors import ServiceError
    except ModuleNotFoundError:
        raise NotInstalled(
            "This needs the full `ramsa` distribution, and only the thin `ramsa-client` is installed. "
            "Run `pip uninstall ramsa-client`, then `pip install .` at the top of the ramsa repository. "
            "With the thin client, use a server that runs elsewhere: `ramsa create` and `ramsa work`."
        ) from None
    try:
        yield
    except ServiceError as error:
        raise error_for(error.status, error.document()) from None


def database_file(location: str) -> Path | None:
    """The SQLite file that a location names, if it names one."""
    with _server_side():
        from ramsa_server.storage import locations

        return locations.file_of(locations.to_url(location))


def is_file_name(location: str) -> bool:
    """Only a file name is safe to show: any other location may hold a password."""
    return "://" not in location and (location == ":memory:" or database_file(location) is not None)


class EmbeddedBackend:
    """The service in this process, in memory or on a database."""

    remote = False

    def __init__(self, database: Database | None) -> None:
        location = None if database is None else os.fspath(database)
        self.address = (
            "memory" if location is None else location if is_file_name(location) else "the database"
        )
        self._resources = ExitStack()
        with _server_side():
            from ramsa_server.sessions.service import Service

            self._service = self._resources.enter_context(Service.open(location))

    def call(
        self,
        operation: str,
        session: str | None = None,
        body: Document | None = None,
        *,
        timeout: float | None = None,
        **options: Any,
    ) -> Any:
        arguments = [argument for argument in (session, body) if argument is not None]
        with _server_side():
            return getattr(self._service, operation)(*arguments, **options)

    def export(self, session: str, format: ExportFormat) -> Iterator[str]:
        with _server_side():
            if format == "html":
                from ramsa_server.dashboard.report import render_report

                yield render_report(self._service, session)
            else:
                yield from self._service.export(session, format)

    def close(self) -> None:
        self._resources.close()


def completed_problem(problem: Document) -> Document:
    """The problem, validated, with its defaults filled in."""
    with _server_side():
        from ramsa_server.schema.parsing import parse
        from ramsa_server.schema.problem import Problem

        return parse(Problem, problem).document()


def builtin_problems() -> Mapping[str, tuple[Builtin, Builtin]]:
    """Each problem with its random inputs hidden in the simulator, and with them declared."""
    with _server_side():
        from ramsa_server.problems import DECLARED, PROBLEMS

        return {name: (PROBLEMS[name], DECLARED[name]) for name in PROBLEMS}


def serve(host: str | None, port: int | None, database: str | None, processes: int | None) -> None:
    with _server_side():
        from ramsa_server import serving

        serving.serve(host, port, database, processes)


@contextmanager
def background_server(database: str) -> Iterator[str]:
    """A server process on a free loopback port. Gives its address."""
    with _server_side():
        from ramsa_server import serving

        with serving.background_server(database) as url:
            yield url


def upgrade(database: str) -> str:
    with _server_side():
        from ramsa_server.storage import maintenance

        return maintenance.upgrade(database)


def backup(database: str, target: str) -> str:
    with _server_side():
        from ramsa_server.storage import maintenance

        return maintenance.backup(database, target)
