"""The commands that create, inspect and steer sessions."""

import sys
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import cast, get_args

import click

from ramsa.backend import Document, ExportFormat
from ramsa.cli import terminal
from ramsa.cli.options import Place, json_option, place_options
from ramsa.errors import RamsaError
from ramsa.session import Session
from ramsa.wording import counted, printable


def print_session(session: Session) -> None:
    info, result = session.info(), session.result()
    if terminal.wants_json():
        terminal.print_json(info | result.to_dict())
        return
    facts = [info["method"], info["status"], f"{_progress(info)} evaluations"]
    if info["failures"]:
        facts.append(f"{info['failures']:,} failed")
    if info["status"] != "finished":
        facts.append(counted(info["workers"], "worker"))
        if info["seconds_left"]:
            facts.append(f"about {timedelta(seconds=round(info['seconds_left']))} left")
    terminal.say()
    terminal.say(f"{_title(session)}: {', '.join(facts)}", "bold")
    if info["reason"]:
        terminal.say(info["reason"], "yellow")
    terminal.say()
    terminal.print_result(result)


def _title(session: Session) -> str:
    return f"{session.name} ({session.id})" if session.name else session.id


def _progress(info: Document) -> str:
    return f"{info['evaluations']:,}/{info['budget']:,}"


@click.command()
@click.argument("problem", type=click.Path(path_type=Path))
@place_options
@json_option
def create(problem: Path, place: Place) -> None:
    """Create a session on a server, and print its id.

    \b
    Example:
      id=$(ramsa create problem.toml)
      ramsa work "$id" -- ./simulate
    """
    with place.client(creating=True) as client:
        session = client.create(problem)
        terminal.answer(session.info(), session.id)
        if client.address.startswith(("http://", "https://")) and sys.stderr.isatty():
            terminal.note(f"Watch it at {client.address}/sessions/{session.id}", "dim")


@click.command("list")
@click.option("--search", metavar="TEXT", help="Only sessions whose name holds this.")
@place_options
@json_option
def list_sessions(search: str | None, place: Place) -> None:
    """List the sessions, newest first.

    \b
    Examples:
      ramsa list
      ramsa list --database ramsa.db --json
    """
    with place.client() as client:
        sessions = list(client.sessions(search=search))
        if terminal.wants_json() or not sessions:
            none = f"No sessions in {client.address}. Start one with `ramsa run` or `ramsa create`."
            terminal.answer({"sessions": sessions, "total": len(sessions)}, none)
            return
    rows = [["Id", "Name", "Status", "Evaluations", "Verdict", "Created"]]
    for item in sessions:
        created = f"{datetime.fromisoformat(item['created_at']).astimezone():%Y-%m-%d %H:%M}"
        rows.append(
            [item["id"], item["name"] or "-", item["status"], _progress(item), item["verdict"], created]
        )
    terminal.print_table(rows, numeric=[3])


@click.command()
@click.argument("session")
@place_options
@json_option
def show(session: str, place: Place) -> None:
    """Show a session's progress, design and verdict.

    \b
    Examples:
      ramsa show bracket
      ramsa show bracket --database ramsa.db --json
    """
    with place.session(session) as found:
        print_session(found)


