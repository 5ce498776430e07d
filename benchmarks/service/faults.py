"""A fleet whose workers, servers and database are killed throughout, beside the same fleet left in peace.

All requests pass through a proxy, which loses some replies and writes down what the servers acknowledged.
"""

import argparse
import json
import logging
import multiprocessing
import random
import time
from collections import Counter
from contextlib import suppress

import httpx

import ramsa
from benchmarks.service.rig import DATABASES, PROBLEM, Rig, print_table, rig
from tests.support.proxy import Proxy
from tests.support.server import Server
from tests.support.work import OverHttp

WORKERS, SIMULATION_SECONDS, DROPPED_SHARE = 32, 0.03, 0.02
SECONDS_BETWEEN = {"workers killed": 1.0, "servers killed": 12.0, "Postgres crashes": 25.0}
TIME_LIMIT = 1800


def work(url: str, id: str) -> None:
    def simulate(point: ramsa.Point) -> dict[str, float]:
        time.sleep(SIMULATION_SECONDS)
        return PROBLEM.simulate(point)

    logging.getLogger("ramsa").setLevel(logging.ERROR)
    with ramsa.Client(url, wait=120, patience=120) as client:
        client.session(id).run(simulate)


class Ledger:
    """What the servers said that they had stored."""

    def __init__(self) -> None:
        self.acknowledged: list[tuple[str, str, dict[str, float]]] = []
        self.server_faults = 0

    def note(self, path: str, request: bytes, status: int, reply: bytes) -> None:
        self.server_faults += status == 500
        if path.endswith("/tell") and status == 200:
            for told, receipt in zip(
                json.loads(request)["results"], json.loads(reply)["results"], strict=True
            ):
                self.acknowledged.append((told["id"], receipt["outcome"], told["outputs"]))


class Fleet:
    def __init__(self, setup: Rig, servers: list[Server], url: str, id: str) -> None:
        self._setup, self._servers, self._arguments = setup, servers, (url, id)
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["benchmarks.service.rig", "ramsa.remote"])
        self._random = random.Random(0)
        self.workers = [self._new_worker() for _ in range(WORKERS)]
        self.faults: Counter[str] = Counter()

    def _new_worker(self) -> multiprocessing.process.BaseProcess:
        worker = self._context.Process(target=work, args=self._arguments, daemon=True)
        worker.start()
        return worker

    def cause_due_faults(self, seconds: float) -> None:
        for fault, interval in SECONDS_BETWEEN.items():
            if seconds < interval * (self.faults[fault] + 1):
                continue
            if fault == "workers killed":
                index = self._random.randrange(WORKERS)
                self.workers[index].kill()
                self.workers[index] = self._new_worker()
            elif fault == "servers killed":
                server = self._servers[self.faults[fault] % len(self._servers)]
                server.kill()
                server.start(wait=False)
            elif self._setup.postgres and all(server.is_up() for server in self._servers):
                self._setup.postgres.restart()
            else:
                continue
            self.faults[fault] += 1


def is_finished(server: Server, id: str) -> bool:
    with suppress(httpx.HTTPError):
        return bool(OverHttp(server).get(id)["status"] == "finished")
    return False


def run(setup: Rig, stormy: bool, budget: int) -> dict[str, object]:
    database = setup.database("stormy" if stormy else "calm")
    servers = [setup.serve(database) for _ in range(2 if setup.postgres else 1)]
    id = OverHttp(servers[0]).create(PROBLEM.definition(budget=budget, seed=7, lease_seconds=5))["id"]
    ledger, started = Ledger(), time.monotonic()

    def drops(_: str) -> bool:
        return stormy and random.random() < DROPPED_SHARE

    with Proxy(lambda: random.choice(servers).url, drops=drops, on_reply=ledger.note) as proxy:
        fleet = Fleet(setup, servers, proxy.url, id)
        while not is_finished(servers[0], id):
            if (seconds := time.monotonic() - started) > TIME_LIMIT:
                raise SystemExit("The session did not finish.")
            if stormy:
                fleet.cause_due_faults(seconds)
            time.sleep(0.25)
        seconds = time.monotonic() - started
        for worker in fleet.workers:
            worker.join(60)

    with ramsa.Client(servers[0].url) as client:
        session = client.session(id)
        rows, truth = list(session.evaluations()), PROBLEM.judge(session.result().x)
    stored = {row["id"]: row["outputs"] for row in rows}
    accepted = Counter(point for point, outcome, _ in ledger.acknowledged if outcome == "accepted")
    return {
        **{fault.capitalize(): fleet.faults[fault] for fault in ["workers killed", "servers killed"]},
        "Postgres crashes": fleet.faults["Postgres crashes"],
        "Replies dropped": len(proxy.dropped),
        "Evaluations stored": f"{len(rows):,}",
        "Acknowledged results lost": sum(
            stored.get(point) != outputs for point, _, outputs in ledger.acknowledged
        ),
        "Results counted twice": len(rows) - len(stored) + accepted.total() - len(accepted),
        "Replies of 500": ledger.server_faults,
        "Workers that did not end cleanly": sum(worker.exitcode != 0 for worker in fleet.workers),
        "Gap to the optimum": f"{truth.gap:.2%}",
        "Least true reliability": f"{min(truth.reliabilities):.4f}",
        "Seconds": f"{seconds:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=DATABASES)
    parser.add_argument("--evaluations", type=int, default=20_000)
    options = parser.parse_args()
    for kind in [options.database] if options.database else DATABASES:
        with rig(kind) as setup:
            calm, stormy = (run(setup, stormy, options.evaluations) for stormy in (False, True))
        print_table([kind, "Calm", "With faults"], [[name, calm[name], stormy[name]] for name in calm])


if __name__ == "__main__":
    main()
