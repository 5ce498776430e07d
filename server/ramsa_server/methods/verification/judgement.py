"""The verdict on a design, from every constraint's evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramsa_server.methods.interface import Array, Estimate, Risk, Task
from ramsa_server.methods.verification.boundaries import clean_run
from ramsa_server.methods.verification.evidence import (
    MOST_FORECAST,
    Analysis,
    AverageEvidence,
    ChanceEvidence,
    Verdict,
    least_for_average,
)
from ramsa_server.methods.verification.intervals import samples_for_tail
from ramsa_server.methods.verification.plan import SamplingPlan

Evidence = ChanceEvidence | AverageEvidence


@dataclass(frozen=True)
class Judgement:
    """What the samples so far show."""

    verdict: Verdict
    settled: bool  # no more samples are needed
    estimates: tuple[Estimate, ...]  # for each risk, at its worst case
    verdicts: tuple[Verdict, ...]  # for each constraint
    worst: tuple[int, ...]  # for each risk, the index of its worst case
    more_samples: int | None  # for each case, once a plan has ended inconclusive and if more could help
    notes: tuple[str, ...]


def least_samples(task: Task, confidence: float) -> int:
    """The fewest samples, for each case, that could ever verify a design."""
    return max(
        (
            clean_run(1 - risk.level, 1 - confidence)
            if risk.kind == "probability"
            else least_for_average(risk.level)
            for risk in task.risks[1:]
        ),
        default=1,
    )


def judge(task: Task, plan: SamplingPlan, cases: Array, outputs: Array) -> Judgement:
    """`outputs` is (samples, cases, risks), in the order issued, with NaN for a point that failed."""
    samples, error, risks = len(outputs), 1 - plan.confidence, task.risks[1:]
    # `verified` needs every test to pass, so each may use the whole error. One failure makes `violated`,
    # so those tests share theirs; they take half, as one side of an interval does.
    shared = error / 2 / max(1, len(risks) * len(cases))
    look = Analysis(samples, plan.rounds[0], samples not in plan.rounds, error, shared)
    objective = AverageEvidence(task.risks[0], outputs[:, :, 0], look, is_constraint=False)
    constraints = [_evidence(risk, outputs[:, :, index], look) for index, risk in enumerate(risks, 1)]
    verdicts = tuple(evidence.verdict() for evidence in constraints)

    estimates = [objective.estimate(error / 2)]
    for risk, evidence, own in zip(risks, constraints, verdicts, strict=True):
        # Stopping when the samples look extreme would make a plain interval miss too often.
        tail = error / 10 if look.early or own == "violated" else error / 2
        estimates.append(_agreeing(evidence.estimate(tail), risk, own))

    verdict: Verdict = "inconclusive"
    if "violated" in verdicts:
        verdict = "violated"
    elif "inconclusive" not in verdicts and (risks or estimates[0].value is not None):
        verdict = "verified"
    # A CVaR objective may need more samples for its interval than the constraints do for their verdict.
    objective_waits = samples < samples_for_tail(task.risks[0].level) <= plan.rounds[-1]
    settled = verdict == "violated" or (verdict == "verified" and not objective_waits)

    notes = _caveats(task, outputs, constraints, estimates[0])
    more_samples = None
    if verdict == "inconclusive" and samples >= plan.rounds[-1] and risks:
        unsettled = [item for item, own in zip(constraints, verdicts, strict=True) if own != "verified"]
        more_samples = _more_samples(unsettled, samples)
        if more_samples is None and not any(map(_is_unbounded, unsettled)):
            notes.append(
                f"The design is so close to a limit that {MOST_FORECAST:,} more samples would probably not "
                "settle it. Verify a design with more margin."
            )
    worst = (objective.worst, *(evidence.worst for evidence in constraints))
    return Judgement(verdict, settled, tuple(estimates), verdicts, worst, more_samples, tuple(notes))


def _evidence(risk: Risk, losses: Array, look: Analysis) -> Evidence:
    if risk.kind == "probability":
        return ChanceEvidence(risk, losses, look)
    return AverageEvidence(risk, losses, look, is_constraint=True)


def _is_unbounded(evidence: Evidence) -> bool:
    return isinstance(evidence, AverageEvidence) and evidence.unbounded


def _agreeing(estimate: Estimate, risk: Risk, verdict: Verdict) -> Estimate:
    """Join the interval to the test: it reaches across the limit exactly when the test is inconclusive."""
    is_chance = risk.kind == "probability"
    limit = risk.level if is_chance else 0.0
    # The limit itself is safe, so the unsafe side begins a hair beyond it.
    hair = 1e-6 * abs((estimate.value or 0.0) - limit)
    under, over = (limit - hair, limit) if is_chance else (limit, hair)
    low, high = estimate.low, estimate.high
    if verdict == "inconclusive":
        low, high = None if low is None else min(low, under), None if high is None else max(high, over)
    elif (verdict == "verified") == is_chance:
        low = over if low is None else max(low, over)
    else:
        high = under if high is None else min(high, under)
    return replace(estimate, low=low, high=high)


def _more_samples(unsettled: Sequence[Evidence], samples: int) -> int | None:
    """One constraint that looks unsafe would settle it. Otherwise all must pass."""
    unsafe = [evidence for evidence in unsettled if not evidence.looks_safe]
    forecasts = [count for evidence in unsafe or unsettled if (count := evidence.forecast()) is not None]
    if unsafe:
        return min(forecasts) - samples if forecasts else None
    return max(forecasts) - samples if len(forecasts) == len(unsettled) else None


def _caveats(task: Task, outputs: Array, constraints: Sequence[Evidence], objective: Estimate) -> list[str]:
    notes = []
    if failed := int(np.isnan(outputs[:, :, 0]).sum()):
        notes.append(
            f"{failed:,} of the verification's points failed. Each counts as a violation of every "
            "constraint, and is left out of the objective."
        )
    if any(map(_is_unbounded, constraints)):
        notes.append(
            "A mean or CVaR cannot be verified once a point has failed, as that point could have had any "
            "value. Mend the simulator, then restart the verification."
        )
    if any(isinstance(evidence, AverageEvidence) for evidence in constraints):
        notes.append(
            "Verdicts on a mean or CVaR are approximate: they assume that values far worse than any seen "
            "are too rare to matter."
        )
    steady = [
        risk.name
        for risk, evidence in zip(task.risks[1:], constraints, strict=True)
        if isinstance(evidence, AverageEvidence) and evidence.looks_safe and not evidence.varies
    ]
    if steady:
        others = f", as were those of {len(steady) - 1} more" if len(steady) > 1 else ""
        notes.append(
            f"The worst values of '{steady[0]}' were all the same{others}. A jump that comes less often than "
            f"once in {max(1, len(outputs) // 3):,} runs could have been missed."
        )
    if objective.high is None and len(outputs) < (needed := samples_for_tail(task.risks[0].level)):
        notes.append(f"A full interval for the objective takes at least {needed:,} samples.")
    return notes
