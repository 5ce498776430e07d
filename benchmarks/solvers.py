"""The two examples that run a real solver, through the command line: `python -m benchmarks.solvers`.

A design's true reliability comes from a million samples of a fast copy of the solver. For the filter that
is the circuit's closed form. The beam is linear, so two runs of CalculiX with unit loads give its response
to any loads. Each copy is checked against the real program at the design that it judges.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np

from ramsa import Point
from ramsa.embedded import checked_problem
from ramsa.simulator.executable import Executable, Program
from ramsa_server.problems.parts import FILTER as CIRCUIT

EXAMPLES = Path(__file__).parents[1] / "examples"
SAMPLES = 1_000_000

Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class Example:
    name: str
    deck: str
    command: tuple[str, ...]
    optimum: float
    draw: Callable[[dict[str, float], np.random.Generator, int], Values]
    """The solver's inputs for a design, as the problem file declares them."""
    solve: Callable[["Example", Values], Values]
    """The fast copy."""

    @property
    def folder(self) -> Path:
        return EXAMPLES / self.name

    @property
    def problem(self) -> dict:
        return tomllib.loads((self.folder / f"{self.name}.toml").read_text(encoding="utf-8"))

    def run(self, folder: Path, **changes) -> dict:
        """The result of the example's own command, in `folder`, with some keys of the problem changed."""
        shutil.copytree(self.folder / "case", folder / "case")
        (folder / "problem.json").write_text(json.dumps(self.problem | changes))
        options = ["--json", "--template", "case", "--fill", self.deck, "--protocol", "text"]
        command = [sys.executable, "-m", "ramsa", "run", "problem.json", *options, "--", *self.command]
        finished = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if '"x"' not in finished.stdout:
            raise RuntimeError(f"{self.name} gave no design: {finished.stdout}{finished.stderr}")
        return json.loads(finished.stdout)

    def real(self, values: dict[str, float], folder: Path) -> dict[str, float]:
        """One run of the real program."""
        program = Program(self.command, "text", None, self.folder / "case", folder, [Path(self.deck)])
        with Executable(program, checked_problem(self.problem)) as executable:
            return executable(Point("check-0", values, {}, 0))

    def judge(self, x: dict[str, float], samples: int = SAMPLES) -> tuple[float, float]:
        """The design's mean objective, and the reliability of its weakest limit or group."""
        inputs = self.draw(x, np.random.default_rng(0), samples)
        outputs = self.solve(self, inputs)
        with tempfile.TemporaryDirectory() as folder:
            for row in range(3):
                real = self.real({name: float(column[row]) for name, column in inputs.items()}, Path(folder))
                for name, value in real.items():
                    # ngspice looks for the peak, a fraction of a decibel, among 50 frequencies a decade.
                    slack = 0.002 if name == "peak" else 0
                    np.testing.assert_allclose(outputs[name][row], value, rtol=5e-4, atol=slack, err_msg=name)
        kept: Values = {}
        for limit in self.problem["constraints"]:
            value, key = outputs[limit["name"]], limit.get("group", limit["name"])
            kept[key] = (
                kept.get(key, True) & (limit.get("lower", -np.inf) <= value) & (value <= limit["upper"])
            )
        return outputs[self.problem["objective"]["name"]].mean(), min(map(np.mean, kept.values()))


def _parts(x: dict[str, float], rng: np.random.Generator, count: int) -> Values:
    return {name: value * rng.uniform(0.95, 1.05, count) for name, value in x.items()}


def _circuit(_: Example, parts: Values) -> Values:
    built = [parts[name] for name in ("R1", "R2", "C1", "C2")]
    return dict(zip(("power", "fc", "peak", "g10k", "onoise_total"), CIRCUIT.solver(built, ()), strict=True))


def _loads(x: dict[str, float], rng: np.random.Generator, count: int) -> Values:
    def lognormal(mean: float, share: float) -> np.ndarray:
        variance = np.log1p(share**2)
        return rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), count)

    section = {name: np.full(count, value) for name, value in x.items()}
    return section | {"Fy": lognormal(5000, 0.15), "Fz": lognormal(2000, 0.15), "E": lognormal(210_000, 0.05)}


def _superposed(example: Example, inputs: Values) -> Values:
    section = {name: float(inputs[name][0]) for name in ("width", "height")}
    deck = (example.folder / "case" / example.deck).read_text()
    tips, roots = [], []
    for along_y, along_z in [(1, 0), (0, 1)]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "beam.inp").write_text(deck.format(**section, Fy=along_y, Fz=along_z, E=1.0))
            subprocess.run(["ccx", "beam"], cwd=folder, capture_output=True, check=True)
            rows = [line.split() for line in Path(folder, "beam.dat").read_text().splitlines()]
        tips += [[float(cell) for cell in row[1:]] for row in rows if len(row) == 4]
        roots.append([float(row[2]) for row in rows if len(row) == 8 and row[0] == "1"])  # The first element.
    loads = np.column_stack([inputs["Fy"], inputs["Fz"]])
    return {
        "mass": 7.85e-3 * inputs["width"] * inputs["height"],
        "stress": reduce(np.maximum, (abs(loads @ point) for point in np.transpose(roots))),
        "deflection": np.linalg.norm(loads @ tips, axis=1) / inputs["E"],
    }


FILTER = Example("filter", "filter.cir", ("ngspice", "-b", "filter.cir"), 29.72, _parts, _circuit)
BEAM = Example("beam", "beam.inp", ("./solve", "{width}", "{height}"), 33.0, _loads, _superposed)
CASES = {
    "filter": (FILTER, {"verification": None}),
    "filter-verified": (FILTER, {}),
    "beam": (BEAM, {}),
    "beam-verified": (BEAM, {"verification": {"samples": 600}}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100_000)
    options = parser.parse_args()
    print(
        "| Case | Seed | Objective | Gap | True reliability | Verdict | Solver runs |\n" + "| --- " * 7 + "|"
    )
    for case in options.cases:
        example, changes = CASES[case]
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            with tempfile.TemporaryDirectory() as folder:
                result = example.run(Path(folder), seed=seed, **changes)
            objective, reliability = example.judge(result["x"])
            runs = result["evaluations"] + (result["verification"] or {}).get("evaluations", 0)
            figures = f"{objective:.2f} | {objective / example.optimum - 1:.2%} | {reliability:.2%}"
            print(f"| {case} | {seed} | {figures} | {result['verdict']} | {runs} |", flush=True)


if __name__ == "__main__":
    main()
