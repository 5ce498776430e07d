"""What the commands say, and problems that are more than a box with an objective."""

import json
import re
from pathlib import Path

import pytest

from ramsa import Client, Progress
from ramsa.cli.progress import Pace
from tests.client import toy

LOCAL = ("--database", "ramsa.db")


def test_a_small_budget_is_warned_of_before_it_is_spent(ramsa, project):
    project(method={"name": "trust-region"}, constraints=[{"name": "load", "upper": 0, "level": 0.999}])
    assert "A budget of 20" in ramsa("create", "problem.json", "--database", "other.db").stderr
    errors = ramsa("run", "problem.json", simulating=True).stderr
    assert errors.index("A budget of 20") < errors.index("search 0/20")


def test_a_verification_says_what_it_may_cost_before_it_starts(ramsa, project):
    name = project(epistemic=[{"name": "soil", "values": [1, 2]}], verification={"samples": 60})
    errors = ramsa("create", "problem.json", *LOCAL).stderr
    assert "up to 120 more (60 in each of up to 2 epistemic cases)" in errors
    errors = ramsa("verify", name, *LOCAL, "--x", "width=4", "--samples", 100).stderr
    assert "up to 200 evaluations (100 in each of 2 epistemic cases)" in errors


def test_the_list_shows_the_objective_and_that_nobody_is_at_work(ramsa, project):
    project(objective={"name": "cost", "unit": "EUR"})
    ramsa("create", "problem.json", *LOCAL)
    assert re.search(r" idle +0/20 +- ", ramsa("list", *LOCAL).stdout)
    with Client.embedded("ramsa.db") as client:
        session = client.session(next(client.sessions())["id"])
        pairs = session.ask()
        assert " running " in ramsa("list", *LOCAL).stdout
        session.release(pairs)
        cost = session.run(toy.simulate).objective.estimate
    assert f"cost {cost:.5g} EUR" in ramsa("list", *LOCAL).stdout


def test_what_is_nearly_a_session_or_a_command_gets_a_suggestion(ramsa, project):
    project(name="Bracket")
    id = ramsa("create", "problem.json", *LOCAL).stdout.strip()
    for typed in (id[:6], id[1:], "bracket", "brakcet", "brack"):
        assert f"Did you mean 'Bracket' ({id})?" in ramsa("show", typed, *LOCAL, code=1).stderr
    assert "Did you mean" not in ramsa("show", "gearbox", *LOCAL, code=1).stderr
    assert "Did you mean 'verify'?" in ramsa("verfy", code=2).stderr
    ramsa("delete", id, *LOCAL)
    assert "It was deleted" in ramsa("show", id, *LOCAL, code=1).stderr


def test_an_export_is_what_its_name_promises(ramsa, project):
    name = project()
    ramsa("create", "problem.json", *LOCAL)
    for output, remedy in [("r.pdf", "r.html"), ("r.XLSX", "r.csv"), ("r.json", "r.jsonl"), ("r.csv.gz", "")]:
        assert remedy in ramsa("export", name, *LOCAL, "-o", output, code=2).stderr
        assert not Path(output).exists()
    for output, kind in [("r.htm", "HTML"), ("r.ndjson", "JSON Lines"), ("r.txt", "CSV")]:
        assert f"in {kind}" in ramsa("export", name, *LOCAL, "-o", output).stdout
    assert "in JSON Lines" in ramsa("export", name, *LOCAL, "-o", "r.json", "--format", "jsonl").stdout


def test_the_pace_counts_the_wait_for_a_burst_and_not_a_pause():
    pace = Pace()
    pace.see(Progress("running", 500, 1000, 0, 0), now=0)
    assert pace.seconds_for(500) is None
    for told in range(1, 9):
        pace.see(Progress("running", 500 + told, 1000, 0, 0), now=60 + told / 1000)
    assert pace.seconds_for(104) == pytest.approx(13 * 60, rel=0.01)
    for status, told, now in [("paused", 508, 61), ("running", 508, 3661), ("running", 516, 3720)]:
        pace.see(Progress(status, told, 1000, 0, 0), now)
    assert pace.seconds_for(104) == pytest.approx(13 * 60, rel=0.01)


def test_a_design_of_your_own_may_hold_text_and_whole_numbers(ramsa, project):
    variables = [
        {"name": "grade", "values": ["8.8", "10.9", "M=2"]},
        {"name": "bolts", "type": "integer", "lower": 2, "upper": 12},
        {"name": "size", "values": [6, 8.8]},
    ]
    name = project(variables=variables, method={"name": "trust-region"})
    ramsa("create", "problem.json", *LOCAL)

    def verify(grade, bolts, code=0):
        return ramsa("verify", name, *LOCAL, "--x", grade, "--x", bolts, "--x", "size=8.8", code=code)

    for grade in ("8.8", "M=2"):
        verify(f"grade={grade}", "bolts=4")
        x = json.loads(ramsa("show", name, *LOCAL, "--json").stdout)["x"]
        assert repr(x) == repr({"grade": grade, "bolts": 4, "size": 8.8})
    assert "is not listed" in verify("grade=12.9", "bolts=4", code=1).stderr
    assert "Did you mean 'grade'" in verify("grde=M", "bolts=4", code=1).stderr
    assert "plain number" in verify("grade=8.8", "bolts=4k", code=2).stderr


def test_a_problem_with_no_objective_runs_and_is_listed(ramsa, project):
    problem = toy.problem(name="safest", method={"name": "trust-region"})
    del problem["objective"]
    Path("problem.json").write_text(json.dumps(problem))
    assert "20/20" in ramsa("run", "problem.json", simulating=True).stdout
    assert re.search(r"20/20 +- +unverified", ramsa("list", *LOCAL).stdout)
