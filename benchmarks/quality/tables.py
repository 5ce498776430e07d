"""The experiments on the default method, by table, with their targets."""

from dataclasses import replace
from functools import partial

from benchmarks.quality import awkward, statements
from benchmarks.quality.experiments import Experiment
from benchmarks.quality.operations import OPERATIONS, PURE_NOISE, WORST_CASES
from benchmarks.quality.structures import STRUCTURES
from ramsa_server.problems import PROBLEMS


def crashes_at_random(x, rng):
    return rng.random() < 0.05


def crashes_when_thin(x, rng):
    """The steel column's optimum has a thickness of 13.0. At 14, a narrower column costs almost the same."""
    return x[1] < 14 or crashes_at_random(x, rng)


def _rows(gaps, least_feasible, **settings):
    return [Experiment(PROBLEMS[name], gap, least_feasible, **settings) for name, gap in gaps.items()]


def _under_cvar(row):
    constraints = [item | {"risk": "cvar"} for item in row.problem.constraints]
    return replace(row, overrides={"constraints": constraints}, optimum=row.problem.cvar_optimum)


PAPER_GAPS = {"steel-column": 0.02, "welded-beam": 0.002, "side-impact": 0.025, "speed-reducer": 0.001}
_COMMON_GAPS = {"steel-column": 0.037, "welded-beam": 0.005, "side-impact": 0.076, "speed-reducer": 0.003}
_NO_GAPS = dict.fromkeys(PAPER_GAPS)
_EPISTEMIC_GAP = 29.1 / PROBLEMS["side-impact-points"].optimum - 1


def _at(budget, problem, most_gap, **settings):
    return Experiment(problem, most_gap, 0.9, overrides={"budget": budget}, **settings)


def _within(name, cost):
    return cost / PROBLEMS[name].optimum - 1


def wider_than_tall(x, rng):
    return x[0] > x[1]


_STATEMENTS = [
    _at(3000, PROBLEMS["bolts"], 0.03),
    _at(1000, statements.LAYERS, 0.03),
    _at(1000, statements.BLEND, 0.005),
    _at(1000, statements.WEIGHTS, 0.02),
    _at(2000, PROBLEMS["filter"], _within("filter", 32.5)),
    _at(2000, PROBLEMS["filter-e24"], _within("filter-e24", 35.5)),
    _at(4000, statements.members, 0.06, label="6 members"),
    _at(4000, partial(statements.members, count=10), 0.06, label="10 members"),
    _at(4000, partial(statements.members, common=0.25), 0.06, label="6 members, one load"),
    _at(3000, statements.rack, 0.05),
    _at(2000, statements.suppliers, 0.05),
    _at(2000, statements.SAFEST, None),
    _at(5000, statements.load_cases, 0.05, samples=30_000),
]
_AWKWARD = [
    _at(1000, awkward.PLATE, 0.03),
    *(_at(1000, awkward.generous(upper), 0.04) for upper in (1e5, 1e9, 1e20)),
    *(_at(1000, awkward.spiked(height), 0.05) for height in (100, 1e12)),
    _at(1000, awkward.life(0.5), 0.02),
    _at(1000, awkward.life(1.5), 0.06),
    *(_at(1000, awkward.wild_cost(share), 0.03) for share in (0.001, 0.02)),
    *(_at(1000, awkward.coded(code), 0.05) for code in (0.0, -999.0)),
    _at(1000, awkward.PLATE, 0.05, fails=wider_than_tall, label="crashes beside the optimum"),
    _at(1000, awkward.HOLLOW, 1e-6),
    _at(5000, awkward.ROSENBROCK, 0.05),
    *(_at(1000, row, 0.05) for row in (awkward.TINY_START, awkward.POLES, awkward.EXACT_LIMIT)),
    _at(2000, awkward.BASINS, 0.05),
    _at(1000, awkward.CRATER, 0.22),  # where the start is
    _at(1000, awkward.SAWTOOTH, 0.1),
    _at(1000, awkward.PLAIN_FILTER, _within("filter", 88.9)),
    _at(5000, awkward.SERIES, 0.1),
]

TABLES = {
    "statements": _STATEMENTS,
    "awkward": _AWKWARD,
    "headline": _rows(PAPER_GAPS | {"short-column": 0.03, "portfolio": 0.01, "norm": 0.08}, 0.95, runs=100),
    "common-seeds": _rows(_COMMON_GAPS, 0.9, runs=100, overrides={"budget": 1000, "common_seeds": True}),
    "verified": _rows(
        _NO_GAPS, 0.95, least_verified=0.85, runs=50, overrides={"verification": {"samples": 2000}}
    ),
    "epistemic": _rows(
        dict.fromkeys(("side-impact-points", "side-impact-interval"), _EPISTEMIC_GAP),
        0.95,
        overrides={"budget": 10_000},
    ),
    "in-flight": _rows({name: 1.5 * gap for name, gap in PAPER_GAPS.items()}, 0.0, in_flight=64),
    "cvar": [_under_cvar(row) for row in _rows(dict.fromkeys(PAPER_GAPS, 0.05), 0.0)],
    "random-starts": _rows(_NO_GAPS, 0.0, random_start=True),
    "small-budget": _rows(_NO_GAPS, 0.0, runs=100, overrides={"budget": 100}),
    "crashes": _rows(_NO_GAPS, 0.0, fails=crashes_at_random),
    "crash-region": _rows({"steel-column": None}, 0.0, fails=crashes_when_thin),
    "pure-noise": [Experiment(PURE_NOISE, runs=100, overrides={"budget": 1000})],
    "intervals": [
        *_rows(_NO_GAPS, 0.0, runs=40, overrides={"budget": 600}),
        Experiment(awkward.PLATE, runs=40, overrides={"budget": 600}),
    ],
    "varied": [
        Experiment(row, 0.1 if row.name == "assets" else 0.05, runs=50, cases=WORST_CASES.get(row.name))
        for row in STRUCTURES + OPERATIONS
    ],
}
