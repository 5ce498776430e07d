"""What a user may set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Kernel = Literal["truncated", "gaussian"]
Estimator = Literal["one-sided", "two-sided", "central"]


@dataclass(frozen=True)
class Settings:
    """`steps` and `decays` are for lambda, x, t and the moments, in that order."""

    kernel: Kernel = "truncated"
    estimator: Estimator = "two-sided"
    beta1: float | None = None  # the smoothing of x; by default the pilot chooses
    beta2: float = 1e-4  # the smoothing of t
    steps: Sequence[float] | None = None  # by default the pilot chooses
    decays: Sequence[float] = (0.8, 0.7, 0.6, 0.501)
    gamma: float | None = None  # how slowly alpha rises; by default the budget decides
