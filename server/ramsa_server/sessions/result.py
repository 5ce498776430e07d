"""The answer: a design, the figures for it, and how far they can be trusted."""

from typing import Any

import numpy as np

from ramsa_server.methods.interface import Estimate
from ramsa_server.schema.replies import ConstraintResult, ResultReply, Verdict, VerificationResult
from ramsa_server.sessions import search
from ramsa_server.sessions.figures import Figures
from ramsa_server.sessions.session import Session
from ramsa_server.storage import verifications
from ramsa_server.storage.records import VerificationRecord

_NAMES_IN_A_SENTENCE = 5


def result(session: Session) -> ResultReply:
    record, runtime, problem = session.record, session.runtime, session.runtime.problem
    report = search.report(session)
    found = search.design(runtime, report.x)
    verification = session.verification() if record.verification else None
    findings = verification.findings if verification else None
    x = verification.x if verification else found

    # What the search knows holds for its own design only, and gives way to fresh evidence.
    own = report if x == found else None
    figures = search.figures(runtime, report) if own else Figures(runtime)
    notes = list(report.notes) if x == found else []
    if verification and findings:
        figures = Figures(
            runtime,
            [Estimate(*numbers) for numbers in findings["estimates"]],
            ["unverified", *findings["verdicts"]] if verification.verdict else (),
            [verification.cases[case] for case in findings["worst"]],
        )
        earlier = [f"From the search, before verification: {note}" for note in notes]
        notes = [*findings["notes"], *filter(None, [verification.scope]), *earlier]
    if x != found:
        notes.append("This is not the search's own design, which is kept as verification.search_x.")

    constraints = figures.constraints(own)
    evidence = _evidence(session, verification, found) if verification else None
    verdict: Verdict = (verification and verification.verdict) or "unverified"
    return {
        "status": record.status,
        "evaluations": record.search_told,
        "x": runtime.named_x(x),
        "verdict": verdict,
        "summary": _summary(verdict, constraints, evidence),
        "objective": figures.objective(),
        "constraints": constraints,
        "groups": figures.groups(),
        "settled": own.settled if own else None,
        "units": problem.units,
        "verification": evidence,
        "earlier_verdicts": [
            {
                "x": runtime.named_x(item.x),
                "verdict": item.verdict or "unverified",
                "confidence": item.confidence,
                "evaluations": item.told,
            }
            for item in verifications.everything(session.connection, session.key)
            if item.run != record.verification
        ],
        "notes": notes + _session_notes(session),
    }


def _evidence(session: Session, verification: VerificationRecord, found: list[float]) -> VerificationResult:
    runtime, findings = session.runtime, verification.findings
    return {
        "evaluations": verification.told,
        "planned": verification.planned,
        "samples": verification.judged,
        "confidence": verification.confidence,
        "cases": [runtime.named_epistemic(case) for case in verification.cases if case],
        "failures": verification.failed,
        "more_samples": findings["more_samples"] if findings and verification.verdict else None,
        "design": "search" if verification.x == found else "user",
        "search_x": runtime.named_x(found),
    }


def _named(constraints: list[ConstraintResult], verdict: Verdict) -> str:
    names = list(
        dict.fromkeys(item["group"] or item["name"] for item in constraints if item["verdict"] == verdict)
    )
    others = len(names) - _NAMES_IN_A_SENTENCE
    return ", ".join(names[:_NAMES_IN_A_SENTENCE]) + (f" and {others} more" if others > 0 else "")


def _summary(
    verdict: Verdict, constraints: list[ConstraintResult], evidence: VerificationResult | None
) -> str:
    if evidence is None:
        return "Not verified: these are the search's own estimates. Verify the design before relying on it."
    if verdict == "unverified":
        return "Not verified yet: the verification has not ended, and these figures may still change."
    basis = f"{evidence['samples']:,} fresh samples"
    if len(evidence["cases"]) > 1:
        basis += f" in each of {len(evidence['cases'])} epistemic cases"
    confidence = f"{100 * evidence['confidence']:g}% confidence"
    if not constraints:
        return f"{verdict.capitalize()}: there are no constraints, so {basis} measured only the objective."
    if verdict == "verified":
        return f"Verified: every constraint holds, with {confidence}, on {basis}."
    if verdict == "violated":
        return f"Violated: the design fails on {_named(constraints, verdict)}, with {confidence}, on {basis}."
    more = evidence["more_samples"]
    advice = f" About {more:,} more would probably settle it." if more else ""
    return f"Inconclusive: {basis} neither confirm nor refute {_named(constraints, verdict)}.{advice}"


def _session_notes(session: Session) -> list[str]:
    record, notes = session.record, []
    if record.search_failed == record.search_told > 0:
        notes.append("Every evaluation of the search failed, so it has learned nothing. Mend the simulator.")
    elif record.search_failed:
        notes.append(f"{record.search_failed:,} of the search's {record.search_told:,} evaluations failed.")
    if record.phase != "search" and record.search_told < record.budget:
        progress = f"{record.search_told:,} of {record.budget:,} evaluations"
        notes.append(f"The search was stopped for verification at {progress}. Resume it afterwards to go on.")
    return notes


def method_state(session: Session) -> dict[str, Any]:
    runtime, record = session.runtime, session.record
    state = runtime.method.describe(session.state)
    if "x" in state:
        state = {
            **state,
            "x": runtime.named_x(search.design(runtime, np.array(state["x"]))),
            "unit_x": state["x"],
        }
    return {
        "method": record.method,
        **state,
        "generator": {"seed": runtime.seed, "pairs": record.search_pairs},
    }
