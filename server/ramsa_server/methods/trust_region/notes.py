"""What the user should know about the design, in sentences."""

import math

from ramsa_server.methods.interface import Estimate, Risk, Task
from ramsa_server.methods.trust_region.state import State

_MOST_NAMES = 5
_LEAST_FOR_SILENCE = 40  # evaluations, by which several points have been repeated


def write_notes(task: Task, state: State, window: int) -> tuple[str, ...]:
    notes = (_feasibility(task, state), _support(task, state, window), _crashes(state), _silence(state))
    return tuple(note for note in notes if note)


def _names(risks: list[Risk]) -> str:
    names = list(dict.fromkeys(f"'{risk.name}'" for risk in risks))
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def _fails(risk: Risk, estimate: Estimate) -> bool:
    if estimate.value is None:
        return False
    return estimate.value < risk.level if risk.kind == "probability" else estimate.value > 0


def _feasibility(task: Task, state: State) -> str | None:
    constraints = list(zip(task.risks[1:], state.estimates[1:], state.unmet, strict=True))
    if failing := [risk for risk, estimate, _ in constraints if _fails(risk, estimate)]:
        if state.fitted_at < task.budget:
            return f"No feasible design has been found yet: the design fails {_names(failing)}."
        return (
            f"No feasible design was found: the design fails {_names(failing)}. Check the limits and the "
            "bounds, start elsewhere, or raise the budget."
        )
    if unmet := [risk for risk, _, short in constraints if short]:
        return (
            f"The design seems to meet {_names(unmet)}, but the evaluations so far leave no margin of "
            "safety. Verify it, or raise the budget."
        )
    return None


def _needed(level: float) -> int:
    """Half as much again as a run without a miss takes to show the level at 95% confidence."""
    return math.ceil(1.5 * math.log(0.05) / math.log(level))


def _support(task: Task, state: State, window: int) -> str | None:
    tails = [
        risk for risk, noisy in zip(task.risks, state.noisy, strict=True) if noisy and risk.kind != "mean"
    ]
    short = [risk for risk in tails if _needed(risk.level) > min(task.budget, window)]
    if not short:
        return None
    level = max(risk.level for risk in short)
    subject = f"the level {level} of {_names([risk for risk in short if risk.level == level])}"
    if task.budget > window:
        return (
            f"The search fits at most {window:,} evaluations at a time, which cannot support {subject}, so "
            "that tail is extrapolated. Verify the design."
        )
    return (
        f"A budget of {task.budget:,} cannot support {subject}, so that tail is extrapolated. Raise "
        f"the budget to at least {_needed(level):,}, or verify the design."
    )


def _crashes(state: State) -> str | None:
    if not state.crashing:
        return None
    return (
        "The simulator fails near the design, and the search keeps away from where it does. If those "
        "designs should work, mend the simulator: a better one may lie among them."
    )


def _silence(state: State) -> str | None:
    if any(state.noisy) or state.fitted_at < _LEAST_FOR_SILENCE:
        return None
    return (
        "The simulator seems to have no noise: repeated points gave identical outputs under different seeds. "
        "If it fixes its own seed, do not trust this result; make it use each point's seed."
    )
