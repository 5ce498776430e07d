"""A small seeded version of the quality benchmark. The limits leave room for another platform's rounding."""

import numpy as np
import pytest

from benchmarks.quality.experiments import Experiment
from benchmarks.quality.peers import PEERS
from ramsa_server.problems import PROBLEMS

SEEDS = range(4)


@pytest.mark.parametrize(
    ("name", "budget", "most_gap"),
    [
        ("steel-column", 2000, 0.045),
        ("welded-beam", 1000, 0.005),
        ("side-impact", 2000, 0.06),
        ("speed-reducer", 2000, 0.003),
        ("short-column", 2000, 0.05),
        ("norm", 3000, 0.1),
    ],
)
def test_designs_are_feasible_and_near_the_optimum(name, budget, most_gap):
    experiment = Experiment(PROBLEMS[name], overrides={"budget": budget}, samples=30_000)
    outcomes = [experiment.run(seed) for seed in SEEDS]
    assert sum(outcome["feasible"] for outcome in outcomes) >= len(SEEDS) - 1
    assert 0 < np.mean([outcome["gap"] for outcome in outcomes]) < most_gap


def test_a_search_that_aims_at_verification_passes_it():
    overrides = {"budget": 2000, "verification": {"samples": 2000}}
    experiment = Experiment(PROBLEMS["steel-column"], overrides=overrides, samples=1000)
    assert sum(experiment.run(seed)["verified"] for seed in range(10)) >= 7


def test_a_peer_is_wrapped_well_enough_to_solve_a_problem():
    problem = PROBLEMS["speed-reducer"]
    (x,) = PEERS["SLSQP"](problem, 0, (5000,))
    truth = problem.judge(x, 30_000)
    assert truth.feasible and truth.gap < 0.005
