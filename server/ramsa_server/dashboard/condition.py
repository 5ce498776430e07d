"""Whether a session is working, and what has gone wrong lately."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ramsa_server.dashboard.figures import seconds_between
from ramsa_server.dashboard.wording import abridged, legible
from ramsa_server.schema.replies import Failure, SessionSummary, Worker

Condition = Literal["running", "verifying", "finished", "paused", "failing", "waiting", "stalled", "quiet"]

_GRACE_SECONDS = 10  # a worker holds no lease between a tell and its next ask
_QUIET_SECONDS = 300
_QUIET_SIMULATIONS = 10
_ERROR_LENGTH = 3000
_HEADLINE_LENGTH = 200


def _evaluations_told(session: SessionSummary) -> int:
    verification = session["verification"]
    return session["evaluations"] + (verification["evaluations"] if verification else 0)


def condition(session: SessionSummary, idle_seconds: float, pairs_leased: int | None = None) -> Condition:
    """Without `pairs_leased` there is no telling how long a simulation takes, so none is called late."""
    status, told = session["status"], _evaluations_told(session)
    if status == "paused":
        return "failing" if session["paused_by"] == "failures" else "paused"
    if status == "finished":
        return status
    if not session["workers"]:
        verification = session["verification"]
        if not (verification or session)["evaluations"]:
            return "waiting"
        return "stalled" if idle_seconds > _GRACE_SECONDS else status
    if pairs_leased and told:
        # Pauses count as work here, which errs towards patience.
        usual = seconds_between(session["created_at"], session["updated_at"]) * 2 * pairs_leased / told
        if idle_seconds > max(_QUIET_SECONDS, _QUIET_SIMULATIONS * usual):
            return "quiet"
    return status


def by_name(workers: Sequence[Worker]) -> list[Worker]:
    """An order that stays put from one refresh to the next."""
    return sorted(workers, key=lambda worker: worker["name"] or "")


@dataclass(frozen=True)
class Fault:
    """Recent failures with one message, newest first."""

    message: str
    failures: list[Failure]

    @property
    def headline(self) -> str:
        lines = self.message.splitlines() or ["(no message)"]
        return abridged(lines[-1] if lines[0].startswith("Traceback") else lines[0], _HEADLINE_LENGTH)

    @property
    def key(self) -> str:
        return hashlib.sha256(self.message.encode()).hexdigest()[:12]


def faults(failures: Sequence[Failure]) -> list[Fault]:
    grouped: dict[str, list[Failure]] = {}
    for failure in failures:
        grouped.setdefault(abridged(legible(failure["error"]).strip(), _ERROR_LENGTH), []).append(failure)
    return [Fault(*group) for group in grouped.items()]
