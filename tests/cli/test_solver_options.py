import csv
import shlex
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from ramsa.cli.options import workload_options


def exported(ramsa, name):
    ramsa("export", name, "--database", "ramsa.db", "--output", "all.csv")
    return list(csv.DictReader(Path("all.csv").read_text().splitlines()))


def test_a_deck_goes_in_and_a_file_of_text_comes_out(project, ramsa):
    name = project(budget=4)
    Path("case").mkdir()
    Path("case/deck").write_text("COST = {width}\nload: -{seed} kN\n")
    options = shlex.split("--template case --fill deck --protocol text --read answer")
    ramsa("run", "problem.json", *options, "--", "cp", "deck", "answer")
    rows = exported(ramsa, name)
    assert len(rows) == 4
    assert all((row["cost"], float(row["load"])) == (row["width"], -int(row["seed"])) for row in rows)


def test_a_wrapper_that_gives_its_objective_last(project, ramsa):
    name = project(budget=4)
    options = shlex.split("--protocol nomad --outputs load,_,cost")
    outcome = ramsa("run", "problem.json", *options, "--", "awk", "{ print -1, 0, $1 }")
    assert [(row["cost"] == row["width"], row["load"]) for row in exported(ramsa, name)] == [
        (True, "-1.0")
    ] * 4
    assert "assumed" not in outcome.output


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("--fill deck", 2, "needs --template"),
        ("--outputs cost,load", 2, "for nomad and dakota"),
        ("--protocol nomad --outputs cost", 1, "leaves out 'load'"),
    ],
)
def test_bad_options_are_refused_before_there_is_a_database(project, ramsa, options, code, cause):
    project()
    assert cause in ramsa("run", "problem.json", *options.split(), code=code, simulating=True).output
    assert not Path("ramsa.db").exists()


@pytest.mark.parametrize(
    "typed",
    [
        "-- ./simulate",
        """--workers 3 --protocol nomad --timeout 1.5 --template . --read out --outputs '"v(a,b)",_' """
        "--fill a --fill 'b c' -- ./simulate '{width}'",
    ],
)
def test_the_options_can_be_typed_again(typed):
    command = click.command("again")(workload_options(lambda workload: click.echo(workload.arguments())))
    assert CliRunner().invoke(command, shlex.split(typed)).output.strip() == typed
