"""A handle on one optimization."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any, get_args

from ramsa.backend import Document, ExportFormat, Link, new_key
from ramsa.errors import InvalidRequest
from ramsa.outputs import Outputs, SimulationFailed, Simulator, checked, failure, output_names, plain
from ramsa.points import Outcome, Pair, Point, Progress, Status
from ramsa.result import Result
from ramsa.worker.loop import Worker, check_counts, worker_name
from ramsa.worker.runners import runner_for


class Session:
    """One optimization of a problem. Get one from `Client.create` or `Client.session`.

    `worker_token` is set only on the handle that created the session.
    """

    def __init__(self, link: Link, document: Document) -> None:
        self._link = link
        self.id: str = document["id"]
        self.name: str | None = document["name"]
        self.problem: dict[str, Any] = document["problem"]
        self.worker_token: str | None = document.get("worker_token")
        self._outputs = output_names(self.problem)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<Session {self.id}{name} in {self._link.backend.address}>"

    def run(
        self,
        simulate: Simulator,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        batch: int = 1,
        worker: str | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> Result:
        """Simulate points until the session is finished, beside any other workers.

        `workers` simulations run at once: by default one, or as many as `executor` holds. Without an
        executor they run in threads. A request asks for at least `batch` pairs. `worker` names this
        process on the dashboard, and `progress` is called after each reply.
        """
        check_counts(workers, batch)
        runner = runner_for(simulate, self._outputs, workers, executor)
        Worker(self._link, self.id, self.problem, runner, batch, worker_name(worker), progress).run()
        return self.result()

    def ask(self, pairs: int = 1, *, worker: str | None = None) -> list[Pair]:
        """Lease up to `pairs` pairs. With none, come back later unless `status` is "finished"."""
        body = {"pairs": plain(pairs), "worker": worker_name(worker)}
        return [Pair.from_dict(pair) for pair in self._call("ask", body, key=new_key())["pairs"]]

    def tell(
        self,
        point: Point | str,
        outputs: Outputs | None = None,
        *,
        error: str | BaseException | None = None,
        worker: str | None = None,
    ) -> Outcome:
        """Report a point's `outputs`, or the `error` that kept it from having any."""
        point_id = _id_of(point)
        if error is not None and outputs is not None:
            raise InvalidRequest("Tell either outputs or an error, not both.")
        try:
            if error is None:
                result = {"id": point_id, "outputs": checked(outputs, self._outputs)}
            else:
                result = failure(point_id, error)
        except SimulationFailed as fault:
            raise InvalidRequest(f"{fault} If the simulation failed, tell error='...' instead.") from None
        reply = self._call("tell", {"results": [result], "worker": worker_name(worker)}, key=new_key())
        outcome: Outcome = reply["results"][0]["outcome"]
        return outcome

    def heartbeat(self, pairs: Iterable[Pair], *, worker: str | None = None) -> list[str]:
        """Renew leases taken with `ask`. Gives the ids of the pairs that are no longer this worker's."""
        return list(self._call("heartbeat", _leases(pairs, worker))["lost"])

    def release(self, pairs: Iterable[Pair], *, worker: str | None = None) -> None:
        """Hand pairs back, so that another worker gets their untold points at once."""
        self._call("release", _leases(pairs, worker))

    def verify(
        self,
        samples: int | None = None,
        confidence: float | None = None,
        *,
        x: Mapping[str, float] | None = None,
        restart: bool = False,
    ) -> None:
        """Start verifying the best design, or `x`. Workers do the work: call `run` next.

        An inconclusive verification of the same design goes on with `samples` more.
        A settled one stands, unless `restart` is set.
        """
        self._call("verify", _given(samples=samples, confidence=confidence, x=x, restart=restart or None))

    def pause(self) -> None:
        """Hand out no more pairs. Workers finish what they hold, and wait."""
        self._call("update", {"status": "paused"})

    def resume(self) -> None:
        self._call("update", {"status": "running"})

    def update(self, *, budget: int | None = None, name: str | None = None) -> None:
        """Change the budget or the name. A larger budget makes a finished session search on."""
        document = self._call("update", _given(budget=budget, name=name))
        self.name, self.problem = document["name"], document["problem"]

    def delete(self) -> None:
        """Remove the session and all of its evaluations, for good."""
        self._call("delete")

    def issue_token(self) -> str:
        """A new token that can work on this session and do nothing else."""
        return str(self._call("issue_token")["worker_token"])

    def revoke_tokens(self) -> None:
        """Shut out every worker token issued so far."""
        self._call("revoke_tokens")

    @property
    def status(self) -> Status:
        """The status now. Each look is a request."""
        status: Status = self.info()["status"]
        return status

    def result(self) -> Result:
        """The best design so far, at any time."""
        return Result.from_dict(self._call("result"))

    def info(self) -> dict[str, Any]:
        """The session as the HTTP API gives it: status, counts, time left and more."""
        return self._call("get")

    def state(self) -> dict[str, Any]:
        """The method's own state."""
        return self._call("state")

    def activity(self) -> dict[str, Any]:
        """The workers, and the latest failures."""
        return self._call("activity")

    def history(self) -> list[dict[str, Any]]:
        """The design and its estimates over time, thinned."""
        return list(self._call("history")["history"])

    def evaluations(self) -> Iterator[dict[str, Any]]:
        """Every told point, oldest first."""
        return self._link.pages("evaluations", "evaluations", self.id)

    def export(self, format: ExportFormat = "csv") -> Iterator[str]:
        """Pieces of text that make up every evaluation ("csv", "jsonl") or the report ("html")."""
        if format not in get_args(ExportFormat):
            raise InvalidRequest(f"There is no format {format!r}. Use 'csv', 'jsonl' or 'html'.")
        return self._link.backend.export(self.id, format)

    def _call(self, operation: str, body: Document | None = None, **options: Any) -> Document:
        reply: Document = self._link.call(operation, self.id, body, **options)
        return reply


def _id_of(point: object) -> str:
    if isinstance(point, Pair):
        raise InvalidRequest("`tell` takes one point at a time. Tell each of the pair's `points`.")
    if not isinstance(id := getattr(point, "id", point), str):
        raise InvalidRequest(
            f"`tell` takes a point from `ask`, or its id, and then the outputs, not a {type(point).__name__} "
            "first. Write session.tell(point, {'name': value}). For a result that was not asked for, use "
            "session.add([row])."
        )
    return id


def _given(**settings: object) -> Document:
    return {name: plain(value) for name, value in settings.items() if value is not None}


def _leases(pairs: Iterable[Pair], worker: str | None) -> Document:
    return {"pairs": [pair.id for pair in pairs], "worker": worker_name(worker)}
