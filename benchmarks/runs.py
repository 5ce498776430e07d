"""Runs that are kept on disk as they finish, so that a long table can be made in pieces."""

import argparse
import json
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

FIRST_SEED = 100_000  # the methods' constants were chosen on seeds below 1,000

Record = dict[str, Any]


@dataclass(frozen=True)
class Series:
    """One solver on one case. `run(seed)` gives plain JSON, and must be picklable."""

    solver: str
    case: str
    run: Callable[[int], Record]
    seeds: range


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def parser(description: str) -> argparse.ArgumentParser:
    """The options that `finish` reads."""
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    add = made.add_argument
    add("--runs", type=positive, help="seeds for each row, if not the table's own number")
    add("--first-seed", type=int, default=FIRST_SEED, help="use one below 1,000 while tuning a method")
    add("--processes", type=positive, default=1)
    add("--solver", action="append", help="run only this solver; the others' kept runs are still shown")
    add("--minutes", type=float, default=math.inf, help="start no run after this long; 0 shows what is kept")
    add(
        "--keep",
        type=Path,
        metavar="DIR",
        help="keep finished runs here, and do not repeat them. Delete a solver's file after changing it",
    )
    return made


def refuse_unknown(
    made: argparse.ArgumentParser, kind: str, given: Iterable[str] | None, known: Sequence[str]
) -> None:
    if unknown := set(given or ()) - set(known):
        made.error(f"there is no {kind} {unknown.pop()!r}. Choose from {', '.join(known)}.")


def seeds(options: argparse.Namespace, runs: int) -> range:
    return range(options.first_seed, options.first_seed + (options.runs or runs))


def finish(series: Sequence[Series], options: argparse.Namespace) -> dict[tuple[str, str], list[Record]]:
    """Each series' records by solver and case, in the order of their seeds.

    Missing runs are made seed by seed, so that a table that runs out of time is evenly filled.
    """
    records = _kept(options.keep) if options.keep else {}
    jobs = {(item.solver, item.case, seed): (item, seed) for item in series for seed in item.seeds}
    missing = [
        (item, seed)
        for key, (item, seed) in jobs.items()
        if key not in records and item.solver in (options.solver or [item.solver])
    ]
    missing.sort(key=lambda job: job[1] - job[0].seeds.start)
    attempt = partial(_attempt, time.time() + 60 * options.minutes, options.keep)
    with ProcessPoolExecutor(options.processes, initializer=threadpool_limits, initargs=(1,)) as pool:
        records |= {_key(record): record for record in pool.map(attempt, missing) if record}
    found = defaultdict(list)
    for item in series:
        keys = ((item.solver, item.case, seed) for seed in item.seeds)
        found[item.solver, item.case] = [records[key] for key in keys if key in records]
    return found


def _key(record: Record) -> tuple[str, str, int]:
    return record["solver"], record["case"], record["seed"]


def _kept(folder: Path) -> dict[tuple[str, str, int], Record]:
    folder.mkdir(parents=True, exist_ok=True)
    lines = (line for path in folder.glob("*.jsonl") for line in path.read_text().splitlines())
    return {_key(record): record for record in map(json.loads, lines)}


def _attempt(deadline: float, folder: Path | None, job: tuple[Series, int]) -> Record | None:
    if time.time() >= deadline:
        return None
    (item, seed), started = job, time.process_time()
    record = {"solver": item.solver, "case": item.case, "seed": seed, **item.run(seed)}
    record["seconds"] = time.process_time() - started
    if folder:
        with (folder / f"{item.solver}.jsonl").open("a") as file:
            file.write(json.dumps(record) + "\n")
    return record


def mean(records: Sequence[Record], key: str) -> float:
    return sum(item.get(key, 0) for item in records) / len(records)


def count(records: Sequence[Record], key: str) -> int:
    return sum(item[key] for item in records)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)
