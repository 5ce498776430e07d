"""Ordinary changes to easy problems: generous bounds, spikes, outputs over decades and failure codes."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from benchmarks.quality.structures import lognormal
from ramsa_server.problems import PROBLEMS
from ramsa_server.problems.builtin import BuiltinProblem, variables

_COST = {"name": "cost"}


def _plate(x, rng, size):
    return x.sum() + rng.normal(0, 0.2, size), rng.normal(1000, 100, size) / x.prod()


def _least_cost(level):
    return 2 * (100 + 10 * ndtri(level)) ** 0.5


PLATE = BuiltinProblem(
    "plate",
    _plate,
    _least_cost(0.99),
    variables((5, 5), (30, 30), (17.5, 17.5)),
    _COST,
    [{"name": "stress", "upper": 10.0, "level": 0.99}],
)


def generous(upper):
    return replace(PLATE, name=f"bounds to {upper:g}", variables=variables((1, 1), (upper, upper), (20, 20)))


def _spiked(height, x, rng, size):
    cost, stress = _plate(x, rng, size)
    return cost, np.where(rng.random(size) < 0.003, height, stress)


def spiked(height):
    model = partial(_spiked, height)
    return replace(PLATE, name=f"spikes of {height:g}", model=model, optimum=_least_cost(0.99 / 0.997))


def _life(sigma, x, rng, size):
    return x.sum(), 1e6 * (x.prod() / 100) ** 5 * np.exp(sigma * rng.standard_normal(size))


def life(sigma):
    return replace(
        PLATE,
        name=f"life, sigma {sigma}",
        model=partial(_life, sigma),
        optimum=20 * np.exp(sigma * ndtri(0.99) / 10),
        constraints=[{"name": "life", "lower": 1e6, "level": 0.99}],
    )


def _wild_cost(share, x, rng, size):
    """A search gets single draws, and the judge, which asks for many, gets the true cost."""
    cost, stress = _plate(x, rng, size)
    return 1e12 if size is None and rng.random() < share else cost, stress


def wild_cost(share):
    return replace(PLATE, name=f"cost of 1e12 in {share:.1%}", model=partial(_wild_cost, share))


def _coded(code, x, rng, size):
    return (code, code) if size is None and x.prod() < 110 else _plate(x, rng, size)


def coded(code):
    return replace(PLATE, name=f"failure code {code:g}", model=partial(_coded, code))


def _hollow(x, rng, size):
    return (min(1.0, ((x - (26, 9)) ** 2).sum() / 64),)


def _rosenbrock(x, rng, size):
    return (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + rng.normal(0, 0.1, size),)


HOLLOW = replace(PLATE, name="plateau", model=_hollow, optimum=0.0, constraints=())
ROSENBROCK = BuiltinProblem("rosenbrock", _rosenbrock, 0.0, variables((-5, -5), (5, 5), (0, 0)), _COST)


def _bowl(x, rng, size):
    return (
        10 + ((x - (4, 6, 5)) ** 2).sum() + rng.normal(0, 1, size),
        x.sum() / 2 + rng.normal(0, 0.1, size),
    )


def _poles(x, rng, size):
    return (
        x.sum()
        + sum(weight * rng.exponential(1, size) / at for weight, at in zip((1, 4, 0.25, 1), x, strict=True)),
    )


def _basins(x, rng, size):
    return (np.minimum(3 + ((x - 1) ** 2).sum(), 1 + ((x - 7) ** 2).sum() / 20) + rng.normal(0, 0.1, size),)


def _crater(x, rng, size):
    """The start is in a narrow hollow, whose outer walls fall away to a plateau that is twice as dear."""
    square = ((x - (11, 8, 10)) ** 2).sum()
    return (2 + 2 * np.exp(-square / 36) - 3 * np.exp(-square / 4) + rng.normal(0, 0.5, size),)


def _exact(x, rng, size):
    return x @ (1, 2, 1) + rng.normal(0, 0.5, size), 600 / (x[0] * x[1] ** 2) + 4 / x[2]


def _sawtooth(x, rng, size):
    """No noise. Each whole unit that is stocked earns more than it costs, up to a point."""
    whole = np.floor(x)
    return (40 + 5 * x.sum() - (9 * whole - whole**2 / 2).sum(),)


SAWTOOTH = BuiltinProblem("sawtooth", _sawtooth, 16.0, variables([0] * 3, [30] * 3, [2] * 3), _COST)
TINY_START = BuiltinProblem(
    "a tiny start", _bowl, 10.0, variables([0] * 3, [10] * 3, [0.001] * 3), _COST, PLATE.constraints
)
POLES = BuiltinProblem("poles", _poles, 9.0, variables([0.01] * 4, [80] * 4, [8] * 4), _COST)
BASINS = BuiltinProblem("a poor basin", _basins, 1.0, variables([0] * 2, [10] * 2, [0.5] * 2), _COST)
CRATER = BuiltinProblem("a crater", _crater, 1.0, variables([0] * 3, [100] * 3, (10.5, 8.3, 10)), _COST)
EXACT_LIMIT = BuiltinProblem(
    "a limit with no noise",
    _exact,
    14.523,
    variables([0.5] * 3, [30] * 3, [15] * 3),
    _COST,
    PLATE.constraints,
)

PLAIN_FILTER = replace(
    PROBLEMS["filter"],
    name="filter, linear scales",
    variables=[{key: item[key] for key in item if key != "scale"} for item in PROBLEMS["filter"].variables],
)

_FORCES = np.array([1.0, 1.4, 0.6, 2.0, 0.9, 0.3, 1.1])
_LENGTHS = np.array([1.0, 1.41, 1.0, 1.0, 1.41, 2.0, 1.2])


def _series(x, rng, size):
    load = lognormal(rng, size, 100, 15)
    usage = [
        force * load / (area * lognormal(rng, size, 25, 2.5)) for force, area in zip(_FORCES, x, strict=True)
    ]
    return _LENGTHS @ x, np.max(usage, axis=0) - 1


SERIES = BuiltinProblem(
    "series",
    _series,
    61.4,
    variables([0.5] * 7, [40] * 7, [20] * 7),
    {"name": "mass"},
    [{"name": "g", "upper": 0.0, "risk": "cvar", "level": 0.99}],
    best=(7.144, 9.693, 4.355, 13.79, 6.345, 2.181, 7.725),
)
