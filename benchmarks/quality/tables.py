"""The experiments on the default method, by table, with their targets."""

from dataclasses import replace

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

TABLES = {
    "headline": _rows(PAPER_GAPS | {"short-column": 0.03, "portfolio": 0.01, "norm": 0.08}, 0.95),
    "common-seeds": _rows(_COMMON_GAPS, 0.9, overrides={"budget": 1000, "common_seeds": True}),
    "verified": _rows(_NO_GAPS, 0.95, least_verified=0.85, overrides={"verification": {"samples": 2000}}),
    "epistemic": _rows(
        dict.fromkeys(("side-impact-points", "side-impact-interval"), _EPISTEMIC_GAP),
        0.95,
        overrides={"budget": 10_000},
    ),
    "in-flight": _rows({name: 1.5 * gap for name, gap in PAPER_GAPS.items()}, 0.0, in_flight=64),
    "cvar": [_under_cvar(row) for row in _rows(dict.fromkeys(PAPER_GAPS, 0.05), 0.0)],
    "random-starts": _rows(_NO_GAPS, 0.0, random_start=True),
    "small-budget": _rows(_NO_GAPS, 0.0, overrides={"budget": 100}),
    "crashes": _rows(_NO_GAPS, 0.0, fails=crashes_at_random),
    "crash-region": _rows({"steel-column": None}, 0.0, fails=crashes_when_thin),
    "pure-noise": [Experiment(PURE_NOISE, overrides={"budget": 1000})],
    "varied": [
        Experiment(problem, cases=WORST_CASES.get(problem.name)) for problem in STRUCTURES + OPERATIONS
    ],
}
