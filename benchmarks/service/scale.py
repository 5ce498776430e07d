"""Latency in a long session, the share of time that 500 workers spend simulating, and memory."""

import argparse
import random
import statistics
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import psutil

import ramsa
from benchmarks.service.rig import DATABASES, METHODS, PROBLEM, print_table, rig
from tests.support.server import Server
from tests.support.work import OverHttp, points

WORKERS, PROCESSES, SIMULATION_SECONDS = 500, 4, 10.0
RAMP_SECONDS, WINDOW_SECONDS = 30.0, 60.0


def advance(api: OverHttp, id: str, pairs: int, reply: Any = None) -> tuple[Any, float]:
    """Tell the last reply's points and ask for more. Gives the new reply and the request's seconds."""
    told = (
        [{"id": item["id"], "outputs": PROBLEM.simulate(SimpleNamespace(**item))} for item in points(reply)]
        if reply
        else []
    )
    started = time.perf_counter()
    return api.tell(id, {"results": told, "ask": {"pairs": pairs}}), time.perf_counter() - started


def session_at(api: OverHttp, method: str, evaluations: int, pairs: int) -> tuple[str, Any]:
    id = api.create(PROBLEM.definition(budget=60_000, seed=1, method={"name": method}))["id"]
    reply, _ = advance(api, id, pairs)
    while reply["evaluations"] + 2 * pairs < evaluations:
        reply, _ = advance(api, id, pairs, reply)
    return id, advance(api, id, 1, reply)[0]


def latency(server: Server, method: str) -> list[str]:
    """A young and an old session take turns, so that both meet the same machine."""
    api = OverHttp(server)
    sessions = dict([session_at(api, method, 400, 25), session_at(api, method, 50_000, 125)])
    seconds: dict[str, list[float]] = {id: [] for id in sessions}
    for _ in range(200):
        for id, reply in sessions.items():
            sessions[id], taken = advance(api, id, 1, reply)
            seconds[id].append(taken)
    young, old = map(statistics.median, seconds.values())
    return [
        f"Median request, `{method}`, at 50,000 and at 500",
        f"{1e3 * old:.1f} and {1e3 * young:.1f} ms: {old / young:.2f} times",
    ]


def simulate_in_threads(url: str, id: str, count: int, opens: float) -> float:
    """Seconds spent simulating within the window, by `count` workers that each have their own client."""
    closes, spans = opens + WINDOW_SECONDS, []

    def simulate(point: ramsa.Point) -> dict[str, float]:
        began = time.time()
        time.sleep(SIMULATION_SECONDS)
        spans.append(max(min(time.time(), closes) - max(began, opens), 0))
        return PROBLEM.simulate(point)

    def work(_: int) -> None:
        time.sleep(random.uniform(0, SIMULATION_SECONDS))
        with ramsa.Client(url) as client, suppress(ramsa.NotFound):
            client.session(id).run(simulate, worker=f"worker-{threading.get_native_id()}")

    with ThreadPoolExecutor(count) as pool:
        list(pool.map(work, range(count)))
    return sum(spans)


def busy_share(server: Server) -> list[str]:
    id = OverHttp(server).create(PROBLEM.definition(budget=20_000, seed=1))["id"]
    opens = time.time() + RAMP_SECONDS
    with ProcessPoolExecutor(PROCESSES) as pool:
        groups = [
            pool.submit(simulate_in_threads, server.url, id, WORKERS // PROCESSES, opens)
            for _ in range(PROCESSES)
        ]
        time.sleep(opens + WINDOW_SECONDS - time.time())
        server.http.delete(f"/v1/sessions/{id}")
        busy = sum(group.result() for group in groups) / (WORKERS * WINDOW_SECONDS)
    return [
        f"{WORKERS} workers with {SIMULATION_SECONDS:.0f} s simulations, time spent simulating",
        f"{busy:.1%}",
    ]


def memory(server: Server) -> list[str]:
    api, process = OverHttp(server), psutil.Process(server.process.pid)
    idle = peak = process.memory_info().rss
    for index in range(1000):
        session_at(api, METHODS[index % 2], 60, 30)
        peak = max(peak, process.memory_info().rss)
    return [
        "Server memory with 1,000 sessions under way, and with none",
        f"{peak / 1e6:.0f} and {idle / 1e6:.0f} MB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=DATABASES)
    options = parser.parse_args()
    for kind in [options.database] if options.database else DATABASES:
        with rig(kind) as setup:
            server = setup.serve(setup.database("scale"))
            rows = [memory(server), *(latency(server, method) for method in METHODS), busy_share(server)]
        print_table([kind, "Measured"], rows)


if __name__ == "__main__":
    main()
