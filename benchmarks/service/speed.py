"""Evaluations a second with full durability, beside Optuna and a bare route. Contenders take turns."""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import httpx
import optuna

import ramsa
from benchmarks.service.rig import DATABASES, METHODS, PROBLEM, print_table, rig
from tests.support.ports import free_port
from tests.support.server import clean_environment, wait_until

Contender = Callable[[], int]
"""Does some work, and says how many evaluations it was."""

OPTUNA = "Optuna, default sampler"
EVALUATIONS, TRIALS, REQUESTS = 5000, 100, 500


def optuna_trials(
    storage: optuna.storages.BaseStorage | None, sampler: type[optuna.samplers.BaseSampler]
) -> int:
    """Short studies favour Optuna, whose default sampler slows as a study grows."""
    study = optuna.create_study(storage=storage, sampler=sampler())
    for number in range(TRIALS):
        trial = study.ask()
        x = {
            item["name"]: trial.suggest_float(item["name"], item["lower"], item["upper"])
            for item in PROBLEM.variables
        }
        objective, *constraints = PROBLEM.simulate(
            ramsa.Point(id="", x=x, epistemic={}, seed=number)
        ).values()
        trial.set_user_attr("constraints", constraints)
        study.tell(trial, objective)
    return TRIALS


def definition(method: str) -> dict[str, object]:
    return PROBLEM.definition(budget=EVALUATIONS, seed=1, method={"name": method})


def over_http(client: ramsa.Client, method: str, batch: int) -> int:
    return client.create(definition(method)).run(PROBLEM.simulate, batch=batch).evaluations


def in_memory(method: str) -> int:
    return ramsa.optimize(PROBLEM.simulate, definition(method)).evaluations


@contextmanager
def bare_route(database: str) -> Iterator[Contender]:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", "benchmarks.service.bare:create_app"]
    options = ["--port", str(port), "--log-level", "warning", "--timeout-keep-alive", "600"]
    with (
        subprocess.Popen([*command, *options], env=clean_environment(RAMSA_DATABASE_URL=database)) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http,
    ):

        def answers() -> bool:
            with suppress(httpx.TransportError):
                return http.post("/").is_success
            return False

        try:
            wait_until(answers)
            # One request of ours carries a pair, so a bare request counts as two evaluations.
            yield lambda: 2 * sum(http.post("/").is_success for _ in range(REQUESTS))
        finally:
            process.terminate()


def race(contenders: dict[str, Contender], rounds: int) -> dict[str, float]:
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            started = time.perf_counter()
            rates[name].append(contender() / (time.perf_counter() - started))
    return {name: statistics.median(values) for name, values in rates.items()}


def measure(kind: str, rounds: int) -> None:
    with rig(kind) as setup, bare_route(setup.database("bare")) as bare:
        storage = optuna.storages.RDBStorage(
            setup.database("optuna").replace("postgresql:", "postgresql+psycopg:")
        )
        client = ramsa.Client(setup.serve(setup.database("ours")).url)
        contenders: dict[str, Contender] = {
            OPTUNA: partial(optuna_trials, storage, optuna.samplers.TPESampler),
            "Optuna, random sampler": partial(optuna_trials, storage, optuna.samplers.RandomSampler),
            "Bare route, one commit a pair": bare,
        }
        for method in METHODS:
            contenders[f"`{method}`, one worker"] = partial(over_http, client, method, 1)
            contenders[f"`{method}`, batches of 64"] = partial(over_http, client, method, 64)
        if kind == "sqlite":
            contenders["Optuna in memory"] = partial(optuna_trials, None, optuna.samplers.TPESampler)
            contenders |= {f"`{method}` in memory": partial(in_memory, method) for method in METHODS}
        rates = race(contenders, rounds)
    floor = rates["Bare route, one commit a pair"]
    print_table(
        [kind, "Evaluations a second", "Times Optuna", "Times the bare route"],
        [
            [name, f"{rate:,.0f}", f"{rate / rates[OPTUNA]:.1f}", f"{rate / floor:.2f}"]
            for name, rate in rates.items()
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--database", choices=DATABASES)
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for kind in [options.database] if options.database else DATABASES:
        measure(kind, options.rounds)


if __name__ == "__main__":
    main()
