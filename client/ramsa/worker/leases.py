"""The points that a worker holds, and the thread that keeps their leases alive."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ramsa.backend import Backend, Document
from ramsa.errors import AccessDenied, NotFound, RamsaError
from ramsa.points import Point

PAIRS_PER_REQUEST = 1000
PARTING_SECONDS = 5.0

_RENEWALS_PER_LEASE = 3
_LONGEST_SILENCE = 20.0


class Leases:
    """`waiting` holds the points not yet started. `refusal` is set once the session is closed to us."""

    def __init__(self, backend: Backend, session: str, worker: str, lease_seconds: float) -> None:
        self.waiting: deque[Point] = deque()
        self.refusal: RamsaError | None = None
        self._backend = backend
        self._session = session
        self._worker = worker
        self._interval = min(lease_seconds / _RENEWALS_PER_LEASE, _LONGEST_SILENCE)
        self._pair_of: dict[str, Document] = {}
        self._lost: deque[Document] = deque()
        self._ended = threading.Event()

    def record(self, reply: Document) -> None:
        for receipt in reply.get("results", ()):
            self._pair_of.pop(receipt["id"], None)
        for pair in reply["pairs"]:
            for point in pair["points"]:
                # A pair can come back while one of its points still runs here.
                if point["id"] not in self._pair_of:
                    self.waiting.append(Point.from_dict(point))
                self._pair_of[point["id"]] = pair

    def drop_lost(self) -> None:
        """Forget the waiting points that are now another worker's, or no longer wanted."""
        while self._lost:
            pair = self._lost.popleft()
            for point in map(Point.from_dict, pair["points"]):
                # By identity, since the pair may have been leased to us anew after the heartbeat left.
                if self._pair_of.get(point.id) is pair and point in self.waiting:
                    self.waiting.remove(point)
                    del self._pair_of[point.id]

    def start_renewing(self, wake: Callable[[], None]) -> None:
        threading.Thread(target=self._renew, args=(wake,), name="ramsa-leases", daemon=True).start()

    def stop_renewing(self) -> None:
        self._ended.set()

    def release(self) -> None:
        # If this fails, the leases run out by themselves.
        with suppress(RamsaError):
            self._send("release", PARTING_SECONDS)

    def _renew(self, wake: Callable[[], None]) -> None:
        delay = self._interval
        while not self._ended.wait(delay):
            try:
                self._lost.extend(self._send("heartbeat", max(self._interval, PARTING_SECONDS)))
                delay = self._interval
            except (NotFound, AccessDenied) as error:
                self.refusal = error
                wake()
                return
            except RamsaError:
                delay = self._interval / _RENEWALS_PER_LEASE
            except RuntimeError:  # The client was closed under a worker that had just ended.
                if not self._ended.is_set():
                    raise

    def _send(self, operation: str, timeout: float) -> list[Document]:
        """Gives the pairs that are no longer ours."""
        held = {pair["id"]: pair for pair in self._pair_of.copy().values()}
        pairs, lost = list(held), []
        for start in range(0, len(pairs), PAIRS_PER_REQUEST):
            body = {"pairs": pairs[start : start + PAIRS_PER_REQUEST], "worker": self._worker}
            lost += self._backend.call(operation, self._session, body, timeout=timeout)["lost"]
        return [held[pair] for pair in lost]
