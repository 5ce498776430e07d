"""Problems with integers, catalogues, categories, rules and groups. Their optima are exact.

A function of a seed draws a fresh problem of its kind.
"""

import itertools
from functools import partial

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

from ramsa_server.problems.builtin import BuiltinProblem, at_most_zero, variables

_COST, _Z99 = {"name": "cost"}, float(ndtri(0.99))


def _layers(x, rng, size):
    count, thickness = x
    return count * (1 + thickness), rng.normal(1000, 100, size) / (10 * count * thickness) - 10


LAYERS = BuiltinProblem(
    "layers",
    _layers,
    13 + _Z99,
    [
        {"name": "count", "type": "integer", "lower": 1, "upper": 6},
        {"name": "thickness", "lower": 1, "upper": 5},
    ],
    _COST,
    at_most_zero("overload"),
    best=(3, 4.109),
)


def _blend(x, rng, size):
    return (x @ (2, 3, 1) - 2 * x @ x + rng.normal(0, 0.02, size),)


def _shares(names):
    return [{"name": name, "lower": 0, "upper": 1} for name in names]


_GAIN = {"name": "gain", "goal": "maximize"}
BLEND = BuiltinProblem("blend", _blend, 19 / 12, _shares("abc"), _GAIN, rules=["a + b + c == 1"])
_YIELDS = np.array([1.0, 1.5, 0.5, 2.0, 0.8, 1.2, 1.7])


def _weights(x, rng, size):
    return (_YIELDS @ np.sqrt(x) + rng.normal(0, 0.05, size) if x.sum() <= 1 + 1e-12 else np.nan,)


WEIGHTS = BuiltinProblem(
    "weights",
    _weights,
    float(np.linalg.norm(_YIELDS)),
    _shares("abcdefg"),
    _GAIN,
    rules=[" + ".join("abcdefg") + " <= 1"],
)


def _members(prices, loads, own, common, x, rng, size):
    shared = common * rng.standard_normal(size)
    usage = (
        load * np.exp(shared + spread * rng.standard_normal(size)) / area
        for load, spread, area in zip(loads, own, x, strict=True)
    )
    return prices @ x, *usage


def members(seed, count=6, common=0.0):
    """Lognormal loads on members that must all hold. They are independent but for a `common` factor."""
    rng = np.random.default_rng((seed, 10))
    loads = 10 ** rng.uniform(-1, 3, count)
    prices, own = rng.uniform(0.5, 2, count) / loads, rng.uniform(0.05, 0.25, count)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)

    def failures(logs):
        return (
            -np.expm1(log_ndtr((logs - common * nodes[:, None]) / own).sum(axis=1)) @ weights / weights.sum()
        )

    best = minimize(
        lambda logs: prices * loads @ np.exp(logs),
        3 * np.hypot(own, common),
        bounds=np.outer(np.hypot(own, common), (2.3, 5)),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda logs: np.log(0.01 / failures(logs))},
    )
    limits = [
        {"name": f"usage{index}", "upper": 1.0, "level": 0.99, "group": "all"} for index in range(count)
    ]
    box = variables(loads / 2, loads * rng.uniform(4, 10, count), loads * rng.uniform(1, 4, count))
    return BuiltinProblem(
        "members", partial(_members, prices, loads, own, common), best.fun, box, _COST, limits
    )


def _rack_parts(table, powers, count, size, material, thickness):
    strength, price = table[int(material)]
    capacity = strength * count * size ** powers[0] * thickness ** powers[1]
    return count * (1 + 0.05 * price * size**1.5 + 0.3 * price * thickness), capacity


def _rack(table, powers, load, spread, x, rng, size):
    cost, capacity = _rack_parts(table, powers, *x)
    return cost, load * np.exp(spread * rng.standard_normal(size)) - capacity


def rack(seed):
    """A count, a size from a list, one of four materials, and a thickness that depends much on all three."""
    rng = np.random.default_rng((seed, 11))
    strengths = np.exp(rng.uniform(0, 1, 4))
    table = np.column_stack([strengths, strengths ** rng.uniform(0.6, 1.3, 4)])
    powers, spread = rng.uniform((0.5, 0.4), (1.0, 0.8)), rng.uniform(0.05, 0.25)
    sizes = np.round(3 * np.cumprod(rng.uniform(1.15, 1.5, 7)), 1).tolist()
    load = _rack_parts(table, powers, rng.uniform(2, 5), sizes[3], 0, 5)[1]
    costs = []
    for cell in itertools.product(range(1, 11), sizes, range(4)):
        thickness = (load * np.exp(_Z99 * spread) / _rack_parts(table, powers, *cell, 1)[1]) ** (
            1 / powers[1]
        )
        costs += [_rack_parts(table, powers, *cell, max(thickness, 1))[0]] * int(thickness <= 12)
    parts = [
        {"name": "count", "type": "integer", "lower": 1, "upper": 10},
        {"name": "size", "values": sizes},
        {"name": "material", "values": ["a", "b", "c", "d"]},
        {"name": "thickness", "lower": 1, "upper": 12},
    ]
    model = partial(_rack, table, powers, load, spread)
    return BuiltinProblem("rack", model, min(costs), parts, _COST, at_most_zero("overload"))


_SUPPLIERS = (stats.norm(0, 1), stats.expon(-1, 1), stats.uniform(-1.73, 3.46))


def _suppliers(prices, x, rng, size):
    """Each supplier's parts have the same variance, but their own shape of tail."""
    supplier, rating = int(x[0]), x[1]
    noise = (rng.standard_normal(size), rng.exponential(1, size) - 1, rng.uniform(-1.73, 1.73, size))
    return prices[supplier] * (3 + rating) + rng.normal(0, 0.1, size), noise[supplier] - rating


def suppliers(seed):
    """Fifteen designs in all, so each is repeated."""
    rng = np.random.default_rng((seed, 12))
    prices, ratings = np.array([1.0, 0.85, 1.15]) * rng.uniform(0.9, 1.1, 3), [1.0, 2.0, 2.8, 3.2, 4.4]
    best = min(
        price * (3 + min(rating for rating in ratings if rating >= noise.ppf(0.99)))
        for price, noise in zip(prices, _SUPPLIERS, strict=True)
    )
    parts = [{"name": "supplier", "values": ["a", "b", "c"]}, {"name": "rating", "values": ratings}]
    return BuiltinProblem("suppliers", partial(_suppliers, prices), best, parts, _COST, at_most_zero("g"))


def _fit(x, rng, size):
    """A clearance that must lie in a band. Its scatter is least at a speed of 3."""
    return (x[0] - 2 + (0.1 + 0.02 * (x[1] - 3) ** 2) * rng.standard_normal(size),)


SAFEST = BuiltinProblem(
    "safest",
    _fit,
    0.0,
    variables((0, 0), (5, 6), (3.5, 5)),
    None,
    [{"name": "clearance", "lower": 0.0, "upper": 0.56, "level": 0.99}],  # 0.9949 at best
    best=(2.28, 3.0),
)


def _load_cases(loads, x, rng, size, case):
    return x[0], loads[int(case)] + rng.standard_normal(size) - x[0]


def load_cases(seed):
    """Forty numbered load cases, of which one is far worse than the rest."""
    rng = np.random.default_rng((seed, 13))
    loads = rng.permutation(np.append(rng.random(39), 2.5))
    cases = [{"name": "case", "values": list(range(40))}]
    box, model = variables([0], [10], [8]), partial(_load_cases, loads)
    return BuiltinProblem("load-cases", model, 2.5 + _Z99, box, _COST, at_most_zero("g"), cases)
