"""The bolted joint as each solver takes it, and its exact judge."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtri

from benchmarks.driver import drive
from benchmarks.quality.peers import Replicated
from benchmarks.runs import Record
from ramsa_server.problems import DECLARED, PROBLEMS, BuiltinProblem
from ramsa_server.problems.builtin import at_most_zero, variables

_BOLTS = DECLARED["bolts"]
_DIAMETERS = _BOLTS.variables[1]["values"]
_LIMITS = [item["upper"] for item in _BOLTS.constraints]
_REPLICATES = 50

# Both stresses rise with the one load, so a design is safe just when it bears the load's 99% quantile.
_LOAD = _BOLTS.random[0]
_VARIANCE = math.log1p((_LOAD["sd"] / _LOAD["mean"]) ** 2)
DESIGN_LOAD = _LOAD["mean"] * math.exp(math.sqrt(_VARIANCE) * ndtri(0.99) - _VARIANCE / 2)

# The peers' coordinates: the count, the diameter's place in its list, the thickness and the grade's place.
_LOWER, _UPPER, _START = np.array([(2, 0, 4, 0), (12, 5, 20, 2), (7, 3, 12, 1)])  # our start too


def judge(x) -> Record:
    cost, *stresses = _BOLTS.solver(x, [DESIGN_LOAD])
    return {
        "x": list(map(float, x)),
        "gap": float(cost / _BOLTS.optimum - 1),
        "feasible": bool(np.all(np.array(stresses) <= _LIMITS)),
        "best_parts": all(x[at] == _BOLTS.best[at] for at in (0, 1, 3)),
    }


def run_ours(declared: bool, budget: int, seed: int) -> Record:
    return judge(drive((DECLARED if declared else PROBLEMS)["bolts"], seed, budget=budget).x)


def _design(coded):
    count, diameter, thickness, grade = coded
    return np.array([round(count), _DIAMETERS[round(diameter)], thickness, round(grade)])


def _model(declared: bool, coded, rng, size):
    x = _design(coded)
    cost, *stresses = _BOLTS.solver(x, [DESIGN_LOAD]) if declared else _BOLTS.model(x, rng, size)
    return cost, *(stress - limit for stress, limit in zip(stresses, _LIMITS, strict=True))


def _call(problem: Replicated, coded):
    return problem((np.array(coded) - _LOWER) / (_UPPER - _LOWER))


def _optuna(problem: Replicated) -> None:
    import optuna

    def objective(trial):
        coded = (
            trial.suggest_int("count", 2, 12),
            trial.suggest_int("diameter", 0, 5),  # keeps the list's order, which a category would lose
            trial.suggest_float("thickness", 4, 20),
            trial.suggest_categorical("grade", (0, 1, 2)),
        )
        cost, *excesses = _call(problem, coded)
        for index, excess in enumerate(excesses):
            trial.set_constraint(f"g{index}", excess)
        return cost

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=problem.seed))
    study.enqueue_trial(dict(zip(("count", "diameter", "thickness", "grade"), _START.tolist(), strict=True)))
    study.optimize(objective, n_trials=problem.designs)


def _nomad(problem: Replicated) -> None:
    import PyNomad

    def blackbox(point):
        values = _call(problem, [point.get_coord(index) for index in range(point.size())])
        point.setBBO(" ".join(map(str, values)).encode())
        return 1

    settings = [
        "BB_INPUT_TYPE (I I R I)",  # version 4 has no categories
        "BB_OUTPUT_TYPE OBJ PB PB",
        f"MAX_BB_EVAL {problem.designs}",
        f"SEED {problem.seed}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(blackbox, *(ends.astype(float).tolist() for ends in (_START, _LOWER, _UPPER)), settings)


PEERS = {"Optuna": (_optuna, "optuna"), "NOMAD": (_nomad, "PyNomad")}  # and the module that each needs


def run_peer(name: str, declared: bool, budget: int, seed: int) -> Record:
    """A peer that is told the load's distribution checks each design once, at the design load."""
    coded = BuiltinProblem(
        "bolts",
        partial(_model, declared),
        _BOLTS.optimum,
        variables(_LOWER, _UPPER, _START),
        _BOLTS.objective,
        at_most_zero("shear", "bearing"),
    )
    # The wrapper needs two replicates for a spread. At the design load they are equal, and count as one call.
    replicates, calls = (2, 2 * budget) if declared else (_REPLICATES, budget)
    problem = Replicated(coded, seed, calls, replicates, seeded=True)
    PEERS[name][0](problem)
    return judge(_design(problem.answer(calls)))
