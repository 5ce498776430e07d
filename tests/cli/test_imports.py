import json
import re
from pathlib import Path

import pytest

from ramsa import Client

LOCAL = ("--database", "ramsa.db")
METHOD = {"name": "trust-region"}


def calls():
    return len(Path("calls").read_text().split())


def test_a_changed_problem_starts_from_the_last_run_as_its_refusal_advises(ramsa, project):
    name = project(method=METHOD)
    ramsa("run", "problem.json", simulating=True)
    ramsa("export", name, *LOCAL, "-o", "old.csv")
    project(method=METHOD, budget=4, constraints=[{"name": "load", "upper": 0.5, "level": 0.9}])
    advice = re.search(r"--from (\w+)", ramsa("run", "problem.json", simulating=True, code=1).stderr)
    for source in (advice[1], name):  # The second time resumes, and adds nothing.
        outcome = ramsa(
            "run", "problem.json", "--from", source, "--data", "old.csv", "--json", simulating=True
        )
        result = json.loads(outcome.stdout)
        assert (result["imported"], result["evaluations"], calls()) == (20, 4, 24)
        assert f"from session {advice[1]}, and left out 20" in outcome.stderr
    assert "4/4 evaluations, 20 imported" in ramsa("show", result["id"], *LOCAL).stdout


@pytest.mark.parametrize("remote", [False, True], ids=["database", "server"])
def test_create_imports_all_or_leaves_no_session(ramsa, project, server, remote):
    place, name = ("--url", server.url) if remote else LOCAL, project(method=METHOD)
    Path("good.csv").write_text("Width;Cost;Load\n3,5;3,5;-1\n4;;\n")
    Path("bad.csv").write_text("cost,load\n1,2\n")
    refusal = ramsa("create", "problem.json", *place, "--data", "good.csv", "--data", "bad.csv", code=1)
    assert re.search(r"bad\.csv.*width", refusal.stderr, re.DOTALL)
    assert "No session" in ramsa("create", "problem.json", *place, "--from", name, code=1).stderr
    assert json.loads(ramsa("list", *place, "--search", name, "--json").stdout)["total"] == 0

    first = ramsa("create", "problem.json", *place, "--data", "good.csv")
    assert "Imported 2 earlier results from good.csv, 1 of them failed." in first.stderr
    assert re.fullmatch(r"\w+\n", first.stdout)
    assert (
        json.loads(ramsa("create", "problem.json", *place, "--from", name, "--json").stdout)["imported"] == 2
    )


def test_the_command_is_recorded_only_on_request(ramsa, project):
    project(budget=2)
    assert "command" not in json.loads(ramsa("run", "problem.json", "--json", simulating=True).stdout)
    recorded = ramsa("run", "problem.json", "--record-command", "--json", simulating=True)
    assert json.loads(recorded.stdout)["command"] == "./simulate '{width}'"


def test_a_worker_token_cannot_record_the_command_but_works_on(ramsa, project, start_server):
    project(budget=2)
    secret = "owner-0123456789abcdef"
    url = start_server(token=secret).url
    session = Client(url, secret).create("problem.json")
    place = ("--url", url, "--token", session.worker_token)
    assert "not recorded" in ramsa("work", session.id, *place, "--record-command", simulating=True).stderr
    assert (session.status, session.info().get("command")) == ("finished", None)
