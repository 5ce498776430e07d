"""Puts every solver's answers on one problem on SimOpt's scale: 0 is the best design found, 1 the start."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from benchmarks.runs import Record

OURS = "trust-region"
TOLERANCE = 0.02  # a mean gap this close to the best solver's matches it
_LEAST_FEASIBLE = 0.9


@dataclass(frozen=True)
class Score:
    gap: float  # the mean over the feasible runs, and infinite if there is none
    error: float  # its standard error
    feasible: int
    runs: int

    def matches(self, other: "Score") -> bool:
        return self.feasible >= _LEAST_FEASIBLE * self.runs and self.gap <= other.gap + TOLERANCE


def scores(start: Record, answers: Mapping[str, list[Record]]) -> dict[str, Score]:
    losses = {
        solver: np.array([item["loss"] for item in records if item["feasible"]])
        for solver, records in answers.items()
        if records
    }
    best = np.concatenate([[start["loss"] if start["feasible"] else np.inf], *losses.values()]).min()
    scale = abs(start["loss"] - best) or abs(best) or 1.0  # an infeasible start may beat every answer

    def score(gaps: np.ndarray, runs: int) -> Score:
        error = gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else np.nan
        return Score(gaps.mean() if len(gaps) else np.inf, error, len(gaps), runs)

    return {solver: score((own - best) / scale, len(answers[solver])) for solver, own in losses.items()}
