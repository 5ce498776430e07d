import json
import signal
from pathlib import Path

import pytest

from ramsa import Client
from tests.support.server import wait_until


@pytest.fixture
def client(server, monkeypatch):
    monkeypatch.setenv("RAMSA_URL", server.url)
    with Client() as client:
        yield client


def test_a_session_from_create_to_delete(ramsa, project, client):
    name = project(name="[red]Träger[/red] :smile: 7")
    id = ramsa("create", "problem.json").stdout.removesuffix("\n")
    assert client.session(name).id == id
    assert "is paused" in ramsa("pause", name).stdout
    assert json.loads(ramsa("resume", name, "--budget", 24, "--json").stdout)["status"] == "running"
    assert "24/24" in ramsa("work", name, "--workers", 3, "--name", "node-7", simulating=True).stdout
    assert {item["worker"] for item in client.session(id).evaluations()} == {"node-7"}
    (row,) = [line for line in ramsa("list").stdout.splitlines() if id in line]
    assert name in row
    assert "unverified" in row
    assert [
        item["id"] for item in json.loads(ramsa("list", "--search", name, "--json").stdout)["sessions"]
    ] == [id]

    assert f"ramsa work {id}" in ramsa("verify", id, "--x", "width=1", "--samples", 100).stdout
    ramsa("work", id, simulating=True)
    assert json.loads(ramsa("show", id, "--json").stdout)["verdict"] == "violated"
    ramsa("verify", id, code=3)
    ramsa("delete", name)
    assert "No session" in ramsa("show", id, code=1).stderr


def test_failures_stop_a_worker_with_the_command_that_resumes(ramsa, project, client):
    project()
    id = ramsa("create", "problem.json").stdout.strip()
    Path("broken").touch()
    assert f"`ramsa resume {id}`" in ramsa("work", id, simulating=True, code=5).stderr
    assert "server is down" in ramsa("work", id, simulating=True, code=5).stderr
    assert "server is down" in ramsa("show", id).stdout


@pytest.mark.parametrize("event", ["sigterm", "delete"])
def test_a_worker_leaves_cleanly_in_mid_simulation(launch, project, client, event):
    project(lease_seconds=600 if event == "sigterm" else 1)
    session = client.create("problem.json")
    Path("hang").write_text("3")
    worker = launch("work", session.id, "--", "./simulate", "{width}")
    wait_until(Path("hanging").exists)
    if event == "sigterm":
        worker.send_signal(signal.SIGTERM)
        assert worker.wait(30) == 143
        activity = session.activity()
        assert (session.info()["evaluations"], activity["pairs_leased"], activity["failures"]) == (3, 0, [])
    else:
        session.delete()
        assert worker.wait(30) == 0
        assert "deleted" in worker.stdout.read()


def test_a_worker_token_is_enough_to_work_until_it_is_revoked(ramsa, project, start_server, monkeypatch):
    secret = "owner-0123456789abcdef0123456789"
    monkeypatch.setenv("RAMSA_URL", start_server(token=secret).url)
    monkeypatch.setenv("RAMSA_TOKEN", secret)
    name = project()
    created = ramsa("create", "problem.json", "--json").stdout
    id, token = json.loads(created)["id"], ramsa("token", "issue", name).stdout.strip()
    worked = ramsa("work", id, "--token", token, simulating=True)
    assert "20/20" in worked.stdout
    assert token not in worked.output
    assert "token" not in created
    ramsa("delete", id, "--token", token, code=1)
    ramsa("token", "revoke", name)
    ramsa("work", id, "--token", token, simulating=True, code=1)


def test_the_demo_compares_the_methods_and_ends_with_a_verdict(launch):
    output, _ = (demo := launch("demo", "--budget", "200")).communicate(timeout=300)
    assert demo.returncode == 0
    assert output.split()[:4] == ["steel-column", "surrogate", "trust-region", "ramsa"]
    assert "true optimum, 3825.3" in output
    assert "100,000 fresh samples" in output
    assert any(f"inputs: {verdict}" in output for verdict in ("VERIFIED", "VIOLATED", "INCONCLUSIVE"))


def test_the_demo_names_its_problems(ramsa):
    refusal = ramsa("demo", "steel", code=2).stderr
    names = refusal.partition("Choose from: ")[2].strip(".\n").split(", ")
    text = "".join(ramsa("demo", "--help").stdout.split())
    assert len(names) > 1
    assert all(name in text for name in names)


def test_a_short_token_is_warned_of(start_server):
    assert "RAMSA_TOKEN is short" in start_server(token="x").log()
