"""Other optimizers, made able to take a noisy constrained problem.

Each design is simulated several times, and a constraint is its mean plus 2.8 standard deviations. A
seeded peer sees the same noise at every design. Its answer is the best design so far that passes.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ramsa_server.problems import BuiltinProblem

_DEVIATIONS = 2.8
_TOLERANCE = 0.05  # standard deviations; solvers reach a boundary from outside


class _BudgetSpent(Exception):
    pass


class Replicated:
    """The problem in the unit box, with outputs of order 1."""

    def __init__(
        self, problem: BuiltinProblem, seed: int, budget: int, replicates: int, seeded: bool
    ) -> None:
        self._problem, self._replicates, self._seeded = problem, replicates, seeded
        self._lower, self._upper, start = np.array(
            [[item[key] for item in problem.variables] for key in ("lower", "upper", "start")]
        )
        self.start = (start - self._lower) / (self._upper - self._lower)
        self.seed, self.designs = seed, budget // replicates
        self._seen, self._history = {}, []
        self._scales = None

    def __call__(self, unit):
        """The objective and then the constraints, which are met at or below 0."""
        unit = np.clip(unit, 0, 1)
        if (key := unit.tobytes()) not in self._seen:
            if len(self._seen) == self.designs:
                raise _BudgetSpent
            self._seen[key] = self._simulate(self._lower + unit * (self._upper - self._lower))
        return self._seen[key]

    def _simulate(self, x):
        rng = np.random.default_rng((self.seed, 4, 0 if self._seeded else len(self._seen)))
        with np.errstate(all="ignore"):
            outputs = np.nan_to_num(self._problem.sample(x, rng, self._replicates), nan=1e30).clip(
                -1e30, 1e30
            )
        means, deviations = outputs.mean(axis=0), outputs.std(axis=0, ddof=1)
        values = np.append(means[0], means[1:] + _DEVIATIONS * deviations[1:])
        if self._scales is None:
            self._scales = np.abs(means) + 10 * deviations
        excess = np.maximum(values - _TOLERANCE * deviations, 0) / self._scales
        self._history.append((excess[1:].sum(), values[0], x))
        return values / self._scales

    def answer(self, evaluations: int):
        return min(self._history[: max(evaluations // self._replicates, 1)], key=lambda item: item[:2])[2]


def _scipy(problem: Replicated, method: str, options: dict) -> None:
    constraints = {"type": "ineq", "fun": lambda x: -problem(x)[1:]}
    bounds = [(0, 1)] * len(problem.start)
    with contextlib.suppress(_BudgetSpent):
        minimize(
            lambda x: problem(x)[0],
            problem.start,
            method=method,
            bounds=bounds,
            constraints=constraints,
            options=options,
        )


def _slsqp(problem: Replicated) -> None:
    _scipy(problem, "SLSQP", {"eps": 1e-5, "ftol": 1e-8})


def _cobyla(problem: Replicated) -> None:
    _scipy(problem, "COBYLA", {"rhobeg": 0.1})


def _nomad(problem: Replicated) -> None:
    import PyNomad

    def blackbox(point):
        values = problem(np.array([point.get_coord(index) for index in range(point.size())]))
        point.setBBO(" ".join(map(str, values)).encode())
        return 1

    count, constraints = len(problem.start), len(problem(problem.start)) - 1
    settings = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * constraints,
        f"MAX_BB_EVAL {problem.designs - 1}",  # one to spare, in case it rounds the start
        f"SEED {problem.seed}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(blackbox, problem.start.tolist(), [0.0] * count, [1.0] * count, settings)


def _optuna(problem: Replicated) -> None:
    import optuna

    names = [f"x{index}" for index in range(len(problem.start))]

    def objective(trial):
        values = problem(np.array([trial.suggest_float(name, 0, 1) for name in names]))
        for index, value in enumerate(values[1:]):
            trial.set_constraint(f"g{index}", value)
        return values[0]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=problem.seed))
    study.enqueue_trial(dict(zip(names, problem.start.tolist(), strict=True)))
    study.optimize(objective, n_trials=problem.designs)


@dataclass(frozen=True)
class Peer:
    solve: Callable[[Replicated], None]
    replicates: int
    seeded: bool
    module: str  # that must be installed

    def __call__(self, problem: BuiltinProblem, seed: int, checkpoints: tuple[int, ...]):
        wrapped = Replicated(problem, seed, checkpoints[-1], self.replicates, self.seeded)
        self.solve(wrapped)
        return [wrapped.answer(evaluations) for evaluations in checkpoints]


PEERS = {
    "SLSQP": Peer(_slsqp, 200, True, "scipy"),
    "COBYLA": Peer(_cobyla, 200, False, "scipy"),
    "NOMAD": Peer(_nomad, 50, True, "PyNomad"),
    "Optuna": Peer(_optuna, 50, True, "optuna"),
}
