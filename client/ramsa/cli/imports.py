"""The options that start a session from earlier results."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from ramsa.backend import Document
from ramsa.cli import terminal
from ramsa.earlier import earlier_rows
from ramsa.session import Session
from ramsa.wording import counted

Command = Callable[..., None]


def import_options(command: Command) -> Command:
    """Gives the command `files` and a `source`."""
    data = click.option(
        "--data",
        "files",
        type=click.Path(dir_okay=False, path_type=Path),
        multiple=True,
        metavar="FILE",
        help="Start from earlier results in a CSV or JSON Lines file. They cost no budget. Repeatable.",
    )
    source = click.option(
        "--from",
        "source",
        metavar="SESSION",
        help="Start from the results of this session, in the same place.",
    )
    return data(source(command))


def read_all(files: Sequence[Path], source: Session | None, problem: Document) -> dict[str, list[Document]]:
    """The checked rows of each origin, so that a fault in any is found before a row is stored."""
    batches = {str(file): earlier_rows(file, problem) for file in files}
    return batches | ({f"session {source.id}": earlier_rows(source, problem)} if source else {})


def add_all(session: Session, batches: dict[str, list[Document]]) -> None:
    """Each origin goes by itself. Together, a result that two of them hold would count as two replicates."""
    for origin, rows in batches.items():
        counts = session._add(rows)
        line = f"Imported {counted(counts['added'], 'earlier result')} from {origin}"
        if counts["failures"]:
            line += f", {counts['failures']:,} of them failed"
        if counts["duplicates"]:
            line += f", and left out {counts['duplicates']:,} that the session has already"
        terminal.note(f"{line}.")
