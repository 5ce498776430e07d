"""Verification as a phase of the session: fresh points at one design, judged in the order issued."""

from dataclasses import dataclass, replace

import numpy as np

from ramsa_server.errors import Invalid
from ramsa_server.methods.interface import SEARCH_STREAMS, Task
from ramsa_server.methods.verification import (
    Judgement,
    SamplingPlan,
    choose_cases,
    judge,
    least_samples,
    next_look,
)
from ramsa_server.schema import limits
from ramsa_server.schema.problem import Verification
from ramsa_server.schema.requests import Verify
from ramsa_server.sessions import search
from ramsa_server.sessions.runtime import Runtime
from ramsa_server.sessions.session import Session
from ramsa_server.storage import evaluations, pairs, verifications
from ramsa_server.storage.database import Database
from ramsa_server.storage.records import OpenPair, VerificationRecord


def check_samples(task: Task, samples: int, confidence: float, field: str) -> None:
    least = least_samples(task, confidence)
    if samples < least:
        wanted = f"the levels asked for at {100 * confidence:g}% confidence"
        raise Invalid(field, f"{samples} samples could never verify {wanted}. Use at least {least}.")


def begin(session: Session, request: Verify) -> None:
    """Verify a design. Evidence on the same design is built upon, so asking again is no second throw."""
    record, runtime = session.record, session.runtime
    report = search.report(session)
    found = search.design(runtime, report.x)
    defaults = runtime.problem.verification or Verification()
    current = session.verification() if record.verification else None
    x = current.x if current else found
    if request.x is not None:
        x = runtime.form.designs.supplied(request.x)
    confidence = request.confidence or (current or defaults).confidence

    earlier = verifications.everything(session.connection, session.key)
    same = [item.run for item in earlier if (item.x, item.confidence) == (x, confidence)]
    if same and not request.restart:
        record.verification = same[-1]
        verification = session.verification()
        if verification.verdict == "inconclusive":
            suggested = verification.findings["more_samples"] if verification.findings else None
            _add_round(runtime, verification, request.samples or suggested or defaults.samples, request)
    else:
        samples = request.samples or defaults.samples
        check_samples(runtime.form.task, samples, confidence, "samples")
        cases, scope = choose_cases(runtime.form.task, report.worst if x == found else None)
        verification = VerificationRecord(len(earlier) + 1, x, cases.tolist(), scope, confidence, [])
        _add_round(runtime, verification, samples, request)
        verifications.add(session.connection, session.key, verification)
        record.verification = verification.run
    record.phase = "verification" if verification.verdict is None else "done"


def _add_round(runtime: Runtime, verification: VerificationRecord, samples: int, request: Verify) -> None:
    room = limits.VERIFICATION_SAMPLES - verification.judged
    if (request.samples or 1) > room:
        most = f"A verification takes at most {limits.VERIFICATION_SAMPLES} samples"
        raise Invalid("samples", f"{most}, which leaves {room}. Ask for fewer, or verify a safer design.")
    verification.rounds = [*verification.rounds, verification.judged + min(samples, room)]
    verification.planned = verification.rounds[-1] * len(verification.cases)
    verification.next_look = next_look(runtime.form.task, _plan(verification), verification.judged)
    verification.verdict = None


def _plan(verification: VerificationRecord) -> SamplingPlan:
    return SamplingPlan(verification.confidence, tuple(verification.rounds))


def draw(session: Session, count: int) -> list[OpenPair]:
    """Up to `count` new pairs. The cases take turns, so that any first points hold them evenly."""
    verification, runtime = session.verification(), session.runtime
    x, cases = verification.x, verification.cases
    # Streams follow the session's serials, so no verification shares a seed with the search or another.
    first_stream = SEARCH_STREAMS + session.record.issued - verification.issued
    end = min(verification.planned, verification.issued + 2 * count)
    drawn = []
    for first in range(verification.issued, end, 2):
        pair = OpenPair(verification.run, first, [], {})
        for position in range(first, min(first + 2, end)):
            stream, case = first_stream + position, cases[position % len(cases)]
            pair.points.append(runtime.issue(x, case, stream))
        drawn.append(pair)
    verification.issued = end
    return drawn


@dataclass
class Look:
    """One judgement of the evidence so far."""

    key: int
    runtime: Runtime
    verification: VerificationRecord
    judgement: Judgement | None = None

    def run(self, database: Database) -> None:
        verification = self.verification
        samples, cases = verification.next_look, np.array(verification.cases)
        with database.reading() as connection:
            stored = evaluations.first_outputs(connection, self.key, verification.run, samples * len(cases))
        outputs = self.runtime.losses(stored).reshape(samples, len(cases), -1)
        task = self.runtime.form.task
        judged = replace(task, risks=task.judged_risks, groups=())
        self.judgement = judge(judged, _plan(verification), cases, task.with_groups(outputs))

    def apply(self, session: Session) -> None:
        verification, judgement = session.verification(self.verification.run), self.judgement
        if judgement is None or verification.judged != self.verification.judged:
            return
        verification.judged = verification.next_look
        verification.findings = {
            "estimates": [[estimate.value, estimate.low, estimate.high] for estimate in judgement.estimates],
            "verdicts": list(judgement.verdicts),
            "worst": [int(case) for case in judgement.worst],
            "more_samples": judgement.more_samples,
            "notes": list(judgement.notes),
        }
        if judgement.settled or verification.judged == verification.rounds[-1]:
            verification.verdict = judgement.verdict
            if session.record.active_run == verification.run:
                session.record.phase = "done"
        else:
            verification.next_look = next_look(
                self.runtime.form.task, _plan(verification), verification.judged
            )


def due_look(session: Session) -> Look | None:
    """Slow simulations may be the failing ones, so a look waits for every point issued before it."""
    verification = session.verification()
    needed = verification.next_look * len(verification.cases)
    if verification.told < needed:
        return None
    gap = pairs.first_gap(session.connection, session.key, verification.run)
    return Look(session.key, session.runtime, verification) if gap is None or gap >= needed else None
