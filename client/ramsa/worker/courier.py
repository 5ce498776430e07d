"""Carries results to the service and brings pairs back, through outages and refusals."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ramsa.backend import Document, Link, Outage, logger, new_key
from ramsa.errors import InvalidRequest, Unavailable
from ramsa.outputs import failure
from ramsa.wording import counted
from ramsa.worker.spool import Spool, discard

_RESULTS_PER_REQUEST = 2000
_TOO_LARGE = 413


@dataclass(slots=True)
class _Request:
    """Sent unchanged under one key until it is answered, so that a lost reply does no harm."""

    results: list[Document]
    pairs: int = 0
    file: Path | None = None
    spooled: bool = False
    inherited: bool = False
    key: str = field(default_factory=new_key)


class Courier:
    """A queue of requests. It never sleeps, so that the worker goes on simulating during an outage."""

    def __init__(self, link: Link, session: str, worker: str, names: Sequence[str]) -> None:
        self._link = link
        self._session = session
        self._worker = worker
        self._names = names
        self._spool = Spool(session)
        self._outage: Outage | None = None
        self.queue = deque(
            _Request(results, file=path, spooled=True, inherited=True)
            for path, results in self._spool.found()
        )
        self.next_attempt = 0.0
        if inherited := sum(len(request.results) for request in self.queue):
            logger.warning("Sending %s that an earlier worker left here.", counted(inherited, "result"))

    def post(self, results: list[Document], pairs: int) -> None:
        while len(results) > _RESULTS_PER_REQUEST:
            self.queue.append(_Request(results[:_RESULTS_PER_REQUEST]))
            results = results[_RESULTS_PER_REQUEST:]
        if results or pairs:
            self.queue.append(_Request(results, pairs))
        if self._outage:
            self.save()

    def attempt(self) -> Document | None:
        """Send the oldest request once. None means that it is still to be sent."""
        try:
            return self._deliver(None)
        except Unavailable as error:
            self.save()
            self._outage = self._outage or Outage(self._link.patience)
            self.next_attempt = time.monotonic() + self._outage.delay(error)
            return None

    def flush(self, record: Callable[[Document], None], timeout: float) -> None:
        """Send everything now, or raise at the first mishap."""
        while self.queue:
            if (reply := self._deliver(timeout)) is not None:
                record(reply)

    def save(self) -> None:
        """Put the queued outputs on disk. Errors stay out: one told twice would use up a point's retry."""
        for request in self.queue:
            if not request.spooled:
                outputs = [result for result in request.results if "outputs" in result]
                request.file = self._spool.keep(outputs) if outputs else None
                request.spooled = True

    def report_undelivered(self) -> None:
        if kept := [request for request in self.queue if request.file]:
            count = sum("outputs" in result for request in kept for result in request.results)
            folder = kept[0].file and kept[0].file.parent
            logger.warning(
                "Kept %s in %s. The next worker here sends them.", counted(count, "result"), folder
            )

    def drop(self) -> None:
        while self.queue:
            self._settle()

    def _deliver(self, timeout: float | None) -> Document | None:
        request = self.queue[0]
        try:
            reply = self._send(request, timeout)
        except InvalidRequest as error:
            blamed = error.status == _TOO_LARGE or any(
                item["field"].startswith("results") for item in error.errors
            )
            if not (request.results and blamed):
                raise
            self._salvage(request, error)
            return None
        self._settle()
        return reply

    def _send(self, request: _Request, timeout: float | None) -> Document:
        operation = "ask"
        body: Document = {"pairs": request.pairs, "worker": self._worker}
        if request.results:
            ask = {"ask": body} if request.pairs else {}
            operation, body = "tell", {"results": request.results, "worker": self._worker, **ask}
        reply: Document = self._link.backend.call(
            operation, self._session, body, timeout=timeout, key=request.key
        )
        return reply

    def _settle(self) -> None:
        if file := self.queue.popleft().file:
            discard(file)
        if self._outage:
            self._outage.end()
            self._outage = None

    def _salvage(self, request: _Request, error: InvalidRequest) -> None:
        """A refusal is all or nothing, so halve the request to find the result at fault, and mend that."""
        results, first = request.results, request.results[0]
        if len(results) > 1:
            parts = [results[: len(results) // 2], results[len(results) // 2 :]]
        elif "error" in first:
            raise error
        elif first["outputs"].keys() - self._names:
            logger.warning("Telling a result with its named outputs only: %s", error)
            named = {name: value for name, value in first["outputs"].items() if name in self._names}
            parts = [[{"id": first["id"], "outputs": named}]]
        elif request.inherited:
            logger.warning("Giving up an earlier worker's result, which is refused: %s", error)
            self._settle()
            return
        else:
            logger.warning("Telling a result as a failure: %s", error)
            parts = [[failure(first["id"], f"The outputs were refused: {error}")]]
        self.queue.popleft()
        # The file goes with the last part, so that it stays until all are delivered.
        self.queue.appendleft(replace(request, results=parts.pop(), pairs=0, key=new_key()))
        self.queue.extendleft(
            replace(request, results=part, pairs=0, file=None, key=new_key()) for part in parts
        )
