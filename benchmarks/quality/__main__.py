"""How good and how safe the default method's designs are.

    python -m benchmarks.quality [TABLE ...] [--runs N] [--processes N]

Each design is judged on 100,000 fresh samples. With no table named, both methods are compared with other
tools, which also draws the plot. Exits with 1 if a target is missed.
"""

import argparse
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.comparison import compare
from benchmarks.quality.cost import measure_cost
from benchmarks.quality.experiments import Experiment
from benchmarks.quality.optima import check_optima
from benchmarks.quality.tables import TABLES

NAMES = ("comparison", *TABLES, "cost", "optima")
FIRST_SEED = 100_000  # the method's constants were chosen on seeds below 1,000
PLOT = Path(__file__).parents[2] / "docs" / "images" / "gap-against-evaluations.png"


def show(experiments: list[Experiment], pool: Executor, seeds: range) -> bool:
    print("| Problem | Objective | Mean gap | Target | Worst gap | Feasible | Covered | Verified |")
    print("| --- " * 8 + "|")
    met = True
    for experiment in experiments:
        outcomes = list(pool.map(experiment.run, seeds))
        gaps = [item.gap for item in outcomes]
        cells = (
            experiment.name,
            f"{np.mean([item.objective for item in outcomes]):.5g}",
            f"{np.mean(gaps):.2%}",
            "" if experiment.most_gap is None else f"{experiment.most_gap:.2%}",
            f"{max(gaps):.2%}",
            sum(item.feasible for item in outcomes),
            sum(item.covered for item in outcomes),
            "" if outcomes[0].verified is None else sum(item.verified for item in outcomes),
        )
        print(
            "|", " | ".join(map(str, cells)), "|" if experiment.is_met(outcomes) else "| MISSED", flush=True
        )
        met &= experiment.is_met(outcomes)
    return met


def _one_thread() -> None:
    threadpool_limits(1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--plot", type=Path, default=PLOT)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(NAMES):
        parser.error(f"there is no table {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    if min(options.runs, options.processes) < 1:
        parser.error("--runs and --processes must be at least 1.")
    seeds, met = range(FIRST_SEED, FIRST_SEED + options.runs), True
    _one_thread()
    with ProcessPoolExecutor(options.processes, initializer=_one_thread) as pool:
        for name in options.tables or NAMES[:1]:
            print(
                f"\n{name}, {len(seeds)} runs\n" if name in TABLES or name == "comparison" else f"\n{name}\n"
            )
            if name == "comparison":
                compare(pool, seeds, options.plot)
            elif name == "cost":
                met &= measure_cost(FIRST_SEED)
            elif name == "optima":
                met &= check_optima()
            else:
                met &= show(TABLES[name], pool, seeds)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
