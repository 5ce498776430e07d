"""The system's PgBouncer in transaction mode, with one connection to Postgres that all its clients share."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.ports import free_port
from tests.support.postgres import PASSWORD
from tests.support.server import wait_until

MISSING = "This needs PgBouncer. Install it with apt-get install pgbouncer, or brew install pgbouncer."
_SETTINGS = """
[databases]
* = host=127.0.0.1 port={upstream}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = transaction
default_pool_size = 1
"""


def find_pgbouncer():
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


class PgBouncer:
    def __init__(self, postgres):
        self.port = free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="ramsa-pgbouncer-"))
        (self._folder / "settings").write_text(_SETTINGS.format(upstream=postgres.port, port=self.port))
        (self._folder / "users").write_text(f'"ramsa" "{PASSWORD.replace("%25", "%")}"\n')
        user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
        if user:
            shutil.chown(self._folder, user)
        self._process = subprocess.Popen(
            [find_pgbouncer(), "--quiet", "settings"], cwd=self._folder, user=user
        )
        wait_until(self._listens)

    def _listens(self):
        if self._process.poll() is not None:
            raise RuntimeError("PgBouncer did not start.")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def url(self, name):
        return f"postgresql://ramsa:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def close(self):
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder)
