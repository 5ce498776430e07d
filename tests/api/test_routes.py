import json
import signal
import subprocess

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

import ramsa
from ramsa_server.serving import background_server
from tests.support.proxy import Proxy
from tests.support.server import RAMSA, wait_until
from tests.support.work import OverHttp, problem, simulate, work


def metric(server, name, **labels):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples if sample.name == name)
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def test_a_session_from_creation_to_deletion(server):
    form = {"Content-Type": "application/x-www-form-urlencoded"}  # what `curl -d` says
    created = server.http.post("/v1/sessions", content=json.dumps(problem(budget=4.0)), headers=form)
    assert (created.status_code, created.json()["status"]) == (201, "running")
    base = f"/v1/sessions/{created.json()['id']}"
    held = server.http.post(f"{base}/ask", json={"pairs": 5}).json()
    waiting = server.http.post(f"{base}/ask")
    assert (len(held["pairs"]), waiting.json()["pairs"], int(waiting.headers["retry-after"]) >= 1) == (
        2,
        [],
        True,
    )

    server.http.post(f"{base}/release", json={"pairs": [pair["id"] for pair in held["pairs"]]})
    work(OverHttp(server), created.json()["id"])
    assert "retry-after" not in server.http.post(f"{base}/ask").headers
    export = server.http.get(f"{base}/evaluations?format=csv")
    assert (export.headers["content-type"], len(export.text.splitlines())) == ("text/csv; charset=utf-8", 5)
    assert [server.http.delete(base).status_code for _ in range(2)] == [204, 404]


def test_the_client_and_the_reference_work_under_a_sub_path(server):
    with Proxy(server.url, prefix="/opt") as proxy, ramsa.Client(f"{proxy.url}/") as client:
        assert client.create(problem()).run(lambda point: simulate(point.x, point.seed)).evaluations == 40
        page = server.http.get(f"{proxy.url}/docs").text
        assert "//" not in page
        for asset in ["openapi.json", "docs/assets/swagger-ui-bundle.js", "docs/assets/swagger-ui.css"]:
            assert f'"{asset}"' in page
            assert server.http.get(f"{proxy.url}/{asset}").is_success
        assert proxy.strays == []


def test_the_references_examples_are_accepted(server):
    paths = server.http.get("/openapi.json").json()["paths"]

    def example(path, method="post"):
        return paths[f"/v1/sessions{path}"][method]["requestBody"]["content"]["application/json"]["example"]

    id = OverHttp(server).create(example(""))["id"]
    for path, method in [
        ("/ask", "post"),
        ("/heartbeat", "post"),
        ("/tell", "post"),
        ("", "patch"),
        ("/verify", "post"),
    ]:
        body = json.dumps(example(f"/{{id}}{path}", method)).replace("c41f09be", id[:8])
        assert server.http.request(method, f"/v1/sessions/{id}{path}", content=body).status_code == 200


def test_processes_share_sessions_and_metrics_and_die_with_their_parent(start_server):
    server = start_server(args=["--processes", "2"])
    server.http.headers["Connection"] = "close"  # so that requests reach both
    id = OverHttp(server).create(problem())["id"]
    work(OverHttp(server), id)
    wait_until(
        lambda: metric(server, "ramsa_requests_total", route="/v1/sessions/{id}/tell", status="200") == 20
    )
    assert (metric(server, "ramsa_evaluations"), metric(server, "ramsa_sessions", status="finished")) == (
        40,
        1,
    )

    children = psutil.Process(server.process.pid).children()
    assert len(children) >= 2
    server.process.kill()
    wait_until(lambda: all(has_ended(child) for child in children))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_shutdown_finishes_the_request_in_hand_and_logs_json(start_server):
    server = start_server()
    body = json.dumps(problem()).encode()

    def interrupted_upload():
        yield body[:10]
        wait_until(lambda: server.http.get("/readyz").is_success)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: not server.is_up())
        yield body[10:]

    assert server.http.post("/v1/sessions", content=interrupted_upload()).status_code == 201
    assert server.process.wait(30) == 0
    lines = [json.loads(line) for line in server.log().splitlines()]
    assert server.url in lines[0]["message"]
    assert any((line.get("route"), line.get("status")) == ("/v1/sessions", 201) for line in lines)


def test_a_port_in_use_is_explained(server, tmp_path):
    command = [*RAMSA, "serve", "--port", str(server.port)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "--port" in done.stderr and "Traceback" not in done.stderr


def test_a_background_server_ignores_the_users_token_and_ends_with_its_block(tmp_path, monkeypatch):
    monkeypatch.setenv("RAMSA_TOKEN", "for another server")
    with background_server(tmp_path / "runs.db") as url:
        assert httpx.get(f"{url}/v1/sessions", trust_env=False, timeout=60).is_success
    assert not any("ramsa_server.serving" in child.cmdline() for child in psutil.Process().children())
