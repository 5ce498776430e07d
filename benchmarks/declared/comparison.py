"""Every method and peer on the paper's four problems: gap against evaluations."""

import argparse
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks import runs
from benchmarks.declared.judge import judge
from benchmarks.declared.rows import PAPER_GAPS, Row
from benchmarks.declared.sora import sora
from benchmarks.driver import drive
from benchmarks.quality.peers import PEERS
from ramsa_server.problems import DECLARED, PROBLEMS

_RUNS = 10
_BUDGETS = (30, 50, 100, 200)  # the surrogate method has a run of its own for each
_CHECKPOINTS = (100, 250, 500, 1000, 2000, 5000)  # the others, along one run with the inputs hidden
_HIDDEN = ("trust-region", "ramsa", *PEERS)
_COLOURS = ("#000000", "#d55e00", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#777777", "#56b4e9")
_RELIABLE = 0.9  # of the runs feasible
_LINEAR_WITHIN = 1e-4  # of a gap of 0, where the plot's scale is not logarithmic


def _hidden(solver: str, name: str, seed: int) -> runs.Record:
    problem = PROBLEMS[name]
    if solver in PEERS:
        designs = PEERS[solver](problem, seed, _CHECKPOINTS)
    else:
        method = problem.paper_method if solver == "ramsa" else {"name": solver}
        run = drive(problem, seed, checkpoints=_CHECKPOINTS, budget=_CHECKPOINTS[-1], method=method)
        designs = run.checkpoints.values()
    first = PEERS[solver].replicates if solver in PEERS else 0  # a peer has no answer before it has a design
    steps = zip(_CHECKPOINTS, designs, strict=True)
    return {"steps": [{"at": at, **judge(DECLARED[name], x, seed)} for at, x in steps if at >= first]}


def _sora(name: str, _seed: int) -> runs.Record:
    problem, steps = DECLARED[name], list(sora(DECLARED[name]))
    return {
        "steps": [{"at": at, **judge(problem, x)} for at, x in steps[1:]],  # the first ignores the noise
        "reliability": min(problem.judge(steps[-1][1], 1_000_000).reliabilities),
    }


def _curve(steps: list[runs.Record]) -> np.ndarray:
    """Rows of the evaluations, the mean gap and the share of feasible runs."""
    counts = sorted({step["at"] for step in steps})
    figures = [[(step["gap"], step["feasible"]) for step in steps if step["at"] == at] for at in counts]
    return np.array([(at, *np.mean(own, axis=0)) for at, own in zip(counts, figures, strict=True)]).reshape(
        -1, 3
    )


def compare(options: argparse.Namespace) -> None:
    seeds = runs.seeds(options, _RUNS)
    hidden = [solver for solver in _HIDDEN if solver not in PEERS or find_spec(PEERS[solver].module)]
    rows = [Row(DECLARED[name], budget) for name in PAPER_GAPS for budget in _BUDGETS]
    series = [runs.Series(row.method, row.case, row.run, seeds) for row in rows]
    for name in PAPER_GAPS:
        series.append(runs.Series("SORA", name, partial(_sora, name), seeds[:1]))  # it draws nothing
        series += [runs.Series(solver, name, partial(_hidden, solver, name), seeds) for solver in hidden]
    records = runs.finish(series, options)

    def steps(solver: str, name: str) -> list[runs.Record]:
        if solver != "surrogate":
            return [step for record in records[solver, name] for step in record["steps"]]
        own = (row for row in rows if row.name == name)
        return [record | {"at": row.budget} for row in own for record in records[solver, row.case]]

    def last(solver: str, name: str) -> list[object]:
        ends = [record["steps"][-1] for record in records[solver, name]]
        return [f"{runs.mean(ends, 'gap'):.2%}", runs.count(ends, "feasible")] if ends else ["", ""]

    runs.print_table(
        ["Solver", *(title for name in PAPER_GAPS for title in (f"`{name}`", "Feasible"))],
        ([solver, *(cell for name in PAPER_GAPS for cell in last(solver, name))] for solver in hidden),
    )
    runs.print_table(
        ["Problem", "SORA's solver calls", "Gap", "Least true reliability"],
        (
            [
                name,
                record["steps"][-1]["at"],
                f"{record['steps'][-1]['gap']:.2%}",
                f"{record['reliability']:.4f}",
            ]
            for name in PAPER_GAPS
            for record in records["SORA", name]
        ),
    )
    if not find_spec("matplotlib") or len(hidden) < len(_HIDDEN):
        print("No plot was drawn, as it needs matplotlib and every peer: pip install 'ramsa[benchmarks]'")
    elif any(len(records[item.solver, item.case]) < len(item.seeds) for item in series):
        print("No plot was drawn, as some runs are still to be made.")
    else:
        solvers = ["surrogate", "SORA", *hidden]
        curves = {name: {solver: _curve(steps(solver, name)) for solver in solvers} for name in PAPER_GAPS}
        _draw(curves, len(seeds), options.plot)


def _draw(curves: dict[str, dict[str, np.ndarray]], count: int, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

    figure = Figure(figsize=(10, 8), layout="constrained")
    for (name, own), axes in zip(curves.items(), figure.subplots(2, 2, sharex=True).flat, strict=True):
        for (solver, curve), colour in zip(own.items(), _COLOURS, strict=True):
            at, gaps, feasible = curve.T
            axes.plot(at, gaps, color=colour, lw=2.5 if solver == "surrogate" else 1.2, label=solver)
            faces = [colour if share >= _RELIABLE else "white" for share in feasible]
            axes.scatter(at, gaps, facecolors=faces, edgecolors=colour, zorder=3)
        axes.set(title=name, xscale="log")
        axes.set_yscale("symlog", linthresh=_LINEAR_WITHIN)
        ends = np.concatenate([curve[:, 1] for curve in own.values()])
        axes.set_ylim(2 * min(ends.min(), -_LINEAR_WITHIN), 2 * ends.max())
        axes.axhspan(axes.get_ylim()[0], 0, color="#f2f2f2", zorder=0)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:,.0f}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
        axes.grid(alpha=0.25)
    figure.supxlabel("Solver calls")
    figure.supylabel("Mean gap (below 0, cheaper than any safe design)")
    title = f"Filled: at least {_RELIABLE:.0%} of {count} runs are feasible. Hollow: fewer. SORA has one run."
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=8, frameon=False, title=title
    )
    figure.savefig(path, dpi=100)
