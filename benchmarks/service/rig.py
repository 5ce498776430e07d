"""What the service benchmarks share: real databases on disk, real servers, and a table to print."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ramsa_server.problems import PROBLEMS
from tests.support.postgres import MISSING, Postgres, find_postgres
from tests.support.server import Server

PROBLEM = PROBLEMS["side-impact"]  # 7 variables and 10 constraints, simulated in microseconds
DATABASES = ("sqlite", "postgres")
METHODS = ("trust-region", "ramsa")


class Rig:
    def __init__(self, folder: Path, postgres: Postgres | None) -> None:
        self.folder, self.postgres = folder, postgres
        self.servers: list[Server] = []

    def database(self, name: str) -> str:
        if self.postgres is None:
            return f"sqlite:///{self.folder / name}.db"
        self.postgres.execute(f"CREATE DATABASE {name}")
        return self.postgres.url(name)

    def serve(self, database: str) -> Server:
        self.servers.append(Server(self.folder, database))
        return self.servers[-1].start()


@contextmanager
def rig(kind: str) -> Iterator[Rig]:
    if kind == "postgres" and find_postgres() is None:
        raise SystemExit(MISSING)
    with tempfile.TemporaryDirectory(prefix="ramsa-benchmark-") as folder:
        os.environ["RAMSA_SPOOL"] = f"{folder}/spool"
        setup = Rig(Path(folder), Postgres() if kind == "postgres" else None)
        try:
            yield setup
        finally:
            for running in [*setup.servers, *filter(None, [setup.postgres])]:
                running.close()


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
