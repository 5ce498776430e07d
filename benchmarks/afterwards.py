"""What a finished run is still good for: a start for a changed problem, prices and the trade-off curve.

    python -m benchmarks.afterwards

Each seed draws a sizing problem whose optimum, quantiles, prices and importances are known in closed form. It
is solved, one limit is changed by 10%, and it is solved again from the first run's results and from nothing.
Exits with 1 if a target is missed.
"""

import csv
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

import ramsa
from benchmarks import runs
from ramsa_server.problems import DeclaredProblem

LEVEL = 0.99
BUDGETS = {"trust-region": (2100, 300), "surrogate": (100, 20)}  # the first run's, and the second's
IMPORTED_ROWS = 100_000


@dataclass(frozen=True)
class Member:
    """A part that costs `prices @ sizes`, and whose stress is `load / prod(sizes ** powers)`.

    The load and the sizes are lognormal, so the stress is too.
    """

    prices: np.ndarray
    powers: np.ndarray
    tolerances: np.ndarray  # relative
    load: float
    load_variation: float
    limit: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Member":
        count = rng.integers(1, 4)
        sizes, powers = 10 ** rng.uniform(-1, 3, count), rng.uniform(0.7, 2.5, count)
        prices, limit = powers / sizes * rng.uniform(0.5, 2), 10 ** rng.uniform(0, 4)
        tolerances, variation = rng.uniform(0.005, 0.04, count), rng.uniform(0.05, 0.2)
        return cls(prices, powers, tolerances, limit * np.prod(sizes**powers), variation, limit)

    @property
    def variances(self) -> np.ndarray:
        """Of the log stress, from each size and then from the load."""
        return np.append(self.powers**2 * np.log1p(self.tolerances**2), np.log1p(self.load_variation**2))

    def quantile(self, sizes: np.ndarray, level: float) -> float:
        bias = (self.powers @ np.log1p(self.tolerances**2) - self.variances[-1]) / 2
        return (
            self.load
            / np.prod(sizes**self.powers)
            * np.exp(bias + ndtri(level) * self.variances.sum() ** 0.5)
        )

    def reliability(self, sizes: np.ndarray) -> float:
        return ndtr(np.log(self.limit / self.quantile(sizes, 0.5)) / self.variances.sum() ** 0.5)

    def best(self, level: float = LEVEL) -> np.ndarray:
        shape = self.powers / self.prices
        return shape * (self.quantile(shape, level) / self.limit) ** (1 / self.powers.sum())

    def least_cost(self, level: float = LEVEL) -> float:
        return self.prices @ self.best(level)

    @property
    def price(self) -> float:
        return self.least_cost() / (self.powers.sum() * self.limit)


def _by_member(members, values):
    """One list of values for each member."""
    ends = np.cumsum([len(member.powers) for member in members])
    return [list(values[end - len(member.powers) : end]) for member, end in zip(members, ends, strict=True)]


def _solve(members, built, loads):
    parts = list(zip(members, map(np.array, _by_member(members, built)), loads, strict=True))
    cost = sum(member.prices @ sizes for member, sizes, _ in parts)
    return cost, *(load / np.prod(sizes**member.powers) for member, sizes, load in parts)


def _problem(members, variables) -> DeclaredProblem:
    return DeclaredProblem(
        name="sizing",
        solver=partial(_solve, members),
        optimum=sum(member.least_cost() for member in members),
        variables=variables,
        random=[
            {
                "name": f"load{at}",
                "distribution": "lognormal",
                "mean": item.load,
                "sd": item.load * item.load_variation,
            }
            for at, item in enumerate(members)
        ],
        objective={"name": "cost"},
        constraints=[{"name": f"stress{at}", "upper": item.limit} for at, item in enumerate(members)],
    )


def _variables(members, rng):
    sizes = np.concatenate([member.best() for member in members])
    tolerances = np.concatenate([member.tolerances for member in members])
    return [
        {
            "name": f"size{at}",
            "lower": size / rng.uniform(1.5, 4),
            "upper": size * rng.uniform(1.5, 6),
            "scatter": {"distribution": "lognormal", "sd": tolerance, "relative": True},
        }
        for at, (size, tolerance) in enumerate(zip(sizes, tolerances, strict=True))
    ]


def _search(client, method, members, variables, budget, seed, earlier=None):
    problem = _problem(members, variables)
    problem = problem if method == "surrogate" else problem.hidden()
    session = client.create(problem.definition(budget=budget, seed=seed))
    if earlier:
        session.add(earlier)
    result = session.run(problem.simulate)
    parts = list(zip(members, map(np.array, _by_member(members, list(result.x.values()))), strict=True))
    gap = sum(member.prices @ sizes for member, sizes in parts) / problem.optimum - 1
    feasible = all(member.reliability(sizes) >= LEVEL for member, sizes in parts)
    return session, result, parts, {"gap": gap, "feasible": bool(feasible)}


