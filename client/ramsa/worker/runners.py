"""Where simulations run: in the worker's own thread, or on an executor."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from queue import SimpleQueue
from typing import Any, NamedTuple, Protocol

from ramsa.backend import Document, new_key
from ramsa.errors import ExecutorError, InvalidRequest
from ramsa.outputs import Simulator, evaluate, failure
from ramsa.points import Point
from ramsa.worker.capacity import Capacity
from ramsa.worker.signals import Interruptible

_ATTEMPTS = 3


class Finished(NamedTuple):
    point: Point
    result: Document
    seconds: float


class Runner(Protocol):
    def capacity(self) -> int:
        """How many simulations should be running."""

    def running(self) -> int: ...

    def has_room(self) -> bool: ...

    def start(self, point: Point) -> None: ...

    def collect(self, timeout: float, into: list[Finished], interruptible: Interruptible) -> None:
        """Wait until something finishes, `wake` is called or the time is up."""

    def wake(self) -> None: ...

    def abandon(self) -> list[Finished]:
        """Give up what is running. Returns what had succeeded but was not yet collected."""


def runner_for(
    simulate: Simulator, names: list[str], workers: int | None, executor: Executor | None
) -> Runner:
    if not callable(simulate):
        raise InvalidRequest(f"`simulate` must be a function of one point, not a {type(simulate).__name__}.")
    if executor is None and (workers or 1) == 1:
        return InlineRunner(simulate, names)
    return PoolRunner(simulate, names, executor or Threads(), workers)


def _timed(simulate: Simulator, point: Point, names: Sequence[str]) -> tuple[Document, float]:
    began = time.perf_counter()
    return evaluate(simulate, point, names), time.perf_counter() - began


class InlineRunner:
    def __init__(self, simulate: Simulator, names: Sequence[str]) -> None:
        self._simulate = simulate
        self._names = names
        self._point: Point | None = None
        self._woken = threading.Event()

    def capacity(self) -> int:
        return 1

    def running(self) -> int:
        return self._point is not None

    def has_room(self) -> bool:
        return self._point is None

    def start(self, point: Point) -> None:
        self._point = point

    def collect(self, timeout: float, into: list[Finished], interruptible: Interruptible) -> None:
        point, self._point = self._point, None
        with interruptible:
            if point is None:
                self._woken.wait(timeout)
            else:
                into.append(Finished(point, *_timed(self._simulate, point, self._names)))

    def wake(self) -> None:
        self._woken.set()

    def abandon(self) -> list[Finished]:
        return []


class _Job:
    """One simulation, as an executor gets it."""

    def __init__(self, simulate: Simulator, point: Point, names: Sequence[str]) -> None:
        self._arguments = simulate, point, names

    def __call__(self) -> tuple[Document, float]:
        return _timed(*self._arguments)

    def __repr__(self) -> str:
        return "simulate"  # Dask names the task after this.

    def __dask_tokenize__(self) -> str:
        """Else Dask hashes the whole job, which is slow, and answers a retry from its cache."""
        return new_key()


class PoolRunner:
    """A user's exception comes back as a result, so one raised by a future is the executor's own."""

    def __init__(
        self, simulate: Simulator, names: Sequence[str], executor: Executor, workers: int | None
    ) -> None:
        self._simulate = simulate
        self._names = names
        self._executor = executor
        self._capacity = Capacity(executor, workers)
        self._futures: dict[Future[tuple[Document, float]], tuple[Point, float]] = {}
        self._done: deque[Future[tuple[Document, float]]] = deque()
        self._woken = threading.Event()
        self._mishaps: Counter[str] = Counter()
        self._has_worked = False

    def capacity(self) -> int:
        return self._capacity.now(self._futures)

    def running(self) -> int:
        return len(self._futures)

    def has_room(self) -> bool:
        # A point that queues in the executor starts the moment that a slot is free.
        return self._capacity.may_queue or self.running() < self.capacity()

    def start(self, point: Point) -> None:
        try:
            future = self._executor.submit(_Job(self._simulate, point, self._names))
        except Exception as error:
            raise _broken(error) from error
        self._futures[future] = point, time.perf_counter()
        future.add_done_callback(self._on_done)

    def collect(self, timeout: float, into: list[Finished], interruptible: Interruptible) -> None:
        with interruptible:
            self._woken.wait(min(timeout, self._capacity.review_seconds))
        self._woken.clear()
        while self._done:
            future = self._done.popleft()
            point, submitted = self._futures.pop(future)
            try:
                result, seconds = future.result()
            except (Exception, CancelledError) as error:
                self._recover(point, error, into)
            else:
                self._has_worked = True
                self._capacity.learn(seconds, time.perf_counter() - submitted - seconds)
                into.append(Finished(point, result, seconds))

    def wake(self) -> None:
        self._woken.set()

    def abandon(self) -> list[Finished]:
        # A failure at this moment may be the doing of the signal that stops us, so it is not told.
        finished = []
        for future, (point, _) in self._futures.items():
            if not future.done():
                future.cancel()
            elif not future.cancelled() and future.exception() is None:
                finished.append(Finished(point, *future.result()))
        if isinstance(self._executor, Threads):
            self._executor.shutdown()
        return [item for item in finished if "outputs" in item.result]

    def _on_done(self, future: Future[tuple[Document, float]]) -> None:
        self._done.append(future)
        self._woken.set()

    def _recover(self, point: Point, error: BaseException, into: list[Finished]) -> None:
        if isinstance(error, ExecutorError):
            raise error
        self._mishaps[point.id] += 1
        persists = self._mishaps[point.id] >= _ATTEMPTS
        if isinstance(error, BrokenExecutor) or (persists and not self._has_worked):
            raise _broken(error) from error
        if persists:
            into.append(Finished(point, failure(point.id, f"The executor lost it: {error!r}"), 0.0))
        else:
            self.start(point)


def _broken(error: BaseException) -> ExecutorError:
    return ExecutorError(
        f"The executor cannot run simulations ({type(error).__name__}: {error}). No finished result is lost: "
        "run the session again with a new executor. Other processes need a function that can be pickled, "
        "such as one defined at the top of a module."
    )


class Threads(Executor):
    """As many threads as there are jobs. Unlike ThreadPoolExecutor's, they do not hold up an exit."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._idle = threading.Semaphore(0)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.put((future, lambda: fn(*args, **kwargs)))
        if not self._idle.acquire(blocking=False):
            threading.Thread(target=self._serve, name="ramsa-simulation", daemon=True).start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._jobs.put(None)

    def _serve(self) -> None:
        while job := self._jobs.get():
            future, call = job
            if future.set_running_or_notify_cancel():
                try:
                    value = call()
                except BaseException as error:
                    self._idle.release()
                    future.set_exception(error)
                else:
                    self._idle.release()
                    future.set_result(value)
        self._jobs.put(None)
