import csv
import io
import json
import os
import pty
import re
import signal
import socket
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from ramsa import Client
from ramsa.cli import main
from ramsa.files.problem import load_problem
from tests.client import toy
from tests.support.server import wait_until
from tests.support.tables import read_csv

LOCAL = ("--database", "ramsa.db")


def calls():
    return len(Path("calls").read_text().split())


def test_init_then_run_ends_verified(ramsa):
    ramsa("init", code=1)
    assert "licence" in Path("simulate").read_text()
    ramsa("init", "fresh")
    os.chdir("fresh")
    outcome = ramsa("run", "problem.toml", "--", "./simulate")  # one worker, so that the verdict is no draw
    assert f"VERIFIED after {load_problem('problem.toml')['budget']} evaluations" in outcome.stdout
    assert re.search(r"stress +<= 235 MPa in 95% of runs .* verified", outcome.stdout)
    assert re.search(r"(?m)^0:\d\d:\d\d  search \d+/", outcome.stderr)
    assert "\x1b" not in outcome.output


def test_a_second_run_resumes_and_a_changed_file_is_refused(ramsa, project):
    project()
    first = json.loads(ramsa("run", "problem.json", "--json", simulating=True).stdout)
    again = ramsa("run", "problem.json", simulating=True)
    assert (first["verdict"], first["evaluations"], calls()) == ("unverified", 20, 20)
    assert "UNVERIFIED" in again.stdout
    assert f"ramsa verify {first['id']} --database ramsa.db" in again.stderr

    project(budget=30)
    refusal = ramsa("run", "problem.json", "--json", simulating=True, code=1)
    assert "budget: was 20, now 30" in json.loads(refusal.stdout)["error"]
    assert "--extend" in refusal.stderr
    extended = json.loads(ramsa("run", "problem.json", "--extend", "--json", simulating=True).stdout)
    assert (extended["id"], calls()) == (first["id"], 30)


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_stopped_run_goes_on_to_the_same_design(ramsa, launch, project, number, code):
    project(lease_seconds=86400)
    unbroken = json.loads(
        ramsa("run", "problem.json", "--database", "calm.db", "--json", simulating=True).stdout
    )
    Path("hang").write_text("26")
    process = launch("run", "problem.json", "--", "./simulate", "{width}")
    simulator = psutil.Process(
        int(wait_until(lambda: Path("hanging").exists() and Path("hanging").read_text()))
    )
    process.send_signal(number)
    assert process.wait(30) == code
    if number == signal.SIGKILL:
        simulator.kill()
    else:
        assert not simulator.is_running()
        assert "Traceback" not in process.stderr.read()
    Path("hang").unlink()
    resumed = ramsa("run", "problem.json", "--json", simulating=True)
    assert "at 6 of 20 evaluations" in resumed.stderr
    assert json.loads(resumed.stdout)["x"] == unbroken["x"]
    assert calls() == 20 + 20 + 1


def test_a_simulator_that_always_fails_stops_early_with_its_stderr(ramsa, project):
    project(budget=100)
    Path("broken").touch()
    outcome = ramsa("run", "problem.json", "--workers", 2, simulating=True, code=5)
    ending = outcome.stderr[outcome.stderr.index("Error:") :]
    assert "[bold]licence[/bold] server is down" in ending
    assert "run the same command again" in ending
    assert "\x1b" not in outcome.output
    assert calls() < 30
    Path("broken").unlink()
    assert "100/100" in ramsa("run", "problem.json", simulating=True).stdout


def test_exit_codes_tell_the_verdicts_from_errors(ramsa, project):
    name = project(constraints=[{"name": "load", "upper": -99, "level": 0.9}], verification={"samples": 50})
    assert "VIOLATED" in ramsa("run", "problem.json", simulating=True, code=3).stdout
    ramsa("show", name, *LOCAL)
    ramsa("run", "missing.toml", simulating=True, code=1)
    ramsa("run", "problem.json", code=2)

    name = project(name="second")
    ramsa("run", "problem.json", simulating=True)
    ramsa("verify", name, *LOCAL, "--x", "width=2.9", "--samples", 40, simulating=True, code=4)
    ramsa("verify", name, *LOCAL, "--x", "width=2,9", simulating=True, code=2)
    verified = ramsa("verify", name, *LOCAL, "--x", "width=4", "--samples", "2e2", "--json", simulating=True)
    assert json.loads(verified.stdout)["x"] == {"width": 4}


