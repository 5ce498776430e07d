"""`ramsa demo`: a built-in problem, solved by both methods through a real server."""

import signal
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import click

from ramsa import door
from ramsa.backend import Document
from ramsa.cli import terminal
from ramsa.cli.options import json_option
from ramsa.cli.progress import Display
from ramsa.client import Client
from ramsa.result import Result
from ramsa.wording import number, percent

_FRESH_SAMPLES = 100_000
_VERIFICATION = {"samples": 2000}
_MOST_FURTHER_EVALUATIONS = 20_000
# These simulations take microseconds, so pairs go in batches. A search learns less from large ones.
_BATCH = 8
_FURTHER_BATCH = 250


@dataclass(frozen=True)
class _Run:
    """`truth` is measured apart from the session, on samples that it never saw."""

    method: str
    result: Result
    truth: Document


@click.command()
@click.argument("problem", default="steel-column")
@click.option("--budget", type=int, metavar="N", help="Evaluations for each method.  [default: 5000]")
@click.option("--seed", type=click.IntRange(0), default=1, metavar="N", help="[default: 1]")
@json_option
def demo(problem: str, budget: int | None, seed: int) -> None:
    """Solve a built-in problem with both methods, through a real server.

    PROBLEM is steel-column (the default), welded-beam, side-impact, speed-reducer, short-column, portfolio,
    norm, side-impact-points or side-impact-interval.

    \b
    Examples:
      ramsa demo
      ramsa demo welded-beam --budget 2000 --seed 7
    """
    problems = door.builtin_problems()
    if problem.lower() not in problems:
        raise click.BadParameter(f"'{problem}'. Choose from: {', '.join(problems)}.", param_hint="PROBLEM")
    builtin = problems[problem.lower()]
    definition = door.completed_problem(
        builtin.definition(seed=seed, **({} if budget is None else {"budget": budget}))
    )
    methods = [{"name": "ramsa", **(builtin.paper_method or {})}, {"name": "trust-region"}]
    # Leave by way of the `with` blocks, which stop the server and remove its database.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with (
        tempfile.TemporaryDirectory(prefix="ramsa-demo-") as folder,
        door.background_server(str(Path(folder, "demo.db"))) as url,
        Client(url, patience=30) as client,
    ):
        terminal.note(f"Solving {builtin.name} over HTTP. Live plots: {url}\n")
        runs = [_solve(client, builtin, definition | {"method": method}) for method in methods]
    if terminal.wants_json():
        by_method = {run.method: run.result.to_dict() | {"truth": run.truth} for run in runs}
        terminal.print_json(
            {"problem": builtin.name, "seed": seed, "optimum": builtin.optimum, "methods": by_method}
        )
    else:
        _print_comparison(builtin, runs[::-1])


def _solve(client: Client, builtin: door.Builtin, definition: Document) -> _Run:
    method = definition["method"]["name"]
    session = client.create(definition | {"name": f"{builtin.name}, {method}", "verification": _VERIFICATION})
    with Display(session, f"{method:<13}") as display:
        result = session.run(builtin.simulate, batch=_BATCH, progress=display)
        # Going on with an inconclusive verification keeps its error rate, so do as the result advises.
        if (evidence := result.verification) and evidence["more_samples"]:
            most = _MOST_FURTHER_EVALUATIONS // (len(evidence["cases"]) or 1)
            session.verify(min(evidence["more_samples"], most))
            result = session.run(builtin.simulate, batch=_FURTHER_BATCH, progress=display)
    truth = builtin.judge(result.x, samples=_FRESH_SAMPLES)
    measured = {
        "samples": _FRESH_SAMPLES,
        "objective": float(truth.objective),
        "gap": float(truth.gap),
        "reliabilities": [float(value) for value in truth.reliabilities],
        "feasible": bool(truth.feasible),
    }
    return _Run(method, result, measured)


def _print_comparison(builtin: door.Builtin, runs: list[_Run]) -> None:
    best = runs[0].result
    rows = [[builtin.name, *(run.method for run in runs)]]
    rows += [[name, *(number(run.result.x[name], 5) for run in runs)] for name in best.x]
    rows += [[], [f"Measured on {_FRESH_SAMPLES:,} fresh samples:"]]
    rows.append([best.objective.name, *(number(run.truth["objective"]) for run in runs)])
    optimum = f"gap to the true optimum, {number(builtin.optimum)}"
    rows.append([optimum, *(f"{run.truth['gap']:+.2%}" for run in runs)])
    for index, constraint in enumerate(best.constraints):
        if constraint.risk == "probability":
            label = f"reliability of {constraint.name} (needs {percent(constraint.level)})"
            rows.append([label, *(percent(run.truth["reliabilities"][index]) for run in runs)])
    rows.append(["truly feasible", *("yes" if run.truth["feasible"] else "no" for run in runs)])
    rows += [[], ["evaluations to search", *(f"{run.result.evaluations:,}" for run in runs)]]
    rows.append(
        [
            "evaluations to verify",
            *(f"{(run.result.verification or {}).get('evaluations', 0):,}" for run in runs),
        ]
    )
    rows.append(["verdict", *(run.result.verdict for run in runs)])
    terminal.say()
    terminal.print_table(rows, numeric=[1, 2])
    terminal.say()
    terminal.paragraph(
        "A design right at its limits cannot be verified, so some gap is the price of a verdict.", "dim"
    )
    terminal.say(
        f"{runs[0].method}, the default method: {best.verdict.upper()}", terminal.VERDICT_STYLES[best.verdict]
    )
    terminal.paragraph(best.summary)
