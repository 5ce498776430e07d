"""Declared forms of the varied problems, and problems that break the premise of a smooth, noiseless solver.

A solver sees only the dimensions as built. Where that raises a cost's mean, the rise is taken off again, so
every optimum is that of the hidden form.
"""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from benchmarks.quality.operations import OPERATIONS
from benchmarks.quality.structures import STRUCTURES
from ramsa_server.problems import DECLARED, DeclaredProblem

HIDDEN = {problem.name: problem for problem in STRUCTURES + OPERATIONS}


def _random(distribution, *moments):
    return [{"distribution": distribution, "mean": mean, "sd": sd} for mean, sd in moments]


def _declared(name, solver, random=(), scatter=None, **more):
    hidden = HIDDEN[name]
    box = [item | {"scatter": scatter} if scatter else item for item in hidden.variables]
    named = [{"name": f"r{index + 1}", **item} for index, item in enumerate(random)]
    return DeclaredProblem.of(hidden, solver, variables=box, random=named, **more)


def _dot(weights, values):
    return sum(weight * value for weight, value in zip(weights, values, strict=True))


def _worst(*values):
    return reduce(np.maximum, values)


def _outer_limits(a, b):
    return 1 - a**2 * b / 20, 1 - 80 / (a**2 + 8 * b + 5)


def _three_limits(built, losses):
    a, b = (size - loss for size, loss in zip(built, losses or (0, 0), strict=True))
    first, third = _outer_limits(a, b)
    return sum(built), first, 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120, third


def _curved(built, _random):
    a, b = built
    along, across = 0.9063 * a + 0.4226 * b - 6, 0.9063 * b - 0.4226 * a
    cost = (0.18 - (a + b - 10) ** 2) / 30 + (0.18 - (a - b + 10) ** 2) / 120
    first, third = _outer_limits(a, b)
    return cost, first, along**2 * (1 + along - 0.6 * along**2) - across - 1, third


def _wavy(built, _random):
    a, b = built
    return (a - 3.7) ** 2 + (b - 4) ** 2 - 0.02, a * np.sin(4 * a) + 1.1 * b * np.sin(2 * b), 3 - a - b


def _cantilever(built, random):
    (width, depth), (side, down, modulus, strength) = built, random
    area = width * depth
    deflection = 4e6 / (modulus * area) * np.hypot(down / depth**2, side / width**2)
    return area, 600 * (down / depth + side / width) / area - strength, deflection - 2.2535


def _hock_schittkowski(built, _random):
    a, b, c, d, e, f, g, h, i, j = built
    targets = zip(built[2:], (10, 5, 3, 1, 0, 11, 10, 7), strict=True)
    squares = _dot((1, 4, 1, 2, 5, 7, 2, 1), [(size - target) ** 2 for size, target in targets])
    return (
        a * (a + b - 14) + b * (b - 16) + squares + 45 - 0.01,
        _dot((4, 5, -3, 9), (a, b, g, h)) - 105,
        _dot((10, -8, -17, 2), (a, b, g, h)),
        _dot((-8, 2, 5, -2), (a, b, i, j)) - 12,
        _dot((3, 4, 2, -7), ((a - 2) ** 2, (b - 3) ** 2, c**2, d)) - 120,
        _dot((5, 8, 1, -2), (a**2, b, (c - 6) ** 2, d)) - 40,
        _dot((0.5, 2, 3, -1), ((a - 8) ** 2, (b - 4) ** 2, e**2, f)) - 30,
        _dot((1, 2, -2, 14, -6), (a**2, (b - 2) ** 2, a * b, e, f)),
        _dot((-3, 6, 12, -7), (a, b, (i - 8) ** 2, j)),
    )


def _truss(areas, random):
    load, *strengths = random
    bars = zip((1.0, 1.4, 0.6, 2.0, 0.9, 0.3), areas, strengths, strict=True)
    usage = _worst(*(force * load / (area * strength) for force, area, strength in bars))
    return _dot((1.0, 1.41, 1.0, 1.0, 1.41, 2.0), areas), usage - 1


def _newsvendor(stocks, demands):
    sales = _dot((9, 12, 15), list(map(np.minimum, stocks, demands)))
    return sales - _dot((3, 5, 4), stocks), np.maximum(demands[0] - stocks[0], 0)


def _reservoirs(x, random):
    wet, *own = random
    a, b, c = (mean * np.exp(wet + season) for mean, season in zip((1.0, 1.5, 0.8), own, strict=True))
    return _dot((1.0, 1.3, 0.8), x), _worst(a - x[0], b - x[1], a + b + c - sum(x), b + c - x[1] - x[2])


_GAINS = 0.02, 0.03, 0.035, 0.05, 0.06


def _assets(holdings, returns):
    return _dot(_GAINS, holdings), -_dot(holdings, returns) - 0.1


