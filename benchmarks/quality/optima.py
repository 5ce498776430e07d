"""Computes the optima of the varied problems again, by SLSQP on one large sample."""

from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaincinv, ndtri

from benchmarks.quality.operations import OPERATIONS, WORST_CASES
from benchmarks.quality.structures import STRUCTURES

_SAMPLES = 500_000

# Outputs with ties have no smooth sample quantile, but these have their constraint in closed form.
_LOG_VARIANCE = np.log1p(0.3**2)
_EXACT = {
    "newsvendor": lambda x: 100 * np.exp(_LOG_VARIANCE**0.5 * ndtri(0.95) - _LOG_VARIANCE / 2) - x[0],
    "pass-fail": lambda x: 12 + 1.5 * ndtri(0.99) - x[0] * x[1] - 2 * x[2],
    "defects": lambda x: 20 / (1 + x[0] * x[1]) - gammaincinv(4, 0.05),
}


def _risk(losses, constraint):
    if constraint.get("risk") == "mean":
        return losses.mean()
    rank = int(constraint["level"] * _SAMPLES)
    if constraint.get("risk") == "cvar":
        return np.partition(losses, rank)[rank:].mean()
    band = int(0.15 * (_SAMPLES - rank))  # averaging a few order statistics makes the quantile smooth
    return np.partition(losses, [rank - band, rank + band])[rank - band : rank + band].mean()


def optimum(problem) -> float:
    """Variables are measured in their stored best values, from which the solver starts."""
    best, sign = np.array(problem.best), -1 if problem.objective.get("goal") == "maximize" else 1

    @cache
    def risks(*relative):
        x, case = best * relative, WORST_CASES.get(problem.name, [None])[0]
        objective, *outputs = problem.sample(x, np.random.default_rng(5), _SAMPLES, case).T
        limits = (
            [_EXACT[problem.name](x)] if problem.name in _EXACT else map(_risk, outputs, problem.constraints)
        )
        return np.array([sign * objective.mean(), *limits])

    start = np.ones(len(best))
    scales = 20 * sum(np.abs(risks(*(start + step)) - risks(*start)) for step in 0.05 * np.eye(len(best)))
    solution = minimize(
        lambda relative: risks(*relative)[0] / scales[0],
        start,
        method="SLSQP",
        bounds=[
            (item["lower"] / unit, item["upper"] / unit)
            for item, unit in zip(problem.variables, best, strict=True)
        ],
        constraints={"type": "ineq", "fun": lambda relative: -(risks(*relative) / scales)[1:]},
        options={"eps": 2e-4, "maxiter": 8},
    )
    return sign * risks(*solution.x)[0]


def check_optima() -> bool:
    print("| Problem | Stored | Computed |\n| --- | --- | --- |")
    met = True
    for problem in STRUCTURES + OPERATIONS:
        computed = optimum(problem)
        met &= abs(computed / problem.optimum - 1) < 0.003
        print(f"| {problem.name} | {problem.optimum:g} | {computed:.5g} |", flush=True)
    return met
