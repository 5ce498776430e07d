"""Optimizing with no server, and picking a run up again from its database."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

from ramsa import door
from ramsa.backend import Document
from ramsa.client import Client
from ramsa.errors import ProblemChanged, SessionPaused
from ramsa.files.problem import ProblemSource, load_problem, naming_the_file
from ramsa.outputs import Simulator
from ramsa.points import Progress
from ramsa.result import Result
from ramsa.session import Session
from ramsa.wording import shortened

_CHANGES_SHOWN = 20


def optimize(
    simulate: Simulator,
    problem: ProblemSource,
    *,
    database: door.Database | None = None,
    extend: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    batch: int = 1,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Optimize `problem`, a dict or a problem file, in this process.

    With a `database` every result is kept, and a second call resumes the run of the same name. If the
    problem has changed it raises ProblemChanged, but `extend` lets a new budget through. The other
    arguments are those of `Session.run`.
    """
    document = checked_problem(problem)
    with Client.embedded(database) as client:
        session = start_or_resume(client, document, extend)
        try:
            return session.run(simulate, workers=workers, executor=executor, batch=batch, progress=progress)
        except SessionPaused as pause:
            raise SessionPaused(pause.reason, "call `optimize` again") from None


def checked_problem(source: ProblemSource) -> Document:
    """The problem with its defaults, so that a bad one is refused before any database is made."""
    document = load_problem(source)
    with naming_the_file(source):
        return door.completed_problem(document)


def start_or_resume(client: Client, problem: Document, extend: bool) -> Session:
    name = problem.get("name")
    namesakes = [client.session(item["id"]) for item in client.sessions(name=name) if item["name"] == name]
    if not namesakes:
        return client.create(problem)
    session = min(namesakes, key=lambda session: len(changes(session.problem, problem)))
    if differences := changes(session.problem, problem):
        only_budget = not changes(session.problem | {"budget": problem["budget"]}, problem)
        if not (only_budget and extend):
            raise _refusal(session, client.address, differences, only_budget)
        session.update(budget=problem["budget"])
    take_over(session)
    return session


def take_over(session: Session) -> None:
    """End the leases of the process that ran before, and any pause, so that work goes on at once."""
    session._call("reclaim")
    if session.status == "paused":
        session.resume()


def changes(stored: Document, given: Document) -> list[str]:
    """A line for each difference. A seed left out was drawn at the start, so it matches any."""
    return list(_differences("", stored, {"seed": stored.get("seed")} | given))


def _differences(place: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(f"{place}.{key}".lstrip("."), old.get(key), new.get(key))
    elif place in ("variables", "random", "constraints", "epistemic") and old and new:
        old_names, new_names = ([item["name"] for item in items] for items in (old, new))
        if old_names != new_names:
            yield f"{place}: were {_shown(old_names)}, now {_shown(new_names)}"
        else:
            for name, before, after in zip(old_names, old, new, strict=True):
                yield from _differences(f"{place}[{name}]", before, after)
    else:
        yield f"{place}: was {_shown(old)}, now {_shown(new)}"


def _shown(value: object) -> str:
    return "not set" if value is None else shortened(json.dumps(value, ensure_ascii=False))


def _refusal(session: Session, address: str, differences: list[str], only_budget: bool) -> ProblemChanged:
    lines = differences[:_CHANGES_SHOWN]
    if len(differences) > len(lines):
        lines.append(f"and {len(differences) - len(lines)} more")
    if only_budget:
        remedy = "To go on with the new budget and keep every result, add --extend (in Python, extend=True)."
    else:
        remedy = "To resume, undo the change. To start afresh, give the problem a new name or a new database."
    run = f"the run '{session.name}'" if session.name else "its run"
    heading = f"The problem has changed since {run} began in {address}:"
    detail = "\n".join([heading, *(f"  {line}" for line in lines), f"Nothing was overwritten. {remedy}"])
    return ProblemChanged(detail, differences)