def _quiet_and_loud(x, random):
    return x[0] + x[1] + (x[2] - 1) ** 2, _worst(random[0] - x[0], random[1] - x[1])


def _wide_box(x, random):
    return _dot((1, 2, 3), x), random[0] * (1 / x[0] + 1 / x[1] + 2 / x[2]) - 20


def _queue(rates, works):
    waits = [work / (rate - 1) for work, rate in zip(works, rates, strict=True)]
    return sum(rates) + 2 * sum(waits), waits[0] - 0.5, waits[1] + waits[2] - 5


def _resonance(x, random, frequency, grade):
    response = 4 / (1 + ((frequency - 6.2) / 1.5) ** 2) + random[0]
    return x[0] + 2 * x[1] + 0.1 * grade, response - x[0] * x[1], random[1] - x[1]


def _pass_fail(x, random):
    return _dot((1, 2, 0.5), x), 1.0 * (x[0] * x[1] + 2 * x[2] < random[0])


def _rare_mode(x, random):
    return x[0] ** 2 + x[1] ** 2, random[0] + 2.0 * (random[1] < 0.02) - x[0] - 2 * x[1]


_normal, _lognormal, _gumbel = (partial(_random, name) for name in ("normal", "lognormal", "gumbel"))

VARIED = {
    problem.name: problem
    for problem in (
        _declared("three-limits", _three_limits, scatter={"sd": 0.3}),
        _declared("three-limits-lognormal", _three_limits, scatter={"distribution": "lognormal", "sd": 0.3}),
        _declared("three-limits-gumbel", _three_limits, _gumbel((0, 0.3), (0, 0.3))),
        _declared("curved", _curved, scatter={"sd": 0.3}),
        _declared("wavy", _wavy, scatter={"sd": 0.1}),
        _declared("cantilever", _cantilever, _normal((500, 100), (1000, 100), (2.9e7, 1.45e6), (4e4, 2e3))),
        _declared("hock-schittkowski", _hock_schittkowski, scatter={"sd": 0.02}),
        _declared(
            "truss",
            _truss,
            _gumbel((100 + 12 * np.euler_gamma, 12 * np.pi / 6**0.5)) + _lognormal(*[(25, 2.5)] * 6),
        ),
        _declared("newsvendor", _newsvendor, _lognormal((100, 30), (60, 25), (40, 8))),
        _declared("reservoirs", _reservoirs, _normal((0, 0.2), *[(0, 0.25)] * 3)),
        _declared("assets", _assets, _normal(*zip(_GAINS, (0.1, 0.15, 0.2, 0.3, 0.4), strict=True))),
        _declared("quiet-and-loud", _quiet_and_loud, _normal((2, 0.05), (2, 1))),
        _declared("wide-box", _wide_box, _lognormal((30, 6))),
        _declared("queue", _queue, _random("gamma", *[(1, 1)] * 3)),
        _declared("resonance", _resonance, _normal((1, 0.3), ("grade", 0.1))),
        _declared("pass-fail", _pass_fail, _normal((12, 1.5))),
        _declared(
            "rare-mode", _rare_mode, [*_normal((6, 0.5)), {"distribution": "uniform", "lower": 0, "upper": 1}]
        ),
    )
}


def _without_strength(solver, built, random):
    return solver(built, [400.0, *random])


def _own_strength(outputs, rng, size):
    return outputs[0], outputs[1] + rng.normal(0, 40, size)


def _own_load(outputs, rng, size):
    variance = np.log1p(0.2**2) - np.log1p(0.1**2)
    return outputs[0], (outputs[1] + 20) * rng.lognormal(-variance / 2, np.sqrt(variance), size) - 20


def _stepped(solver, built, random):
    """A mesh that changes with the design: the usage is rounded up to a step of 0.02, of which 0 is one."""
    area, overload = solver(built, random)
    return area, np.ceil(50 * overload) / 50


_STEEL, _SHORT = DECLARED["steel-column"], DECLARED["short-column"]

FAILED_PREMISE = {
    "own noise": (
        replace(
            _STEEL,
            name="steel-column-own-strength",
            solver=partial(_without_strength, _STEEL.solver),
            random=_STEEL.random[1:],
            noise=_own_strength,
        ),
        replace(
            _declared("wide-box", _wide_box, _lognormal((30, 3)), noise=_own_load), name="wide-box-own-load"
        ),
    ),
    "kinks": (VARIED["quiet-and-loud"], VARIED["reservoirs"]),
    "jumps": (
        VARIED["rare-mode"],
        replace(_SHORT, name="short-column-stepped", solver=partial(_stepped, _SHORT.solver)),
    ),
    "a flag": (VARIED["pass-fail"],),
}
"""Each keeps the optimum of the problem that it is made from."""
