"""The user's command: where its program is, and its arguments filled in for a point. No shell is involved."""

import difflib
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from ramsa.backend import logger
from ramsa.errors import ExecutorError
from ramsa.points import Point


def located(command: Sequence[str], template: Path | None, moves: bool) -> list[str]:
    """The command as it must read where it runs. If it `moves`, paths given from here are made absolute."""
    program, *arguments = command

    def in_template(word: str) -> bool:
        return template is not None and not Path(word).is_absolute() and (template / word).is_file()

    if template and in_template(program) and os.access(template / program, os.X_OK):
        program = f".{os.sep}{program}"
    else:
        program = _program(program)
    if moves:
        arguments = [
            str(Path(word).absolute()) if os.path.isfile(word) and not in_template(word) else word  # noqa: PTH113
            for word in arguments
        ]
    return [program, *arguments]


def _program(name: str) -> str:
    if found := shutil.which(name) or shutil.which(f".{os.sep}{name}"):
        return str(Path(found).absolute())
    if os.path.isfile(name):  # noqa: PTH113 (unlike Path's, this takes any text without raising)
        remedy = f"Run `chmod +x {name}`, or put its interpreter first, as in `-- python {name}`."
        raise ExecutorError(f"The simulator '{name}' is not executable. {remedy}")
    remedy = "Give the program and each argument as separate words." if " " in name else "Check its path."
    raise ExecutorError(f"Cannot find the simulator '{name}'. {remedy}")


class Placeholders:
    """Fills in {name} and {seed}. Other braces stay, as does ${name}; {{name}} gives a literal {name}."""

    def __init__(self, command: Sequence[str], inputs: Sequence[str]) -> None:
        self._command = command
        known = [*inputs, "seed"]
        choices = "|".join(map(re.escape, known))
        self._pattern = re.compile(rf"\{{(\{{(?:{choices})\}})\}}|(?<!\$)\{{({choices})\}}")
        for word in command[1:]:
            if "seed" in inputs and "{seed}" in word:
                raise ExecutorError(
                    "{seed} could be the point's seed or your input 'seed'. Rename the input."
                )
            for name in re.findall(r"(?<!\$)\{([\w ]{1,200})\}", word):
                if name not in known and (alike := difflib.get_close_matches(name.lower(), known, 1, 0.75)):
                    logger.warning(
                        "{%s} names no input, so it stays as it is. Did you mean {%s}?", name, *alike
                    )

    def filled(self, point: Point) -> list[str]:
        values = {"seed": point.seed, **point.x, **point.epistemic}
        program, *arguments = self._command
        return [
            program,
            *(self._pattern.sub(lambda at: at[1] or repr(values[at[2]]), word) for word in arguments),
        ]
