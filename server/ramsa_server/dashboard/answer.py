"""The result in words: the design, the objective, and how each constraint stands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ramsa_server.dashboard import axes
from ramsa_server.dashboard.figures import UNKNOWN, chance, exact, number, percent
from ramsa_server.dashboard.plots import Limit
from ramsa_server.schema.replies import ConstraintResult, ObjectiveResult

_LIMIT_ON_GAUGE = 2 / 3  # where a level of 99% falls, so that the marks of a table line up


@dataclass(frozen=True)
class Setting:
    """One variable of the design."""

    name: str
    value: float
    lower: float
    upper: float

    @property
    def is_fixed(self) -> bool:
        return self.lower == self.upper

    @property
    def text(self) -> str:
        if self.value in (self.lower, self.upper):
            return exact(self.value)
        nearest = min(self.lower, self.upper, key=lambda bound: abs(bound - self.value))
        return number(self.value, (self.upper - self.lower) / 1000, 5, nearest)

    @property
    def position(self) -> float:
        return (self.value - self.lower) / (self.upper - self.lower)


def settings(problem: Mapping[str, Any], x: Mapping[str, float]) -> list[Setting]:
    return [
        Setting(item["name"], x[item["name"]], item["lower"], item["upper"]) for item in problem["variables"]
    ]


@dataclass(frozen=True)
class Reading:
    """An output's figure with its interval. `index` is its place among the problem's risks."""

    index: int
    result: ObjectiveResult | ConstraintResult

    @property
    def name(self) -> str:
        return self.result["name"]

    @property
    def measure(self) -> str:
        return f"CVaR {percent(self.level)}" if self.result["risk"] == "cvar" else "mean"

    @property
    def level(self) -> float:
        return self.result["level"] or 0.0

    @property
    def estimate(self) -> str:
        return self._shown(self.result["estimate"])

    @property
    def interval(self) -> str:
        low, high = self.result["low"], self.result["high"]
        if low is None:
            return "" if high is None else f"at most {self._shown(high)}"
        if high is None:
            return f"at least {self._shown(low)}"
        return "no spread seen" if low == high else f"{self._shown(low)} to {self._shown(high)}"

    @property
    def worst(self) -> str:
        values = self.result["worst"] or {}
        return ", ".join(
            f"{name}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{exact(value)}" for name, value in values.items()
        )

    def _shown(self, value: float | None, limit: float | None = None) -> str:
        low, high = self.result["low"], self.result["high"]
        return number(value, 0 if low is None or high is None else (high - low) / 10, limit=limit)


class Gauge(NamedTuple):
    """Positions from 0 to 1, with the safe side on the right."""

    limit: float
    low: float
    estimate: float
    high: float


@dataclass(frozen=True)
class Standing(Reading):
    """A constraint's figure against what is required of it."""

    result: ConstraintResult

    @property
    def is_chance(self) -> bool:
        return self.result["risk"] == "probability"

    @property
    def limit(self) -> Limit:
        """On the output itself."""
        upper = self.result["upper"]
        return Limit(self.result["lower"] or 0.0, False) if upper is None else Limit(upper, True)

    @property
    def target(self) -> Limit:
        """On the figure."""
        return Limit(self.level, False) if self.is_chance else self.limit

    @property
    def bound(self) -> str:
        return f"{'≤' if self.limit.is_upper else '≥'} {exact(self.limit.value)}"

    @property
    def requirement(self) -> str:
        if self.is_chance:
            return f"{self.bound} in {percent(self.level)} of runs"
        return f"{self.measure} {self.bound}"

    @property
    def looks_unmet(self) -> bool:
        estimate = self.result["estimate"]
        return estimate is not None and bool(self.target.broken_by(estimate))

    @property
    def looks_met(self) -> bool:
        """Whether the whole interval is on the safe side."""
        worse_end = self.result["high"] if self.target.is_upper else self.result["low"]
        return worse_end is not None and not self.target.broken_by(worse_end)

    @property
    def gauge(self) -> Gauge | None:
        if self.estimate == UNKNOWN:
            return None
        values = axes.tame([self.result["low"], self.result["estimate"], self.result["high"]])
        if self.is_chance:
            at = axes.chances(self.level).at
            limit, positions = float(at(self.level)), at(values)
        else:
            margins = self.limit.value - values[::-1] if self.limit.is_upper else values - self.limit.value
            reach = max(abs(margin) for margin in margins if not math.isnan(margin)) or 1.0
            limit, positions = _LIMIT_ON_GAUGE, _LIMIT_ON_GAUGE + (1 - _LIMIT_ON_GAUGE) * (margins / reach)
        low, estimate, high = positions.tolist()
        return Gauge(limit, 0 if math.isnan(low) else low, estimate, 1 if math.isnan(high) else high)

    def _shown(self, value: float | None, limit: float | None = None) -> str:
        return chance(value, self.level) if self.is_chance else super()._shown(value, self.limit.value)
