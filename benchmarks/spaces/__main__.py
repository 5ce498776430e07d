"""Both model-based methods beside Optuna and NOMAD on `bolts`.

    python -m benchmarks.spaces [--runs N] [--keep DIR]

Exits with 1 if a target is missed.
"""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks import runs
from benchmarks.spaces.bolts import PEERS, run_ours, run_peer

_RUNS, _LEAST_FEASIBLE = 20, 0.9
# Whether the load is declared, the evaluations, the default method there, and its target.
_FORMS = ((False, 3000, "trust-region", 0.03), (True, 250, "surrogate", 0.02))


def main() -> int:
    options = runs.parser(__doc__).parse_args()
    seeds, series, targets = runs.seeds(options, _RUNS), [], {}
    peers = [name for name, (_, module) in PEERS.items() if find_spec(module)]
    if len(peers) < len(PEERS):
        print("A peer is left out, as it is not installed: pip install 'ramsa[benchmarks]'\n")
    for declared, budget, ours, targets[ours] in _FORMS:
        case = f"{'Declared' if declared else 'Hidden'}, {budget:,}"
        series.append(runs.Series(ours, case, partial(run_ours, declared, budget), seeds))
        series += [
            runs.Series(name, case, partial(run_peer, name, declared, budget), seeds) for name in peers
        ]
    rows, met = [], True
    for (solver, case), records in runs.finish(series, options).items():
        if not records:
            continue
        gaps, feasible, parts = np.array(
            [[item[key] for item in records] for key in ("gap", "feasible", "best_parts")]
        )
        if solver in targets:
            met &= gaps.mean() <= targets[solver] and feasible.mean() >= _LEAST_FEASIBLE
        counts = len(records), int(feasible.sum()), int(parts.sum())
        rows.append([*case.split(", "), solver, f"{gaps.mean():.2%}", f"{gaps.max():.2%}", *counts])
    header = "Load", "Evaluations", "Solver", "Mean gap", "Worst gap", "Runs", "Feasible", "Best parts"
    runs.print_table(header, rows)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
