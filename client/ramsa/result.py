"""The design, and what is known about it."""

import copy
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from ramsa.points import Status
from ramsa.wording import counted, number, percent

Verdict = Literal["verified", "violated", "inconclusive", "unverified"]


@dataclass(frozen=True)
class _Estimate:
    name: str
    risk: str
    level: float | None
    estimate: float | None
    low: float | None
    high: float | None
    worst: dict[str, float] | None

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        return cls(**{item.name: document[item.name] for item in fields(cls)})


@dataclass(frozen=True)
class ObjectiveResult(_Estimate):
    """The objective's mean or CVaR at the design. The figures are None until there is evidence."""

    goal: str


@dataclass(frozen=True)
class ConstraintResult(_Estimate):
    """For a probability, `estimate` is the chance of keeping the limit. Otherwise it is in user units."""

    upper: float | None
    lower: float | None
    verdict: Verdict
    binding: bool | None


@dataclass(frozen=True, repr=False)
class Result:
    """The design `x` and its `verdict`. `evaluations` counts the search only."""

    status: Status
    evaluations: int
    x: dict[str, float]
    verdict: Verdict
    summary: str
    objective: ObjectiveResult
    constraints: list[ConstraintResult]
    verification: dict[str, Any] | None
    notes: list[str]
    _document: dict[str, Any] = field(compare=False)

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        plain = ("status", "evaluations", "x", "verdict", "summary", "verification", "notes")
        return cls(
            objective=document["objective"] and ObjectiveResult.from_dict(document["objective"]),
            constraints=[ConstraintResult.from_dict(item) for item in document["constraints"]],
            _document=document,
            **{key: document[key] for key in plain},
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as the HTTP API gives it."""
        return copy.deepcopy(self._document)

    def __repr__(self) -> str:
        design = ", ".join(f"{name}={number(value)}" for name, value in self.x.items())
        objective = f"{self.objective.name}={number(self.objective.estimate)}"
        return f"<Result {self.verdict}: {objective} at {design} after {effort(self)}>"

    def __str__(self) -> str:
        blocks = [
            f"{self.verdict.upper()} after {effort(self)} ({self.status})\n{_wrapped(self.summary)}",
            _aligned(design_rows(self)),
            _aligned(output_rows(self)),
            *(_wrapped(f"Note: {note}") for note in self.notes),
        ]
        return "\n\n".join(blocks)


def effort(result: Result) -> str:
    search = counted(result.evaluations, "evaluation")
    return f"{search} and {result.verification['evaluations']:,} to verify" if result.verification else search


def design_rows(result: Result) -> list[list[str]]:
    return [["Variable", "Value"], *([name, number(value)] for name, value in result.x.items())]


def output_rows(result: Result) -> list[list[str]]:
    """A header, the objective, then the constraints."""
    objective = result.objective
    rows = [
        ["Output", "Aim", "Estimate", "Interval", "Verdict"],
        [objective.name, f"{objective.goal} {_measure(objective)}", *_figures(objective), ""],
        *([item.name, _requirement(item), *_figures(item), item.verdict] for item in result.constraints),
    ]
    outputs = [objective, *result.constraints]
    if any(item.worst for item in outputs):
        cases = [
            ", ".join(f"{key}={number(at)}" for key, at in (item.worst or {}).items()) for item in outputs
        ]
        rows = [[*row, case] for row, case in zip(rows, ["Worst at", *cases], strict=True)]
    return rows


def _requirement(constraint: ConstraintResult) -> str:
    lower, upper = constraint.lower, constraint.upper
    limit = f">= {number(lower)}" if upper is None else f"<= {number(upper)}"
    if constraint.risk == "probability":
        return f"{limit} in {_level(constraint)} of runs"
    return f"{_measure(constraint)} {limit}"


def _level(output: _Estimate) -> str:
    return f"{100 * (output.level or 0):.10g}%"


def _measure(output: _Estimate) -> str:
    return f"CVaR {_level(output)}" if output.risk == "cvar" else "mean"


def _figures(output: _Estimate) -> tuple[str, str]:
    show = percent if output.risk == "probability" else number
    low, high = output.low, output.high
    if low is None:
        interval = "-" if high is None else f"at most {show(high)}"
    elif high is None:
        interval = f"at least {show(low)}"
    else:
        interval = "no spread" if low == high else f"{show(low)} to {show(high)}"
    return show(output.estimate), interval


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88)
