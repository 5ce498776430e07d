"""What the search remembers between fits. The evaluations themselves stay with the session."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ramsa_server.methods.interface import Array, Document, Estimate

_VERSION = 1
_FLAGS = ("binding", "unmet", "noisy")


@dataclass(frozen=True)
class State:
    # Where to sample
    centre: Array
    widths: Array  # the unit of distance, for each variable
    scatter: Array  # the standard deviation of the outer points
    drift: Array  # the recent steps of the centre, averaged
    cases: Array  # (count, parameters): the epistemic cases that hold the design back
    case_shares: Array  # of the points, as a running total
    sharing: float  # the share of pairs whose points have one seed, if the problem allows that
    fitted_at: int  # evaluations
    due_at: int

    # What to answer
    design: Array
    margins: Array  # for each constraint, in standard errors
    estimates: tuple[Estimate, ...]  # for each risk
    worst: Array  # (risks, parameters)
    binding: tuple[bool, ...]  # for each constraint; empty before the first fit
    unmet: tuple[bool, ...]  # for each constraint, whether the design lacks its margin
    noisy: tuple[bool, ...]  # for each risk
    crashing: bool  # the simulator's failures depend on the design


def dump(state: State) -> Document:
    document = {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in vars(state).items()
    }
    document["estimates"] = [[item.value, item.low, item.high] for item in state.estimates]
    return document | {name: list(document[name]) for name in _FLAGS} | {"version": _VERSION}


def load(document: Document) -> State:
    def restore(name: str, value: Any) -> Any:
        if name == "estimates":
            return tuple(Estimate(*item) for item in value)
        if name in _FLAGS:
            return tuple(value)
        return np.array(value, dtype=float) if isinstance(value, list) else value

    return State(*(restore(field.name, document[field.name]) for field in fields(State)))
