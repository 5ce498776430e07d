"""The work that a session hands out, and how far it has come."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Self

Status = Literal["running", "paused", "verifying", "finished"]
Outcome = Literal["accepted", "duplicate", "superseded"]


@dataclass(frozen=True, slots=True)
class Point:
    """One simulation to run.

    Attributes:
        id: What to name when telling the result.
        x: The variables: whole numbers for integers, listed values as listed, and as built if they scatter.
        epistemic: A value for each epistemic parameter.
        seed: For any random numbers of the simulator's own.
        random: A value for each declared random input.
    """

    id: str
    x: dict[str, Any]
    epistemic: dict[str, float]
    seed: int
    random: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        random = document.get("random", {})
        return cls(document["id"], document["x"], document["epistemic"], document["seed"], random)


@dataclass(frozen=True, slots=True)
class Pair:
    """A lease on two points, or on the one of them that is still untold."""

    id: str
    expires_at: datetime
    points: tuple[Point, ...]

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        points = tuple(map(Point.from_dict, document["points"]))
        return cls(document["id"], datetime.fromisoformat(document["expires_at"]), points)


@dataclass(frozen=True, slots=True)
class Progress:
    """The counts of all workers together. A verification may settle before `planned` is reached."""

    status: Status
    evaluations: int
    budget: int
    verified: int
    planned: int

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        verification = document["verification"] or {"evaluations": 0, "planned": 0}
        search = document["status"], document["evaluations"], document["budget"]
        return cls(*search, verification["evaluations"], verification["planned"])