@click.command()
@click.argument("session")
@click.option(
    "--format",
    "kind",
    type=click.Choice(get_args(ExportFormat), case_sensitive=False),
    help="Every evaluation (csv, jsonl) or a report (html).  [default: from the file's name, or csv]",
)
@click.option(
    "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write here, not to the screen."
)
@place_options
@json_option
def export(session: str, kind: str | None, output: Path | None, place: Place) -> None:
    """Export every evaluation, or a report.

    \b
    Examples:
      ramsa export bracket > evaluations.csv
      ramsa export bracket --format jsonl | head
      ramsa export bracket --output report.html
    """
    if kind and not output and terminal.wants_json():
        raise click.UsageError("--json and --format both want standard output. Add --output FILE.")
    suffix = output.suffix.lower().lstrip(".") if output else ""
    chosen = cast(ExportFormat, kind or (suffix if suffix in get_args(ExportFormat) else "csv"))
    with place.session(session) as found:
        if output:
            _write_whole(output, found.export(chosen))
            terminal.answer({"id": found.id, "format": chosen, "output": str(output)}, f"Wrote {output}.")
        elif terminal.wants_json():
            terminal.print_json({"evaluations": list(found.evaluations())})
        elif sys.stdout.isatty():
            for piece in found.export(chosen):
                click.echo(printable(piece), nl=False)
        else:
            sys.stdout.buffer.writelines(piece.encode() for piece in found.export(chosen))
            sys.stdout.buffer.flush()


def _write_whole(path: Path, pieces: Iterable[str]) -> None:
    """An export that breaks off must neither pass for a whole one nor spoil an earlier one."""
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        draft = path
    elif path.is_file() and _is_database(path):
        raise click.BadParameter(f"{path} is a database. Choose another name.", param_hint="--output")
    else:
        draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.writelines(piece.encode() for piece in pieces)
        if draft != path:
            draft.replace(path.resolve())
    except OSError as error:
        raise RamsaError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


@click.command()
@click.argument("session")
@place_options
@json_option
def pause(session: str, place: Place) -> None:
    """Pause a session. Its workers finish what they hold, and wait.

    \b
    Example:
      ramsa pause bracket
    """
    with place.session(session) as found:
        found.pause()
        _print_status(found)


@click.command()
@click.argument("session")
@click.option("--budget", type=float, metavar="N", help="A new total, so that a finished search goes on.")
@place_options
@json_option
def resume(session: str, budget: int | None, place: Place) -> None:
    """Resume a paused session, or raise its budget.

    \b
    Examples:
      ramsa resume bracket
      ramsa resume bracket --budget 10000
    """
    with place.session(session) as found:
        if budget is not None:
            found.update(budget=budget)
        if budget is None or found.status == "paused":
            found.resume()
        _print_status(found)


def _print_status(session: Session) -> None:
    info = session.info()
    terminal.answer(info, f"{_title(session)} is {info['status']}, at {_progress(info)} evaluations.")


@click.command()
@click.argument("session")
@click.option("-y", "--yes", is_flag=True, help="Do not ask. Only a terminal is ever asked.")
@place_options
@json_option
def delete(session: str, yes: bool, place: Place) -> None:
    """Delete a session and all of its evaluations, for good.

    \b
    Example:
      ramsa delete bracket --yes
    """
    with place.session(session) as found:
        if not yes and sys.stdin.isatty():
            evaluations = counted(found.info()["evaluations"], "evaluation")
            click.confirm(printable(f"Delete {_title(found)} and its {evaluations}?"), abort=True, err=True)
        found.delete()
        terminal.answer({"id": found.id, "deleted": True}, f"Deleted {_title(found)}.")


@click.group()
def token() -> None:
    """Issue and revoke tokens that can only work on one session.

    \b
    Example:
      (umask 077; ramsa token issue bracket > worker.token)
    """


@token.command()
@click.argument("session")
@place_options
@json_option
def issue(session: str, place: Place) -> None:
    """Print a new worker token. It cannot be shown again.

    \b
    Example:
      RAMSA_TOKEN=$(ramsa token issue bracket) ramsa work ID -- ./simulate
    """
    with place.session(session) as found:
        secret = found.issue_token()
        terminal.answer({"id": found.id, "worker_token": secret}, secret)


@token.command()
@click.argument("session")
@place_options
@json_option
def revoke(session: str, place: Place) -> None:
    """Revoke every worker token of a session.

    \b
    Example:
      ramsa token revoke bracket
    """
    with place.session(session) as found:
        found.revoke_tokens()
        terminal.answer({"id": found.id, "revoked": True}, f"Revoked the worker tokens of {_title(found)}.")
