"""What can be shown of the containers with no engine: their files, and their very commands and settings."""

import json
import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.ports import free_port
from tests.support.postgres import PASSWORD
from tests.support.server import clean_environment, wait_until

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
SECRETS = {"RAMSA_TOKEN": "a-token-for-this-test", "POSTGRES_PASSWORD": PASSWORD.replace("%25", "%")}


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """An environment outside the checkout, with a wheel built from only what the Dockerfile copies."""
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("image")
    allowed = (ROOT / ".dockerignore").read_text().split()
    for line in instruction("COPY"):
        for name in [] if line.startswith("--from") else line.split()[:-1]:
            assert f"!{name}" in allowed
            (source / name).parent.mkdir(exist_ok=True)
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    run(sys.executable, "-m", "build", "--outdir", source / "dist", source)
    run(sys.executable, "-m", "venv", "--without-pip", target)
    python = target / "bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", *source.glob("dist/*.whl"))
    # Libraries are borrowed. The .pth files among them are not read, so the checkout stays out.
    [packages] = target.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    shutil.copytree(source / "examples", target / "examples")
    return target


def test_the_demo_runs_from_the_wheel(image, tmp_path):
    assert str(image) in run(
        image / "bin/python", "-c", "import ramsa_server as s; print(s.__file__)", cwd=tmp_path
    )
    printed = run(image / "bin/ramsa", "demo", "welded-beam", "--budget", "300", "--json", cwd=tmp_path)
    spent = {name: result["evaluations"] for name, result in json.loads(printed)["methods"].items()}
    assert spent == {"surrogate": 100, "trust-region": 300, "ramsa": 300}


def test_the_dockerfile():
    run(Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile")
    assert len(instruction("FROM")) == 2
    assert instruction("USER")[-1] not in ("0", "root")


def test_compose_has_no_default_secret_and_keeps_postgres_private():
    assert "ports" not in SERVICES["database"]
    assert SERVICES["database"]["volumes"] and SERVICES["worker"]["profiles"]
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            assert re.fullmatch(r"\$\{\w+:\?.*}", value) or not re.search("TOKEN|PASSWORD", name)


def test_the_containers_commands_work_against_postgres(image, postgres, tmp_path):
    port, database = free_port(), SERVICES["database"]
    postgres.execute(f"CREATE DATABASE {database['environment']['POSTGRES_DB']}")
    program, *arguments = database["healthcheck"]["test"][1:]
    run(postgres.binaries / program, *arguments, "-p", str(postgres.port))

    def environment(service):
        """The container's own, with its neighbours and its folders where they are here."""
        settings = dict(item.split("=") for line in instruction("ENV") for item in line.split())
        settings |= SERVICES[service]["environment"] | {"RAMSA_PORT": str(port)}
        places = {"@database": f"@127.0.0.1:{postgres.port}", "server:8000": f"127.0.0.1:{port}"}
        places |= {"/opt/ramsa": str(image), "$PATH": os.environ["PATH"], "/data/": f"{tmp_path}/"}
        for name, value in settings.items():
            value = re.sub("|".join(map(re.escape, places)), lambda match: places[match[0]], value)
            settings[name] = re.sub(r"\$\{(\w+):\?.*}", lambda match: SECRETS[match[1]], value)
        return clean_environment(**settings)

    health_check = json.loads(instruction("HEALTHCHECK")[0].partition("CMD")[2])

    def is_healthy():
        return subprocess.run(health_check, env=environment("server"), capture_output=True).returncode == 0

    assert not is_healthy()
    with subprocess.Popen(
        json.loads(instruction("CMD")[0]), env=environment("server"), cwd=tmp_path
    ) as server:
        try:
            wait_until(is_healthy)
            worker = [word.replace("/opt/ramsa", str(image)) for word in SERVICES["worker"]["command"]]
            assert "Verified" in run(*worker, env=environment("worker"), cwd=tmp_path)
            owner = {"Authorization": f"Bearer {SECRETS['RAMSA_TOKEN']}"}
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http:
                assert http.get("/v1/sessions").status_code == 401
                assert "example tie rod" in http.get("/", headers=owner).text
        finally:
            server.terminate()
    assert server.returncode == 0
    assert not list(tmp_path.glob("*.db"))
