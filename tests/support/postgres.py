"""A Postgres server of our own, run from the system's programs, that can be stopped and started."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.ports import free_port

MISSING = "This needs Postgres. Install it with apt-get install postgresql, or brew install postgresql."
PASSWORD = "pg-s3cret%25"  # as written in a URL; the % has broken other tools' configuration


def find_postgres():
    """The folder of its programs. Debian keeps them off the PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = shutil.which("initdb") or (debian and debian[-1])
    return Path(initdb).resolve().parent if initdb else None


class Postgres:
    def __init__(self):
        self.port = free_port()
        self._names = itertools.count()
        self._folder = Path(tempfile.mkdtemp(prefix="ramsa-postgres-"))
        self.binaries, self._user = find_postgres(), None
        if os.geteuid() == 0:
            self._user = "nobody"  # Postgres refuses to run as root
            shutil.chown(self._folder, self._user)
        (self._folder / "password").write_text(PASSWORD.replace("%25", "%"))
        self._run(
            "initdb", "-U", "ramsa", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync"
        )
        self.start()

    def _run(self, program, *arguments, check=True):
        command = [self.binaries / program, "-D", self._folder / "data", *arguments]
        done = subprocess.run(command, user=self._user, cwd=self._folder, capture_output=True, text=True)
        if check and done.returncode:
            raise RuntimeError(f"{program} failed: {done.stdout}{done.stderr}")

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self._folder}"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def stop(self, check=True):
        """As a crash does: the next start recovers from the write-ahead log."""
        self._run("pg_ctl", "stop", "-w", "-m", "immediate", check=check)

    def restart(self):
        self.stop()
        self.start()

    def url(self, name):
        return f"postgresql://ramsa:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self):
        """An empty schema, which serves as well as a database and is hundreds of files fewer."""
        name = f"test{next(self._names)}"
        self.execute(f"CREATE SCHEMA {name}")
        return f"{self.url('postgres')}?options=-csearch_path%3D{name}"

    def close(self):
        self.stop(check=False)
        shutil.rmtree(self._folder, ignore_errors=True)
