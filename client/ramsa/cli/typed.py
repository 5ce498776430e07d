"""What the user typed, so that advice can offer a command that works as it stands."""

import shlex
from collections.abc import Collection

import click

_TYPED = "ramsa.typed"
_SIMULATOR = "simulator"
# `Place` writes these itself, without their secrets.
_PLACE = ("url", "token", "database")


class RememberingCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED], _, _ = self.make_parser(ctx).parse_args(list(args))
        return super().parse_args(ctx, args)


def carried_over(target: click.Command, without: Collection[str] = ()) -> str:
    """The options of the running command that `target` takes too, then its simulator."""
    typed, words = click.get_current_context().meta[_TYPED], []
    for option in target.params:
        if isinstance(option, click.Option) and option.name not in (*_PLACE, *without):
            given = typed.get(option.name)
            for value in given if isinstance(given, list) else [given]:
                if value is True:
                    words.append(option.opts[-1])
                elif isinstance(value, str):
                    words += [option.opts[-1], value]
    simulator = typed.get(_SIMULATOR)
    return shlex.join([*words, "--", *(simulator if isinstance(simulator, list | tuple) else ["SIMULATOR"])])
