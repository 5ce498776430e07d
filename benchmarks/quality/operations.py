"""Chance-constrained problems with awkward noise or outputs. `optima` computes each optimum."""

import numpy as np

from benchmarks.quality.structures import chances, lognormal
from ramsa_server.problems.builtin import BuiltinProblem, variables


def _newsvendor(x, rng, size):
    """A noisy profit, and a shortage that is 0 on most days."""
    demands = [lognormal(rng, size, mean, deviation) for mean, deviation in ((100, 30), (60, 25), (40, 8))]
    sales = sum(
        price * np.minimum(stock, demand)
        for price, stock, demand in zip((9, 12, 15), x, demands, strict=True)
    )
    return sales - x @ (3, 5, 4), np.maximum(demands[0] - x[0], 0)


def _reservoirs(x, rng, size):
    """Two reservoirs must hold the floods of three seasons, all at once."""
    wet = rng.standard_normal(size)
    a, b, c = (mean * np.exp(0.2 * wet + 0.25 * rng.standard_normal(size)) for mean in (1.0, 1.5, 0.8))
    spills = a - x[0], b - x[1], a + b + c - x[0] - x[1] - x[2], b + c - x[1] - x[2]
    return x @ (1.0, 1.3, 0.8), np.max(spills, axis=0)


def _student(x, rng, size):
    cost = ((x - 3) ** 2).sum() + 20 + rng.standard_t(3, size)
    return cost, x.sum() - 8 + 0.3 * rng.standard_t(3, size), x[0] - x[1] + 0.2 * rng.standard_t(4, size)


def _assets(x, rng, size):
    """The spread of the loss changes with the design far more than its mean does."""
    loss = sum(
        share * (risk * rng.standard_normal(size) - gain)
        for share, risk, gain in zip(x, (0.1, 0.15, 0.2, 0.3, 0.4), _GAINS, strict=True)
    )
    return x @ _GAINS, loss - 0.1


_GAINS = np.array([0.02, 0.03, 0.035, 0.05, 0.06])


def _quiet_and_loud(x, rng, size):
    """One part of the worst of two sets its mean, and the other its tail."""
    quiet, loud = 2 - x[0] + 0.05 * rng.standard_normal(size), 2 - x[1] + rng.standard_normal(size)
    return x[0] + x[1] + (x[2] - 1) ** 2, np.maximum(quiet, loud)


def _wide_box(x, rng, size):
    a, b, c = x
    return a + 2 * b + 3 * c, lognormal(rng, size, 30, 6) * (1 / a + 1 / b + 2 / c) - 20


def _pass_fail(x, rng, size):
    return x @ (1, 2, 0.5), 1.0 * (x[0] * x[1] + 2 * x[2] < 12 + 1.5 * rng.standard_normal(size))


def _defects(x, rng, size):
    return x[0] ** 2 + 2 * x[1] ** 2 + 5, rng.poisson(20 / (1 + x[0] * x[1]), size) - 3.0


def _rare_mode(x, rng, size):
    """A second way to fail, in 2% of runs, sets the 99% quantile."""
    shock = 4.0 * (rng.random(size) < 0.02)
    return x @ x, 6 + 0.5 * (rng.standard_normal(size) + shock) - x[0] - 2 * x[1]


def _queue(x, rng, size):
    """Noise that hides the objective's slopes, under a mean and a CVaR."""
    waits = [rng.exponential(1 / (rate - 1), size) for rate in x]
    return x.sum() + 2 * sum(waits), waits[0] - 0.5, waits[1] + waits[2] - 5


def _resonance(x, rng, size, frequency, grade):
    """The worst frequency lies inside its interval."""
    response = 4 / (1 + ((frequency - 6.2) / 1.5) ** 2) + 1 + 0.3 * rng.standard_normal(size)
    return x @ (1, 2) + 0.1 * grade, response - x[0] * x[1], grade + 0.1 * rng.standard_normal(size) - x[1]


_COST = {"name": "cost"}

OPERATIONS = (
    BuiltinProblem(
        "newsvendor",
        _newsvendor,
        1129.8,
        variables([0] * 3, [300] * 3, [20] * 3),
        {"name": "profit", "goal": "maximize"},
        chances(1, 0.95),
        best=(155.2, 60.3, 44.36),
    ),
    BuiltinProblem(
        "reservoirs",
        _reservoirs,
        6.4757,
        variables([0] * 3, [10] * 3, [8, 1, 5]),
        _COST,
        chances(1, 0.95),
        best=(1.957, 2.844, 1.026),
    ),
    BuiltinProblem(
        "student",
        _student,
        27.471,
        variables([-5] * 4, [5] * 4, [4, -4, 4, 4]),
        _COST,
        chances(2, 0.99),
        best=(1.279, 2.041, 1.66, 1.66),
    ),
    BuiltinProblem(
        "assets",
        _assets,
        0.03227,
        variables([0] * 5, [1] * 5, [0.5] * 5),
        {"name": "gain", "goal": "maximize"},
        chances(1, 0.95),
        best=(0.4063, 0.2678, 0.1722, 0.1109, 0.0757),
    ),
    BuiltinProblem(
        "quiet-and-loud",
        _quiet_and_loud,
        6.5237,
        variables([0] * 3, [10] * 3, [7] * 3),
        _COST,
        chances(1, 0.99),
        best=(2.168, 4.355, 0.9999),
    ),
    BuiltinProblem(
        "wide-box",
        _wide_box,
        55.147,
        variables([0.1] * 3, [1000] * 3, [500] * 3),
        _COST,
        chances(1, 0.99),
        best=(11.34, 8.018, 9.258),
    ),
    BuiltinProblem(
        "pass-fail",
        _pass_fail,
        10.213,
        variables([0] * 3, [6, 6, 3], [1, 1, 1]),
        _COST,
        chances(1, 0.99),
        best=(4.356, 2.178, 3.0),
    ),
    BuiltinProblem(
        "defects",
        _defects,
        43.574,
        variables([0] * 2, [10] * 2, [1, 1]),
        _COST,
        chances(1, 0.95),
        best=(4.394, 3.103),
    ),
    BuiltinProblem(
        "rare-mode",
        _rare_mode,
        12.771,
        variables([0] * 2, [10] * 2, [5, 5]),
        _COST,
        chances(1, 0.99),
        best=(1.599, 3.196),
    ),
    BuiltinProblem(
        "queue",
        _queue,
        11.657,
        variables([1.1] * 3, [10] * 3, [8] * 3),
        _COST,
        [
            {"name": "g1", "upper": 0.0, "risk": "mean"},
            {"name": "g2", "upper": 0.0, "risk": "cvar", "level": 0.95},
        ],
        best=(3.001, 2.414, 2.414),
    ),
    BuiltinProblem(
        "resonance",
        _resonance,
        7.2179,
        variables([0] * 2, [8] * 2, [6, 6]),
        _COST,
        chances(2, 0.99),
        [{"name": "frequency", "lower": 2.0, "upper": 9.0}, {"name": "grade", "values": [1.0, 1.5, 2.0]}],
        best=(2.551, 2.233),
    ),
)
WORST_CASES = {"resonance": ((6.2, 2.0),)}


def _pure_noise(x, rng, size):
    return (1 + rng.standard_normal(size),)


PURE_NOISE = BuiltinProblem("pure-noise", _pure_noise, 1.0, variables([0] * 4, [1] * 4, [0.5] * 4), _COST)
