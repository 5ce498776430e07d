"""Many clients at once, on real servers."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx

import ramsa
from tests.support.server import wait_until
from tests.support.work import OverHttp, points, problem, results, simulate, work


def together(count, action):
    barrier = threading.Barrier(count)

    def run(index):
        barrier.wait()
        return action(index)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


def test_32_clients_on_two_new_servers_keep_exact_counts(start_server, database):
    servers = [start_server(database, wait=False) for _ in range(2)]
    wait_until(lambda: all(server.is_up() for server in servers))
    apis = [OverHttp(server) for server in servers]
    for method in ["trust-region", "ramsa"]:
        definition = problem(budget=301, method={"name": method})
        [id] = set(
            together(
                32, lambda index, body=definition: apis[index % 2].create(body, str(body["method"]))["id"]
            )
        )

        asked = together(15, lambda index, id=id: apis[index % 2].ask(id))
        assert len({reply["pairs"][0]["id"] for reply in asked}) == 15
        apis[0].tell(id, {"results": [item for reply in asked for item in results(reply)]})

        seen = together(32, lambda index, id=id: work(apis[index % 2], id))
        ids = [point["id"] for group in seen + [points(reply) for reply in asked] for point in group]
        stored = apis[1].get(id, "/evaluations?limit=1000")["evaluations"]
        assert sorted(item["id"] for item in stored) == sorted(set(ids)) == sorted(ids)
        assert (len(ids), apis[0].get(id)["status"]) == (301, "finished")


def test_a_stalled_export_holds_up_no_tell(start_server, database):
    server = start_server(database)
    api = OverHttp(server)
    id = api.create(problem(budget=2200))["id"]
    bulky = results(api.ask(id, {"pairs": 1000}))
    for item in bulky:
        item["outputs"]["log"] = "x" * 6000  # more than the sockets can buffer
    api.tell(id, {"results": bulky})

    transport = httpx.HTTPTransport(socket_options=[(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)])
    url = f"{server.url}/v1/sessions/{id}/evaluations?format=csv"
    with httpx.Client(transport=transport, timeout=60) as reader, reader.stream("GET", url) as export:
        lines = export.iter_lines()
        next(lines)
        assert sum(map(len, together(8, lambda _: work(api, id)))) == 200
        assert sum(1 for _ in lines) == 2000


def test_pause_resume_a_raised_budget_and_delete_while_workers_run(start_server, database):
    server = start_server(database)
    with ramsa.Client(server.url) as client, ThreadPoolExecutor(1) as pool:
        session = client.create(problem(budget=100_000))
        running = pool.submit(session.run, lambda point: simulate(point.x, point.seed), workers=4)
        wait_until(lambda: session.info()["evaluations"] > 20)
        session.pause()
        wait_until(lambda: session.activity()["pairs_leased"] == 0)
        paused_at = session.info()["evaluations"]
        session.update(budget=200_000)
        assert (session.status, session.info()["evaluations"], running.done()) == ("paused", paused_at, False)
        session.resume()
        wait_until(lambda: session.info()["evaluations"] > paused_at + 20)
        session.delete()
        assert isinstance(running.exception(60), ramsa.NotFound)
