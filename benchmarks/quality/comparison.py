"""Both methods beside the peers, on the paper's four problems: a table, and gap against evaluations."""

from concurrent.futures import Executor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.driver import drive
from benchmarks.quality.peers import PEERS
from benchmarks.quality.tables import PAPER_GAPS
from ramsa_server.problems import PROBLEMS

CHECKPOINTS = (250, 500, 1000, 2000, 5000)
_RELIABLE = 0.9  # of the runs feasible


def _own(method, problem, seed, checkpoints):
    run = drive(
        problem, seed, checkpoints=checkpoints, budget=checkpoints[-1], method=method or problem.paper_method
    )
    return [run.checkpoints[evaluations] for evaluations in checkpoints]


SOLVERS = {
    "trust-region": partial(_own, {"name": "trust-region"}),
    "ramsa, paper's settings": partial(_own, None),
    "ramsa, no settings": partial(_own, {"name": "ramsa"}),
    **PEERS,
}
_COLOURS = ("#0072b2", "#d55e00", "#e69f00", "#009e73", "#cc79a7", "#555555", "#56b4e9")


def _run(solver: str, name: str, seed: int):
    """(checkpoints, 2): the gap, and whether the design is feasible."""
    problem = PROBLEMS[name]
    truths = [problem.judge(x, seed=seed) for x in SOLVERS[solver](problem, seed, CHECKPOINTS)]
    return [(truth.gap, truth.feasible) for truth in truths]


def compare(pool: Executor, seeds: range, plot: Path) -> None:
    print(f"| Solver | {' | '.join(PAPER_GAPS)} |\n{'| --- ' * (1 + len(PAPER_GAPS))}|")
    results = {}
    for solver in SOLVERS:
        if solver in PEERS and not find_spec(PEERS[solver].module):
            print(f"| {solver} | not installed: pip install 'ramsa[benchmarks]' |")
            continue
        results[solver] = [
            np.array(list(pool.map(partial(_run, solver, name), seeds))) for name in PAPER_GAPS
        ]
        cells = (f"{runs[:, -1, 0].mean():.2%} / {runs[:, -1, 1].sum():.0f}" for runs in results[solver])
        print(f"| {solver} | {' | '.join(cells)} |", flush=True)
    if find_spec("matplotlib"):
        _draw(results, len(seeds), plot)
    else:
        print("No plot was drawn, as matplotlib is not installed: pip install 'ramsa[benchmarks]'")


def _draw(results, runs: int, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, NullFormatter

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    for index, (name, axes) in enumerate(
        zip(PAPER_GAPS, figure.subplots(2, 2, sharex=True).flat, strict=True)
    ):
        for (solver, by_problem), colour in zip(results.items(), _COLOURS, strict=False):
            gaps, feasible = by_problem[index].T
            counts = feasible.sum(axis=1)
            means = np.where(counts > 0, (gaps * feasible).sum(axis=1) / np.maximum(counts, 1), np.nan)
            axes.plot(
                CHECKPOINTS, means, color=colour, lw=2.5 if solver == "trust-region" else 1.2, label=solver
            )
            faces = [colour if count >= _RELIABLE * runs else "white" for count in counts]
            axes.scatter(CHECKPOINTS, means, facecolors=faces, edgecolors=colour, zorder=3)
        axes.set(title=name, xscale="log", yscale="log")
        axes.set_xticks(CHECKPOINTS, [f"{count:,}" for count in CHECKPOINTS])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.get_major_locator().set_params(subs=(1, 3))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
        axes.grid(alpha=0.25)
    figure.supxlabel("Evaluations")
    figure.supylabel("Mean gap of the feasible designs")
    title = f"Filled: at least {_RELIABLE:.0%} of {runs} runs are feasible. Hollow: fewer. No point: none."
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False, title=title
    )
    figure.savefig(path, dpi=100)
