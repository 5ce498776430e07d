"""What a method is given and what it must provide.

Methods see every problem in one standard form. The free variables fill the unit box. Column 0 of the
outputs is a loss to minimize, and column j is constraint j, which is met when it is at most 0. Outputs
are only negated and shifted, so they keep the user's scale, which may be anything up to OUTPUT_CAP.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Document = dict[str, Any]
"""Plain JSON with finite numbers, which is stored and must stay readable by later releases."""

OUTPUT_CAP = 1e100
"""Outputs are clipped to this size before a method sees them, so that their squares stay finite."""

SEARCH_STREAMS = 2**29
"""A method numbers its noise streams below this. Verification owns the rest."""


class Unsupported(ValueError):
    """The method cannot take this problem. The message gives the cause and the remedy."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


@dataclass(frozen=True)
class Risk:
    """How one output's distribution is reduced to a number. The level of a mean is 0."""

    name: str
    kind: Literal["mean", "cvar", "probability"]
    level: float


@dataclass(frozen=True)
class Epistemic:
    """An input known only to lie in an interval or, if `values` is given, in that set. User's units."""

    lower: float
    upper: float
    values: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Task:
    """A problem in standard form. The budget may be raised between any two calls."""

    start: Array
    risks: tuple[Risk, ...]  # the objective, then the constraints
    budget: int
    epistemic: tuple[Epistemic, ...] = ()
    common_seeds: bool = False
    verification_samples: int | None = None
    verification_confidence: float = 0.95


@dataclass(frozen=True)
class Proposal:
    """A pair of points to simulate."""

    x: Array  # (2, variables)
    epistemic: Array  # (2, parameters)
    # Equal streams get equal seeds. Pair k has (2k, 2k + 1) to itself; sharing needs `common_seeds`.
    streams: tuple[int, int]
    memo: Document = field(default_factory=dict)  # stored with the pair, and handed back to `observe`


@dataclass(frozen=True)
class Observations:
    """Evaluations, oldest first. A point that failed for good has a row of NaN outputs."""

    x: Array  # (count, variables); it has been through the user's units, so it may be off by rounding
    epistemic: Array  # (count, parameters)
    streams: NDArray[np.int64]  # (count,)
    outputs: Array  # (count, 1 + constraints)

    def __len__(self) -> int:
        return len(self.x)


@dataclass(frozen=True)
class Estimate:
    """A risk with its interval; None is "not known yet".

    For a probability it is the chance that the constraint is met. Otherwise it is in standard form.
    """

    value: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Report:
    """The design that a method would answer with now."""

    x: Array
    estimates: tuple[Estimate, ...]  # one for each risk, with 95% intervals
    binding: tuple[bool, ...] = ()  # for each constraint, whether it holds the design back; () if unknown
    worst: Array | None = None  # (risks, parameters): the worst epistemic values of each, if known
    notes: tuple[str, ...] = ()  # whole sentences for the user
    trace: Mapping[str, list[float]] = field(default_factory=dict)  # the method's own series, for history


State = TypeVar("State")


class Method(Protocol[State]):
    """An optimizer, built from a task and its settings. States are never changed in place.

    Results come late and in any order. A method learns from them in one of two ways, never both:
    `observe` for a cheap step on each pair, or `refit` for slow work on many evaluations, which runs
    outside any lock while pairs go on being drawn from the state before it.
    """

    report_window: int
    """How many of the latest evaluations `report` wants."""

    def start(self) -> State: ...

    def propose(self, state: State, number: int, rng: np.random.Generator) -> Proposal:
        """Draw the search's pair `number`, counted from 0. The generator is this pair's own."""

    def observe(self, state: State, memo: Document, outputs: Array) -> State:
        """Take a finished pair's (2, risks) outputs. Returning `state` itself skips a write."""

    def refit_window(self, state: State, evaluations: int) -> int:
        """How many of the latest evaluations a refit wants now, or 0 if none is due."""

    def refit(self, state: State, recent: Observations, evaluations: int) -> State:
        """Learn from `recent`. Afterwards no refit is due at this count of evaluations."""

    def report(self, state: State, recent: Observations) -> Report: ...

    def dump(self, state: State) -> Document:
        """The whole state, with a `version` key. `load` gives it back exactly."""

    def load(self, document: Document) -> State: ...

    def describe(self, state: State) -> Document:
        """The state as users see it."""
