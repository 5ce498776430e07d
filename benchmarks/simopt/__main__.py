"""The default method beside SimOpt's own solvers.

    python -m benchmarks.simopt [PROBLEM ...] [--runs N] [--keep DIR]

Exits with 1 if a target is missed.
"""

import sys
from functools import partial
from importlib.util import find_spec

from benchmarks import runs
from benchmarks.simopt.cases import BOXES, CASES, INTEGERS_AND_RULES
from benchmarks.simopt.scores import OURS, Score, scores

_RUNS, _PEER_RUNS = 20, 5
_TABLES = (("Boxes", BOXES, 0), ("Integers and rules", INTEGERS_AND_RULES, 2))  # and the losses allowed
_FIGURES = ("Mean gap", "Standard error", "Feasible")


def _cells(score: Score | None) -> list[str]:
    if score is None:
        return [""] * len(_FIGURES)
    return [f"{score.gap:.3f}", f"{score.error:.3f}", f"{score.feasible} of {score.runs}"]


def _show(title: str, by_problem: dict[str, dict[str, Score]]) -> int:
    """Prints the comparison and then every solver's gap, and counts the problems that we lose."""
    rows, losses = [], 0
    for name, own in by_problem.items():
        best = min(own.keys() - {OURS}, key=lambda solver: (own[solver].gap, solver), default=None)
        matched = own[OURS].matches(own[best]) if best and OURS in own else None
        losses += matched is False
        verdict = {None: "", True: "yes", False: "NO"}[matched]
        rows.append([name, *_cells(own.get(OURS)), best or "", *_cells(own.get(best)), verdict])
    print(f"{title}\n")
    runs.print_table(["Problem", *_FIGURES, "Best SimOpt solver", *_FIGURES, "Matched"], rows)
    solvers = sorted({solver for own in by_problem.values() for solver in own})
    runs.print_table(
        ["Problem", *solvers],
        ([name, *(_cells(own.get(solver))[0] for solver in solvers)] for name, own in by_problem.items()),
    )
    return losses


def main() -> int:
    parser = runs.parser(__doc__)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help="by default, all")
    parser.add_argument("--peer-runs", type=runs.positive)
    options = parser.parse_args()
    runs.refuse_unknown(parser, "problem", options.problems, list(CASES))
    if not find_spec("simopt"):
        parser.error("SimOpt is not installed: pip install 'ramsa[benchmarks]'")
    from benchmarks.simopt import testbed

    series, solvers = [], {}
    for case in map(CASES.get, options.problems or CASES):
        peers = testbed.peers(case)
        solvers[case.name] = [OURS, *peers]
        seeds = runs.seeds(options, _RUNS * case.runs_factor)
        peer_runs = options.peer_runs or _PEER_RUNS * case.runs_factor
        peer_seeds = range(runs.FIRST_SEED, runs.FIRST_SEED + peer_runs)
        series += [
            runs.Series(OURS, case.name, partial(testbed.run_ours, case), seeds),
            *(
                runs.Series(name, case.name, partial(testbed.run_peer, name, case), peer_seeds)
                for name in peers
            ),
        ]
    records, met = runs.finish(series, options), True
    for title, cases, allowed in _TABLES:
        if by_problem := {
            case.name: scores(
                testbed.judge_start(case),
                {solver: records[solver, case.name] for solver in solvers[case.name]},
            )
            for case in cases
            if case.name in solvers
        }:
            met &= _show(title, by_problem) <= allowed
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
