"""Taking results in. The first result for a point stands, and none counts twice."""

from typing import Any, NamedTuple

from ramsa_server.errors import Invalid
from ramsa_server.schema import limits
from ramsa_server.schema.fields import quoted
from ramsa_server.schema.outputs import extra_outputs, named_outputs
from ramsa_server.schema.replies import Outcome, Receipt
from ramsa_server.schema.requests import Result, Tell
from ramsa_server.sessions import search
from ramsa_server.sessions.runtime import stored_inputs
from ramsa_server.sessions.session import Session
from ramsa_server.storage import evaluations, pairs, sessions
from ramsa_server.storage.records import SEARCH, EvaluationRecord, FailureRecord, IssuedPoint, OpenPair
from ramsa_server.storage.tables import pack, unpack

# A simulator that has worked gets longer, as the search may only have met a region where it fails.
ERRORS_TO_PAUSE_AT_FIRST, ERRORS_TO_PAUSE = 16, 40
_QUOTED_ERROR_LENGTH = 2000


class _Checked(NamedTuple):
    serial: int
    outputs: list[float] | None
    extras: dict[str, Any] | None
    error: str | None


def _check(session: Session, result: Result, index: int) -> _Checked:
    serial = session.serial(result.id)
    if serial is None:
        remedy = "Send the id of a point, not of its pair, to the session that issued it."
        raise Invalid(f"results[{index}].id", f"this session has no point {quoted(result.id)}. {remedy}")
    if result.outputs is None:
        return _Checked(serial, None, None, result.error)
    names, field = session.runtime.problem.output_names, f"results[{index}].outputs"
    outputs = named_outputs(result.outputs, names, field)
    if error := session.runtime.failure_code(outputs):
        return _Checked(serial, None, None, error)
    return _Checked(serial, outputs, extra_outputs(result.outputs, names, field) or None, None)


def record_results(session: Session, tell: Tell, request_key: str | None) -> list[Receipt]:
    results = [_check(session, result, index) for index, result in enumerate(tell.results)]
    if not results:
        return []
    worker = tell.worker or (tell.ask.worker if tell.ask else None)
    intake = _Intake(session, {result.serial for result in results}, worker, request_key)
    outcomes = [intake.take(result) for result in results]
    intake.store()
    return [
        {"id": result.id, "outcome": outcome} for result, outcome in zip(tell.results, outcomes, strict=True)
    ]


