"""What the samples say about one risk, over all its epistemic cases."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
from scipy.special import bdtr, ndtri

from ramsa_server.methods.interface import Array, Estimate, Risk
from ramsa_server.methods.verification import boundaries
from ramsa_server.methods.verification.intervals import Average, chance_interval, samples_for_tail
from ramsa_server.methods.verification.plan import ladder

Verdict = Literal["verified", "violated", "inconclusive"]

MOST_FORECAST = 1_000_000
"""No forecast goes further than this many more samples."""

_POWER = 0.8  # what "would probably settle it" means
_LEAST_FOR_MEAN = 30
_LEAST_FOR_EARLY_STOP = 500  # a mean may rest on rare values, which a short run has not met


@dataclass(frozen=True)
class Analysis:
    """One moment of judgement, and the errors that each test may make over all such moments."""

    samples: int
    first: int  # the size of the first round
    early: bool  # before the end of the current round
    verifying_error: float
    refuting_error: float


Value = TypeVar("Value")


def _ahead(look: Analysis, rungs: Iterable[tuple[int, Value]]) -> Iterator[tuple[int, Value]]:
    within = itertools.takewhile(lambda rung: rung[0] <= look.samples + MOST_FORECAST, rungs)
    return (rung for rung in within if rung[0] > look.samples)


class ChanceEvidence:
    """A probability, by exact binomial tests. A failed point is a violation."""

    def __init__(self, risk: Risk, losses: Array, look: Analysis) -> None:
        self._level, self._look, self._cases = risk.level, look, losses.shape[1]
        violations = look.samples - (losses <= 0).sum(axis=0)
        self.worst = int(violations.argmax())
        self._violations = int(violations[self.worst])
        self.looks_safe = self._violations <= look.samples * (1 - risk.level)

    def verdict(self) -> Verdict:
        look = self._look
        if self.looks_safe:
            most = boundaries.allowed_violations(self._level, look.verifying_error, look.first, look.samples)
            return "verified" if self._violations <= most else "inconclusive"
        least = boundaries.refuting_violations(self._level, look.refuting_error, look.first, look.samples)
        return "violated" if self._violations >= least else "inconclusive"

    def estimate(self, tail: float) -> Estimate:
        samples = self._look.samples
        return chance_interval(samples - self._violations, samples, tail, tail / self._cases)

    def forecast(self) -> int | None:
        """The count at which it would probably be settled, if violations go on at the rate seen."""
        look = self._look
        if self.looks_safe:
            events, rate, error = self._violations, 1 - self._level, look.verifying_error
        else:
            events, rate, error = look.samples - self._violations, self._level, look.refuting_error
        seen = events / look.samples
        if math.isclose(seen, rate):
            return None
        for count, most in _ahead(look, boundaries.thresholds(rate, error, look.first)):
            more = count - look.samples
            if most >= events and bdtr(min(most - events, more), more, seen) >= _POWER:
                return count
        return None


def least_for_average(level: float) -> int:
    return max(_LEAST_FOR_MEAN, samples_for_tail(level))


class AverageEvidence:
    """A mean or a CVaR, by approximate bounds.

    A failed point could have had any value. It leaves a constraint with no upper bound, and otherwise
    counts as the limit or the worst value seen, whichever is worse. The objective leaves it out.
    """

    def __init__(self, risk: Risk, losses: Array, look: Analysis, *, is_constraint: bool) -> None:
        self._level, self._look = risk.level, look
        self._cases: dict[int, Average] = {}
        self.unbounded = False
        for case, column in enumerate(losses.T):
            known = column[~np.isnan(column)]
            if len(known) < len(column) and (is_constraint or not len(known)):
                self.unbounded = True
                known = np.nan_to_num(column, nan=max(known.max(), 0.0)) if len(known) else known
            if len(known):
                self._cases[case] = Average(known, risk.level)
        self.worst = max(self._cases, key=lambda case: self._cases[case].value, default=0)
        self._value = self._cases[self.worst].value if self._cases else None
        self.varies = all(average.varies for average in self._cases.values())
        self.looks_safe = self._value is None or self._value <= 0

    def _low(self, tail: float) -> float | None:
        lows = (average.low(tail) for average in self._cases.values())
        return max((low for low in lows if low is not None), default=None)

    def _high(self, tail: float) -> float | None:
        highs = [high for average in self._cases.values() if (high := average.high(tail)) is not None]
        return None if self.unbounded or len(highs) < len(self._cases) else max(highs)

    def verdict(self) -> Verdict:
        look, least = self._look, least_for_average(self._level)
        enough = look.samples >= (max(_LEAST_FOR_EARLY_STOP, 2 * least) if look.early else least)
        # An output that has not varied yet may be one that does so rarely. It gets all the samples asked for.
        if look.early and not self.varies and self.looks_safe:
            return "inconclusive"
        high = self._high(boundaries.nominal_error(look.verifying_error, look.first, look.samples))
        if enough and high is not None and high <= 0:
            return "verified"
        # Rare good values cannot rescue the worse half of a distribution, so that is refuted sooner.
        if enough or (self._level >= 0.5 and look.samples >= _LEAST_FOR_MEAN):
            low = self._low(boundaries.nominal_error(look.refuting_error, look.first, look.samples))
            if low is not None and low > 0:
                return "violated"
        return "inconclusive"

    def estimate(self, tail: float) -> Estimate:
        return Estimate(self._value, self._low(tail / max(1, len(self._cases))), self._high(tail))

    def forecast(self) -> int | None:
        """The count at which it would probably be settled, if the estimate and the spread stay as seen."""
        look, least = self._look, least_for_average(self._level)
        if self._value is None or (self.unbounded and self.looks_safe):
            return None
        if look.samples < least:
            return least if least - look.samples <= MOST_FORECAST else None
        bound = self._high(0.05) if self.looks_safe else self._low(0.05)
        spread = abs((bound or 0.0) - self._value) / ndtri(0.95) * math.sqrt(look.samples)
        error = look.verifying_error if self.looks_safe else look.refuting_error
        rungs = ((count, boundaries.nominal_error(error, look.first, count)) for count in ladder(look.first))
        for count, nominal in _ahead(look, rungs):
            scores = ndtri(_POWER) * math.sqrt(1 - look.samples / count) - ndtri(nominal)
            if scores * spread <= abs(self._value) * math.sqrt(count):
                return count
        return None
