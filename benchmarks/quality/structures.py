"""Reliability-based design problems of the kinds that are published. `optima` computes each optimum."""

from functools import partial

import numpy as np

from ramsa_server.problems.builtin import BuiltinProblem, variables

THREE_SIGMA = 0.99865


def chances(count, level):
    return [{"name": f"g{index + 1}", "upper": 0.0, "level": level} for index in range(count)]


def lognormal(rng, size, mean, deviation):
    variance = np.log1p((deviation / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * rng.standard_normal(size) - variance / 2)


def _normal(rng, size, mean, deviation):
    return mean + deviation * rng.standard_normal(size)


def _least_gumbel(rng, size, mean, deviation):
    return mean - deviation * (rng.gumbel(size=size) - np.euler_gamma) * np.sqrt(6) / np.pi


def _three_limits(draw, x, rng, size):
    a, b = (draw(rng, size, mean, 0.3) for mean in x)
    second = 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120
    return x.sum(), 1 - a**2 * b / 20, second, 1 - 80 / (a**2 + 8 * b + 5)


def _curved(x, rng, size):
    a, b = (_normal(rng, size, mean, 0.3) for mean in x)
    along, across = 0.9063 * a + 0.4226 * b - 6, 0.9063 * b - 0.4226 * a
    cost = -((x[0] + x[1] - 10) ** 2) / 30 - (x[0] - x[1] + 10) ** 2 / 120
    bend = along**2 + along**3 - 0.6 * along**4 - across - 1
    return cost, 1 - a**2 * b / 20, bend, 1 - 80 / (a**2 + 8 * b + 5)


def _wavy(x, rng, size):
    a, b = (_normal(rng, size, mean, 0.1) for mean in x)
    return (x[0] - 3.7) ** 2 + (x[1] - 4) ** 2, a * np.sin(4 * a) + 1.1 * b * np.sin(2 * b), 3 - a - b


def _cantilever(x, rng, size):
    width, depth = x
    side, down = _normal(rng, size, 500, 100), _normal(rng, size, 1000, 100)
    stress = 600 * down / (width * depth**2) + 600 * side / (width**2 * depth)
    stiffness = _normal(rng, size, 2.9e7, 1.45e6) * width * depth
    deflection = 4e6 / stiffness * np.hypot(down / depth**2, side / width**2)
    return width * depth, stress - _normal(rng, size, 4e4, 2e3), deflection - 2.2535


def _hock_schittkowski(x, rng, size):
    a, b, c, d, e, f, g, h, i, j = (_normal(rng, size, mean, 0.02) for mean in x)
    squares = np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:] - (10, 5, 3, 1, 0, 11, 10, 7)) ** 2
    return (
        x[0] ** 2 + x[1] ** 2 + x[0] * x[1] - 14 * x[0] - 16 * x[1] + squares + 45,
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    )


_BAR_FORCES = np.array([1.0, 1.4, 0.6, 2.0, 0.9, 0.3])
_BAR_LENGTHS = np.array([1.0, 1.41, 1.0, 1.0, 1.41, 2.0])


def _truss(x, rng, size):
    """It fails if any of its six bars yields."""
    load = 100 + 12 * rng.gumbel(size=size)
    usage = [
        force * load / (area * lognormal(rng, size, 25, 2.5))
        for force, area in zip(_BAR_FORCES, x, strict=True)
    ]
    return _BAR_LENGTHS @ x, np.max(usage, axis=0) - 1


def _spring(x, rng, size):
    """No noise at all, and a narrow curved valley."""
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    return (turns + 2) * coil * wire**2, deflection, shear - 1, 1 - 140.45 * wire / (coil**2 * turns)


def _three(name, draw, start, level, optimum, best):
    box = variables((1, 1), (10, 10), start)
    model = partial(_three_limits, draw)
    return BuiltinProblem(name, model, optimum, box, {"name": "cost"}, chances(3, level), best=best)


STRUCTURES = (
    _three("three-limits", _normal, (5, 5), THREE_SIGMA, 6.7193, (3.441, 3.279)),
    _three("three-limits-lognormal", lognormal, (1.5, 1.5), 0.99, 6.2834, (3.328, 2.955)),
    _three("three-limits-gumbel", _least_gumbel, (9, 9), 0.999, 7.6998, (3.751, 3.949)),
    BuiltinProblem(
        "curved",
        _curved,
        -1.9094,
        variables((0, 0), (10, 10), (5, 5)),
        {"name": "cost"},
        chances(3, 0.977),
        best=(4.736, 1.549),
    ),
    BuiltinProblem(
        "wavy",
        _wavy,
        1.3247,
        variables((0, 0), (3.7, 4), (2.5, 2.5)),
        {"name": "cost"},
        chances(2, 0.977),
        best=(2.842, 3.233),
    ),
    BuiltinProblem(
        "cantilever",
        _cantilever,
        9.5192,
        variables((1, 1), (5, 5), (1.5, 1.5)),
        {"name": "area"},
        chances(2, THREE_SIGMA),
        best=(2.449, 3.887),
    ),
    BuiltinProblem(
        "hock-schittkowski",
        _hock_schittkowski,
        27.737,
        variables([0] * 10, [12] * 10, (2, 3, 5, 5, 1, 2, 7, 3, 6, 10)),
        {"name": "cost"},
        chances(8, THREE_SIGMA),
        best=(2.136, 2.329, 8.709, 5.102, 0.9229, 1.447, 1.39, 9.811, 8.157, 8.473),
    ),
    BuiltinProblem(
        "truss",
        _truss,
        53.763,
        variables([0.5] * 6, [40] * 6, [20] * 6),
        {"name": "mass"},
        chances(1, 0.99),
        best=(7.301, 9.962, 4.507, 14.12, 6.584, 2.254),
    ),
    BuiltinProblem(
        "spring",
        _spring,
        0.012665,
        variables((0.05, 0.25, 2), (0.2, 1.3, 15), (0.1, 0.8, 8)),
        {"name": "mass"},
        chances(3, 0.99),
        best=(0.05169, 0.3566, 11.29),
    ),
)
