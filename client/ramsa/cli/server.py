"""The commands that run the server and look after its database."""

import click

from ramsa import door
from ramsa.cli import terminal
from ramsa.cli.options import database_option, json_option, local_database


@click.command()
@click.option("--host", help="Any address but loopback needs RAMSA_TOKEN.  [default: 127.0.0.1]")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="PORT", help="0 picks a free one.  [default: 8000]"
)
@database_option
@click.option(
    "--processes", type=click.IntRange(1), metavar="N", help="Server processes to run.  [default: 1]"
)
def serve(host: str | None, port: int | None, database: str | None, processes: int | None) -> None:
    """Run the server, with its dashboard and API reference.

    \b
    Examples:
      ramsa serve
      ramsa serve --database runs.db --port 8080
      RAMSA_TOKEN=... RAMSA_DATABASE_URL=postgresql://... ramsa serve --host 0.0.0.0 --processes 4
    """
    door.serve(host, port, database, processes)


@click.group()
def db() -> None:
    """Upgrade or back up the database.

    \b
    Example:
      ramsa db backup before-upgrade.db && ramsa db upgrade
    """


@db.command()
@database_option
@json_option
def upgrade(database: str | None) -> None:
    """Bring the database up to this version's schema. The server also does so when it starts.

    \b
    Example:
      ramsa db upgrade --database runs.db
    """
    message = door.upgrade(local_database(database))
    terminal.answer({"message": message}, message)


@db.command()
@click.argument("target", type=click.Path(dir_okay=False))
@database_option
@json_option
def backup(target: str, database: str | None) -> None:
    """Copy a SQLite database to TARGET. It is safe while the server runs.

    \b
    Example:
      ramsa db backup monday.db --database runs.db
    """
    message = door.backup(local_database(database), target)
    terminal.answer({"message": message}, message)
