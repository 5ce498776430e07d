"""How good and how safe the designs are when the simulator draws its own random numbers.

    python -m benchmarks.quality [TABLE ...] [--problem NAME] [--runs N] [--keep DIR]

With no table named, all are made but `cost` and `optima`. Exits with 1 if a target is missed.
"""

import argparse
import sys

from benchmarks import runs
from benchmarks.quality.cost import measure_cost
from benchmarks.quality.experiments import Experiment
from benchmarks.quality.optima import check_optima
from benchmarks.quality.tables import TABLES
from benchmarks.runs import count, mean

NAMES = (*TABLES, "cost", "optima")
_HEADER = "Problem", "Objective", "Mean gap", "Target", "Worst gap", "Runs", "Feasible", "Verified"


def _cells(experiment: Experiment, records: list[runs.Record]) -> list[object]:
    chances = [covered for item in records for covered in item["chances_covered"]]
    return [
        f"`{experiment.name}`",
        f"{mean(records, 'objective'):.5g}",
        f"{mean(records, 'gap'):.2%}",
        "" if experiment.most_gap is None else f"{experiment.most_gap:.2%}",
        f"{max(item['gap'] for item in records):.2%}",
        len(records),
        count(records, "feasible"),
        count(records, "verified") if "verification" in experiment.overrides else "",
        count(records, "covered"),
        f"{sum(chances)} of {len(chances)}",
        "yes" if experiment.is_met(records) else "NO",
    ]


def _make(names: list[str], options: argparse.Namespace) -> bool:
    series = {
        (name, index): runs.Series(
            "trust-region", f"{name}: {row.name}", row.run, runs.seeds(options, row.runs)
        )
        for name in names
        for index, row in enumerate(TABLES[name])
        if row.name in (options.problem or [row.name])
    }
    found, met = runs.finish(list(series.values()), options), True
    for name in names:
        rows = [
            (TABLES[name][index], records)
            for (table, index), item in series.items()
            if table == name and (records := found[item.solver, item.case])
        ]
        print(f"{name}\n")
        runs.print_table(
            [*_HEADER, "Objective covered", "Chances covered", "Met"], [_cells(*row) for row in rows]
        )
        met &= all(experiment.is_met(records) for experiment, records in rows)
    return met


def main() -> int:
    parser = runs.parser(__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--problem", action="append", help="only this problem's rows")
    options = parser.parse_args()
    problems = sorted({row.name for rows in TABLES.values() for row in rows})
    runs.refuse_unknown(parser, "table", options.tables, NAMES)
    runs.refuse_unknown(parser, "problem", options.problem, problems)
    met = _make([name for name in options.tables or TABLES if name in TABLES], options)
    if "cost" in options.tables:
        met &= measure_cost(options.first_seed)
    if "optima" in options.tables:
        met &= check_optima()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
