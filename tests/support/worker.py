"""A worker process on the small test problem: python -m tests.support.worker URL SESSION SECONDS."""

import subprocess
import sys
import time
from pathlib import Path

import ramsa
from tests.support.work import simulate


def start_worker(url, id, seconds=0.0):
    command = [sys.executable, "-m", "tests.support.worker", url, id, str(seconds)]
    return subprocess.Popen(command, cwd=Path(__file__).parents[2])


def main(url, id, seconds):
    def slowly(point):
        time.sleep(float(seconds))
        return simulate(point.x, point.seed)

    with ramsa.Client(url, patience=120, wait=60) as client:
        client.session(id).run(slowly)


if __name__ == "__main__":
    main(*sys.argv[1:])
