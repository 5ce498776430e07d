"""The paper's tables, run again and printed beside its figures.

    python -m benchmarks.paper [TABLE ...] [--runs N] [--processes N]

Exits with 1 if a target is missed: in each of the paper's own tables a mean objective within 5% of the
paper's, and with the Gaussian kernel at least 85% of the runs feasible.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.driver import drive
from ramsa_server.problems import PROBLEMS, BuiltinProblem, Truth
from ramsa_server.problems.paper import TRUNCATED

TOLERANCE = 0.05


@dataclass(frozen=True)
class Row:
    """One experiment, with the mean objective and the successes in 100 runs that the paper has for it."""

    problem: BuiltinProblem
    budget: int
    published: tuple[float, int]
    in_flight: int = 1
    common_seeds: bool = False
    is_target: bool = True
    least_success: float = 0.0

    def run(self, seed: int) -> Truth:
        stated: dict[str, Any] = {
            "method": self.problem.paper_method,
            "budget": self.budget,
            "common_seeds": self.common_seeds,
        }
        run = drive(self.problem, seed, in_flight=self.in_flight, **stated)
        return self.problem.judge(run.x, seed=seed)


def _varied(row: Row, **settings: Any) -> Row:
    """A variation that the paper does not report. A setting of None is left to its default."""
    method = (row.problem.paper_method or {}) | settings
    problem = replace(row.problem, paper_method=method)
    return replace(row, problem=problem, is_target=False)


GAUSSIAN = [
    Row(PROBLEMS["steel-column"], 5000, (3967, 100), least_success=0.85),
    Row(PROBLEMS["welded-beam"], 5000, (2.53, 100), least_success=0.85),
    Row(PROBLEMS["side-impact"], 5000, (28.38, 95), least_success=0.85),
    Row(PROBLEMS["speed-reducer"], 5000, (3148, 100), least_success=0.85),
]
PAPER_TABLES = {
    "gaussian": GAUSSIAN,
    "epistemic": [
        Row(PROBLEMS["side-impact-points"], 15_000, (30.38, 98), least_success=0.85),
        Row(PROBLEMS["side-impact-interval"], 10_000, (29.71, 99), least_success=0.85),
    ],
    "truncated": [
        Row(TRUNCATED["steel-column"], 15_000, (3957, 97)),
        Row(TRUNCATED["welded-beam"], 15_000, (2.53, 99)),
        Row(TRUNCATED["side-impact"], 15_000, (28.97, 91)),
        Row(TRUNCATED["speed-reducer"], 15_000, (3093, 100)),
    ],
}
TABLES = PAPER_TABLES | {
    "one-sided": [_varied(row, estimator="one-sided") for row in GAUSSIAN],
    "pilot": [_varied(row, beta1=None, steps=None) for row in GAUSSIAN],
    "defaults": [_varied(row, kernel=None, estimator=None, beta1=None, steps=None) for row in GAUSSIAN],
    "in-flight": [replace(_varied(row), in_flight=32) for row in GAUSSIAN],
    "common-seeds": [replace(_varied(row), common_seeds=True) for row in GAUSSIAN],
}


def show(row: Row, truths: list[Truth]) -> bool:
    """Print a row, and say whether it meets its targets."""
    objective = float(np.mean([truth.objective for truth in truths]))
    successes = sum(truth.feasible for truth in truths)
    reliability = np.median([min(truth.reliabilities) for truth in truths])
    published, published_successes = row.published
    difference = objective / published - 1
    met = not row.is_target or (abs(difference) <= TOLERANCE and successes >= row.least_success * len(truths))
    print(
        f"| {row.problem.name} | {row.budget:,} | {objective:.4g} | {published:g} | {difference:+.1%} "
        f"| {successes}/{len(truths)} | {published_successes}/100 | {reliability:.4f} |"
        f"{'' if met else ' MISSED'}",
        flush=True,
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}. Choose from {', '.join(TABLES)}.")
    met = True
    with ProcessPoolExecutor(options.processes) as pool:
        for name in options.tables or PAPER_TABLES:
            print(f"\n{name}\n")
            print("| Problem | Budget | Objective | Paper | Difference | Feasible | Paper | Reliability |")
            print("| --- " * 8 + "|")
            for row in TABLES[name]:
                met &= show(row, list(pool.map(row.run, range(1, options.runs + 1))))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