def _error(value, truth) -> float:
    return 1.0 if value is None else abs(value / truth - 1)


def _answers(session, result, parts) -> runs.Record:
    found = list(zip(result.constraints, parts, strict=True))
    names = _by_member([member for member, _ in parts], list(result.x))
    importances = [
        abs(item.importance[name] - share)
        for at, (item, (member, _)) in enumerate(found)
        for name, share in zip(
            [*names[at], f"load{at}"], member.variances / member.variances.sum(), strict=True
        )
        if item.importance
    ]
    curve = [
        (point, sum(member.least_cost(point["level"]) for member, _ in parts))
        for point in session.tradeoff()["points"]
    ]
    return {
        "quantiles": [
            _error(item.quantile, member.quantile(sizes, LEVEL)) for item, (member, sizes) in found
        ],
        "prices": [_error(item.price, member.price) for item, (member, _) in found],
        "importances": importances,
        "curve": [_error(point["estimate"], truth) for point, truth in curve],
        "covered": [bool(point["low"] <= truth <= point["high"]) for point, truth in curve],
    }


def run(method: str, seed: int) -> runs.Record:
    rng = np.random.default_rng(seed)
    members = [Member.draw(rng) for _ in range(2)]
    variables, (full, short) = _variables(members, rng), BUDGETS[method]
    changed = [replace(members[0], limit=members[0].limit * (1.1 if seed % 2 else 0.9)), members[1]]
    with ramsa.Client.embedded() as client:
        first, result, parts, _ = _search(client, method, members, variables, full, seed)
        return {
            **_answers(first, result, parts),
            "warm": _search(client, method, changed, variables, short, seed, first)[-1],
            "fresh": _search(client, method, changed, variables, full, seed + 1)[-1],
        }


def import_seconds() -> float:
    """CPU time to read a large file, store it and fit to it."""
    rng = np.random.default_rng(runs.FIRST_SEED)
    members = [Member.draw(rng) for _ in range(2)]
    problem = _problem(members, _variables(members, rng)).hidden()
    lower, upper = (np.array([item[key] for item in problem.variables]) for key in ("lower", "upper"))
    with tempfile.TemporaryDirectory() as folder, ramsa.Client.embedded(Path(folder, "runs.db")) as client:
        with Path(folder, "old.csv").open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*(item["name"] for item in problem.variables), *problem.output_names])
            for x in rng.uniform(lower, upper, (IMPORTED_ROWS, len(lower))):
                writer.writerow([*x, *problem.sample(x, rng, 1)[0]])
        session, started = client.create(problem.definition()), time.process_time()
        added = session.add(Path(folder, "old.csv"))["added"]
        return time.process_time() - started if added == IMPORTED_ROWS else np.inf


def main() -> int:
    options = runs.parser(__doc__).parse_args()
    series = [
        runs.Series(method, "sizing", partial(run, method), runs.seeds(options, 20)) for method in BUDGETS
    ]
    found = {method: records for (method, _), records in runs.finish(series, options).items() if records}
    met, starts, answers = True, [], []
    for method, records in found.items():
        warm, fresh = (np.mean([record[key]["gap"] for record in records]) for key in ("warm", "fresh"))
        feasible = [sum(record[key]["feasible"] for record in records) for key in ("warm", "fresh")]
        target = 0.01 if method == "surrogate" else 2 * fresh
        met &= warm <= target
        starts.append(
            [method, len(records), f"{warm:.2%}", f"{target:.2%}", feasible[0], f"{fresh:.2%}", feasible[1]]
        )
        pooled = {
            key: [item for record in records for item in record[key]]
            for key in ("quantiles", "prices", "importances", "curve", "covered")
        }
        met &= np.quantile(pooled["quantiles"], 0.9) <= 0.03 and np.quantile(pooled["prices"], 0.9) <= 0.3
        covered = pooled.pop("covered")
        for key, errors in pooled.items():
            if errors:
                figures = (f"{value:.1%}" for value in np.quantile(errors, [0.5, 0.9, 1]))
                answers.append(
                    [method, key, len(errors), *figures, f"{np.mean(covered):.0%}" if key == "curve" else ""]
                )
    runs.print_table(
        ["Method", "Runs", "Gap from earlier results", "Target", "Feasible", "Gap of a new run", "Feasible"],
        starts,
    )
    runs.print_table(
        ["Method", "Figure", "Count", "Median error", "90th percentile", "Largest", "Covered"], answers
    )
    if options.minutes == np.inf:
        print(f"{IMPORTED_ROWS:,} rows were imported in {import_seconds():.1f} s.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