def test_a_local_run_is_found_when_no_server_answers(ramsa, project, monkeypatch):
    name = project()
    ramsa("run", "problem.json", simulating=True)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setattr("ramsa.client.DEFAULT_URL", f"http://127.0.0.1:{unused.getsockname()[1]}")
        outcome = ramsa("show", name)
    assert "20/20 evaluations" in outcome.stdout
    assert "using ./ramsa.db" in outcome.stderr
    assert "no database at typo.db" in ramsa("list", "--database", "typo.db", code=1).stderr
    assert not Path("typo.db").exists()


def test_a_local_run_can_be_backed_up_and_served(ramsa, project, start_server):
    name = project()
    ramsa("run", "problem.json", simulating=True)
    ramsa("db", "backup", "copy.db")
    ramsa("db", "upgrade", "--database", "copy.db")
    with Client(start_server(database=str(Path("copy.db").absolute())).url) as client:
        assert client.session(name).result().evaluations == 20


@pytest.mark.parametrize("remote", [False, True], ids=["database", "server"])
def test_export_is_exact_and_defuses_formulas(ramsa, server, remote):
    place = ("--url", server.url) if remote else LOCAL
    with Client(server.url) if remote else Client.embedded("ramsa.db") as client:
        session = client.create(toy.problem())
        session.run(lambda point: {"cost": 0.1 + 0.2, "load": -5e-324, "Gütenote": "=1+1\r\n"})
        evaluations = list(session.evaluations())
    table = read_csv(io.BytesIO(ramsa("export", session.id, *place).stdout_bytes))
    assert table["width"].tolist() == [item["x"]["width"] for item in evaluations]
    assert (set(table["cost"]), set(table["load"])) == ({0.30000000000000004}, {-5e-324})
    assert set(table["Gütenote"]) == {"'=1+1\r\n"}
    lines = ramsa("export", session.id, *place, "--format", "JSONL").stdout.splitlines()
    assert list(map(json.loads, lines)) == evaluations
    assert json.loads(ramsa("export", session.id, *place, "--json").stdout) == {"evaluations": evaluations}
    ramsa("export", session.id, *place, "--output", "report.html")
    assert session.id in Path("report.html").read_text()


def test_export_never_replaces_the_database(ramsa, project):
    name = project()
    ramsa("run", "problem.json", simulating=True)
    ramsa("export", name, *LOCAL, "--output", "ramsa.db", code=2)
    assert len(list(csv.reader(io.StringIO(ramsa("export", name, *LOCAL).stdout)))) == 21


def test_a_terminal_gets_a_live_bar(launch, project):
    project()
    screen, terminal = pty.openpty()
    settings = {"TERM": "xterm", "COLUMNS": "100", "LC_ALL": "C.UTF-8", "PATH": os.environ["PATH"]}
    process = launch(
        "run", "problem.json", "--json", "--", "./simulate", "{width}", stderr=terminal, env=settings
    )
    os.close(terminal)
    shown = b""
    with os.fdopen(screen, "rb", buffering=0) as reader, suppress(OSError):
        while chunk := reader.read(4096):
            shown += chunk
    assert re.search("search.*━.*20/20", shown.decode())
    assert json.loads(process.stdout.read())["evaluations"] == 20


def commands(group, path=()):
    for name, command in group.commands.items():
        yield (*path, name)
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))


@pytest.mark.parametrize("command", list(commands(main)), ids=" ".join)
def test_help_has_an_example(ramsa, command):
    assert re.search(rf"(?s)Examples?:.*ramsa {' '.join(command)}", ramsa(*command, "--help").stdout)
