"""Generated requests to every route find no 5xx, and every reply is as the reference says."""

import subprocess
import sys
from pathlib import Path

from tests.support.work import OverHttp, problem, work

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_the_whole_api(start_server, database, tmp_path):
    server = start_server(database)
    id = OverHttp(server).create(problem(budget=100_000))["id"]
    work(OverHttp(server), id, pairs=5, steps=4)
    # Routes get a real session, as a random id would never pass the 404; deleting it is left to chance ids.
    (tmp_path / "schemathesis.toml").write_text(
        f'[[operations]]\nexclude-operation-id = "delete_session"\nparameters = {{ "path.id" = "{id}" }}\n'
    )
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{server.url}/openapi.json",
        "--no-color",
    ]
    options = ["--checks", CHECKS, "--phases", "examples,fuzzing", "--max-examples", "15", "--seed", "1"]
    options += ["--suppress-health-check", "all", "--request-timeout", "60"]
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout[-6000:]
    assert '"level": "error"' not in server.log()
    assert (
        'ramsa_requests_total{method="POST",route="/v1/sessions/{id}/ask",status="200"}'
        in server.http.get("/metrics").text
    )