class _Intake:
    """The effects of one tell, gathered so that each table is written once."""

    def __init__(
        self, session: Session, serials: set[int], worker: str | None, request_key: str | None
    ) -> None:
        self._session, self._worker, self._request_key = session, worker, request_key
        # A point is the first or the second of its pair.
        candidates = pairs.find(session.connection, session.key, serials | {serial - 1 for serial in serials})
        self._open = {serial: (pair, point) for pair in candidates for serial, point in pair.untold()}
        earlier = serials - self._open.keys()
        found = evaluations.find(session.connection, session.key, earlier) if earlier else []
        self._told = {record.serial: record for record in found}
        self._touched: dict[int, OpenPair] = {}
        self._evaluations: list[EvaluationRecord] = []
        self._failures: list[FailureRecord] = []

    def take(self, result: _Checked) -> Outcome:
        if first := self._told.get(result.serial):
            outputs = None if first.outputs is None else unpack(first.outputs)
            same = (outputs, first.extras, first.error) == (result.outputs, result.extras, result.error)
            return "duplicate" if same else "superseded"
        pair, point = self._open[result.serial]
        if result.error is not None:
            return self._take_error(pair, point, result, result.error)
        self._session.record.errors_in_a_row = 0
        self._settle(pair, point, result)
        return "accepted"

    def _take_error(self, pair: OpenPair, point: IssuedPoint, result: _Checked, error: str) -> Outcome:
        record = self._session.record
        from_holder = pair.may_be_held_by(self._worker)
        first = point.get("first_error")
        if first is None:
            # If the pair has gone to another worker meanwhile, that is its second chance already.
            point["first_error"] = {"error": error, "request_key": self._request_key, "waiting": from_holder}
            self._touched[pair.serial] = pair
        else:
            resent = self._request_key is not None and self._request_key == first["request_key"]
            if first["waiting"] or resent or not from_holder:
                return "duplicate" if error == first["error"] else "superseded"
        record.errors += 1
        record.errors_in_a_row += 1
        final = first is not None
        worker = self._worker or pair.worker
        self._failures.append(
            FailureRecord(record.errors, result.serial, error, final, worker, self._session.now)
        )
        if final:
            self._settle(pair, point, result)
        return "accepted"

    def _settle(self, pair: OpenPair, point: IssuedPoint, result: _Checked) -> None:
        session, record = self._session, self._session.record
        failed = result.outputs is None
        record.told += 1
        if pair.run == SEARCH:
            record.search_told += 1
            record.search_failed += failed
        else:
            session.verification(pair.run).told += 1
            session.verification(pair.run).failed += failed
        point["outputs"] = result.outputs
        self._touched[pair.serial] = pair
        self._told[result.serial] = evaluation = EvaluationRecord(
            number=record.told,
            serial=result.serial,
            run=pair.run,
            stream=point["stream"],
            seed=point["seed"],
            inputs=pack(stored_inputs(point)),
            outputs=None if result.outputs is None else pack(result.outputs),
            extras=result.extras,
            error=result.error,
            worker=self._worker or pair.worker,
            told_at=session.now,
            purpose=point.get("purpose", "search" if pair.run == SEARCH else "verification"),
        )
        self._evaluations.append(evaluation)

    def store(self) -> None:
        session, connection = self._session, self._session.connection
        if not self._touched:
            return
        finished, unfinished = [], []
        for pair in self._touched.values():
            untold = [point for _, point in pair.untold()]
            if not untold:
                finished.append(pair)
                continue
            # The worker keeps the pair while it may still be simulating the other point.
            if all("first_error" in point and point["first_error"]["waiting"] for point in untold):
                pair.release()
            unfinished.append(pair)
        self._note_extra_outputs()
        evaluations.add(connection, session.key, self._evaluations)
        evaluations.add_failures(connection, session.key, self._failures)
        pairs.save(connection, session.key, unfinished)
        pairs.remove(connection, session.key, [pair.serial for pair in finished])
        search.observe(session, [pair for pair in finished if pair.run == SEARCH])
        session.record.updated_at = session.now
        if self._failures:
            self._pause_if_failing(self._failures[-1].error)

    def _note_extra_outputs(self) -> None:
        names = dict.fromkeys(name for record in self._evaluations for name in record.extras or ())
        if not names:
            return
        connection, key = self._session.connection, self._session.key
        known = sessions.extra_outputs(connection, key)
        merged = list(dict.fromkeys(known) | names)
        if len(merged) > limits.EXTRA_OUTPUTS:
            excess = (
                f"would give the session over {limits.EXTRA_OUTPUTS} outputs that its problem does not name"
            )
            raise Invalid("results", f"{excess}. Use the same names in every result.")
        if merged != known:
            sessions.save_extra_outputs(connection, key, merged)

    def _pause_if_failing(self, last_error: str) -> None:
        record = self._session.record
        has_worked = record.search_told > record.search_failed
        enough = ERRORS_TO_PAUSE if has_worked else ERRORS_TO_PAUSE_AT_FIRST
        if record.errors_in_a_row >= enough and record.status in ("running", "verifying"):
            if len(last_error) > _QUOTED_ERROR_LENGTH:
                half = _QUOTED_ERROR_LENGTH // 2
                last_error = f"{last_error[:half]}\n...\n{last_error[-half:]}"
            record.paused_by = "failures"
            record.reason = (
                f"The last {record.errors_in_a_row} simulations all failed. Mend the simulator, then resume "
                f"the session. The last error was: {last_error}"
            )
