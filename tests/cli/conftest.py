import json
import signal
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from click.testing import CliRunner

from ramsa.cli import main
from tests.client import toy

SIMULATOR = r"""#!/bin/sh
echo "$RAMSA_SEED" >> calls
[ -e hang ] && [ "$(wc -l < calls)" -gt "$(cat hang)" ] && { echo $$ >> hanging; exec sleep 600; }
[ -e broken ] && { printf '\033[31m[bold]licence[/bold] server is down\033]0;title\007\n' >&2; exit 1; }
exec awk -v width="$1" -v seed="$RAMSA_SEED" \
    'BEGIN { srand(seed); printf "{\"cost\": %s, \"load\": %.17g}\n", width, 2 + rand() - width }'
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """A directory with ./simulate. Gives a function that writes problem.json, under a name of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    Path("simulate").write_text(SIMULATOR)
    Path("simulate").chmod(0o755)
    name = f"beam {uuid.uuid4().hex[:6]}"

    def write(**overrides):
        problem = toy.problem(name=name) | overrides
        Path("problem.json").write_text(json.dumps(problem))
        return problem["name"]

    return write


@pytest.fixture
def ramsa():
    """Runs a command in this process, and checks its exit code."""

    def invoke(*arguments, code=0, simulating=False):
        tail = ["--", "./simulate", "{width}"] if simulating else []
        outcome = CliRunner().invoke(main, [*map(str, arguments), *tail], catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        return outcome

    return invoke


@pytest.fixture
def launch():
    """Starts a command as a process of its own."""
    started = []

    def launch(*arguments, **options):
        # A test run that was started in the background would pass on its ignored SIGINT.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        started.append(subprocess.Popen([sys.executable, "-m", "ramsa", *arguments], **options))
        signal.signal(signal.SIGINT, before)
        return started[-1]

    yield launch
    for process in started:
        process.terminate()
        process.communicate()
