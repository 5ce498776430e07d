"""Ctrl-C typed on a real terminal, and the advice that follows a stop."""

import fcntl
import json
import os
import pty
import re
import shlex
import signal
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from ramsa import Client
from tests.support.server import wait_until

LOCAL = ("--database", "ramsa.db")
SLOW = """#!/bin/sh
echo $$ >> started
while [ ! -e go ]; do sleep 0.1; done
exec ./simulate "$1"
"""


def started():
    return Path("started").read_text().split() if Path("started").exists() else []


class Terminal:
    """A command in the foreground of a terminal of its own."""

    def __init__(self, launch, *arguments):
        self._keyboard, device = pty.openpty()
        self._shown = b""
        self.process = launch(
            *arguments,
            **dict.fromkeys(["stdin", "stdout", "stderr"], device),
            env=os.environ | {"TERM": "xterm", "COLUMNS": "200"},
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(device)
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        with os.fdopen(self._keyboard, "rb", buffering=0) as screen, suppress(OSError):
            while chunk := screen.read(4096):
                self._shown += chunk

    def press_ctrl_c(self):
        os.write(self._keyboard, b"\x03")

    def shows(self, text):
        return text.encode() in self._shown


@pytest.fixture
def slow_run(launch, project):
    """Three simulations have been running for over a second, and a fourth point waits."""
    name = project()
    Path("slow").write_text(SLOW)
    Path("slow").chmod(0o755)
    terminal = Terminal(launch, "run", "problem.json", "--workers", "3", "--", "./slow", "{width}")
    wait_until(lambda: len(started()) == 3)
    time.sleep(1.1)
    with Client.embedded("ramsa.db") as client:
        yield terminal, client.session(name)


def test_the_first_ctrl_c_lets_slow_simulations_finish(slow_run):
    terminal, session = slow_run
    terminal.press_ctrl_c()
    wait_until(lambda: terminal.shows("Letting 3 running simulations finish"))
    assert terminal.shows("Ctrl-C again")
    Path("go").touch()
    assert terminal.process.wait(30) == 130
    assert (session.info()["evaluations"], len(started())) == (3, 3)
    assert (session.activity()["pairs_leased"], session.activity()["failures"]) == (0, [])


@pytest.mark.parametrize("stop", ["Ctrl-C twice", "SIGTERM"])
def test_a_second_ctrl_c_or_sigterm_ends_them(slow_run, stop):
    terminal, session = slow_run
    simulators = [psutil.Process(int(pid)) for pid in started()]
    if stop == "SIGTERM":
        terminal.process.terminate()
    else:
        terminal.press_ctrl_c()
        wait_until(lambda: terminal.shows("Ctrl-C again"))
        terminal.press_ctrl_c()
    assert terminal.process.wait(30) == (143 if stop == "SIGTERM" else 130)
    assert not any(simulator.is_running() for simulator in simulators)
    assert (session.activity()["pairs_leased"], session.activity()["failures"]) == (0, [])


def test_the_advice_after_an_interrupted_restart_keeps_the_samples(ramsa, launch, project):
    name = project()
    ramsa("run", "problem.json", simulating=True)
    Path("hang").write_text("30")
    options = ["--x", "width=4", "--samples", "60", "--restart", "--timeout", "500"]
    process = launch("verify", name, *LOCAL, *options, "--", "./simulate", "{width}")
    wait_until(Path("hanging").exists)
    process.send_signal(signal.SIGINT)
    advice = shlex.split(re.search(r"`ramsa (.*)`", process.communicate(timeout=30)[1])[1])
    assert "--restart" not in advice
    assert {"--timeout", "500"} <= set(advice)
    Path("hang").unlink()
    result = json.loads(ramsa(advice[0], "--json", *advice[1:]).stdout)
    assert (result["verdict"], result["x"]) == ("verified", {"width": 4})
    assert len(Path("calls").read_text().split()) == 20 + result["verification"]["evaluations"] + 1


def test_the_hint_for_a_verdict_keeps_the_options_and_the_simulator(ramsa, project):
    project()
    outcome = ramsa("run", "problem.json", "--workers=2", "--timeout", "60", "--extend", simulating=True)
    hint = re.search(r"For a verdict: +ramsa verify \w+ (.*)", outcome.stderr)[1]
    assert hint == "--database ramsa.db --workers 2 --timeout 60 -- ./simulate '{width}'"


def test_a_worker_whose_session_is_unknown_fails_and_keeps_its_results(
    launch, project, start_server, tmp_path
):
    project()
    server = start_server()
    session = Client(server.url).create("problem.json")
    Path("slow").write_text(SLOW)
    worker = launch("work", session.id, "--url", server.url, "--", "sh", "slow", "{width}")
    wait_until(started)
    server.kill()
    server._environment["RAMSA_DATABASE_URL"] = str(tmp_path / "empty.db")
    server.start()
    Path("go").touch()
    _, errors = worker.communicate(timeout=30)
    assert worker.returncode == 1
    assert "another database" in errors
    assert f"in {os.environ['RAMSA_SPOOL']}" in errors
    assert list(Path(os.environ["RAMSA_SPOOL"]).glob("*.json"))
