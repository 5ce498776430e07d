import multiprocessing
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest

import ramsa
from tests.client import toy


def processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "points").mkdir()
    return tmp_path / "points"


class Opaque(Executor):
    """Shows no size. Unless it is `candid`, its futures do not even say when they run."""

    def __init__(self, pool, candid):
        self.pool, self.candid, self.futures, self.most = pool, candid, [], 0

    def submit(self, function, *arguments):
        future = inner = self.pool.submit(function, *arguments)
        if not self.candid:
            future = Future()
            inner.add_done_callback(lambda done: future.set_result(done.result()))
        self.futures.append(future)
        self.most = max(self.most, sum(not item.done() for item in self.futures))
        return future


def test_a_process_pool_is_kept_full(embedded, folder):
    session = embedded.create(toy.problem())
    with processes(3) as pool:
        session.run(partial(toy.meet, folder, 3), executor=pool)
    assert (session.info()["evaluations"], session.activity()["failures"]) == (20, [])


@pytest.mark.parametrize("candid", [True, False])
def test_an_executor_of_unknown_size_is_filled_but_not_flooded(embedded, candid):
    with ThreadPoolExecutor(6) as pool:
        executor = Opaque(pool, candid)
        embedded.create(toy.problem(budget=60)).run(toy.Recorder(seconds=0.1), executor=executor)
    assert 6 <= executor.most <= 18


def test_workers_limits_an_executor(embedded):
    with ThreadPoolExecutor(8) as pool:
        executor = Opaque(pool, candid=True)
        embedded.create(toy.problem()).run(toy.Recorder(seconds=0.02), executor=executor, workers=3, batch=5)
    assert executor.most == 3


def test_a_broken_pool_loses_nothing(embedded, folder):
    session, simulate = embedded.create(toy.problem()), partial(toy.die_once, folder)
    with processes(2) as pool, pytest.raises(ramsa.ExecutorError, match="BrokenProcessPool"):
        session.run(simulate, executor=pool)
    done, activity = session.info()["evaluations"], session.activity()
    assert (activity["pairs_leased"], activity["failures"]) == (0, [])
    assert done >= len(list(folder.iterdir())) - 3
    rest = toy.Recorder()
    session.run(rest)
    assert done + len(rest.points) == 20


def test_a_function_that_cannot_be_pickled_costs_no_evaluation(embedded):
    session = embedded.create(toy.problem())
    with processes(1) as pool, pytest.raises(ramsa.ExecutorError, match="top of a module"):
        session.run(lambda point: toy.simulate(point), executor=pool)
    assert (session.info()["evaluations"], session.activity()["failures"]) == (0, [])


def test_a_dask_cluster_is_kept_full_and_may_lose_a_worker(embedded, folder, tmp_path):
    from dask.distributed import Client

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with Client(n_workers=2, threads_per_worker=3, **settings) as cluster:
        full, wounded = embedded.create(toy.problem(budget=6)), embedded.create(toy.problem(budget=40))
        full.run(partial(toy.meet, folder, 6), executor=cluster.get_executor())
        (tmp_path / "second").mkdir()
        wounded.run(partial(toy.die_once, tmp_path / "second"), executor=cluster.get_executor())
    assert (tmp_path / "second" / "died").exists()
    assert full.activity()["failures"] == wounded.activity()["failures"] == []
    assert len({item["id"] for item in wounded.evaluations()}) == 40
