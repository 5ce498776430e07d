"""{name}, {name:.10g} and {seed}, in a command's arguments and in decks."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ramsa.backend import logger
from ramsa.errors import ExecutorError
from ramsa.wording import shortened

Value = float | str

# Python's formats, less those that look like another language's own braces, such as {width: 5} or {width:5}.
_FORMAT = r"(?!\d*\})[<>^]?\+?#?\d{0,3}(?:\.\d{1,2})?[deEfFgGs]?"
_BRACED = re.compile(r"(?<![${])\{([\w ]{1,200})(:[^\s{}]{1,20})?\}")


class Field(NamedTuple):
    name: str
    format: str

    def filled(self, values: Mapping[str, Value]) -> str:
        value = values[self.name]
        if self.format.endswith("d") and isinstance(value, float) and value.is_integer():
            value = int(value)
        elif isinstance(value, int) and re.search(r"\.\d+$", self.format):
            value = float(value)
        try:
            return format(value, self.format)
        except ValueError:
            remedy = "Text takes a width, as in >8s." if isinstance(value, str) else "Try .10g."
            raise ExecutorError(
                f"{{{self.name}:{self.format}}} cannot write the value {shortened(repr(value))}. {remedy}"
            ) from None


class Pattern:
    """Text with placeholders. Other braces stay, as does ${name}; {{name}} gives a literal {name}.

    `spellings` gives the ways in which a name may be written in this text.
    """

    def __init__(
        self,
        text: str,
        inputs: Sequence[str],
        spellings: Callable[[str], Iterable[str]] = lambda name: [name],
    ) -> None:
        names = {spelling: name for name in [*inputs, "seed"] for spelling in spellings(name)}
        choices = "|".join(map(re.escape, names))
        literal = rf"(\{{(?:{choices})(?::{_FORMAT})?\}})\}}"
        field = rf"(?<!\$\{{)({choices})(?::({_FORMAT}))?\}}"
        self.pieces: list[str | Field] = []
        self._own_braces: list[tuple[str, str]] = []
        position = 0
        for match in re.finditer(rf"\{{(?:{literal}|{field})", text):
            self._keep(text[position : match.start()])
            self.pieces.append(match[1] or Field(names[match[2]], match[3] or ""))
            position = match.end()
        self._keep(text[position:])
        self.names = {piece.name for piece in self.pieces if isinstance(piece, Field)}
        if "seed" in inputs and "seed" in self.names:
            raise ExecutorError("{seed} could be the point's seed or your input 'seed'. Rename the input.")

    def filled(self, values: Mapping[str, Value]) -> str:
        return "".join(piece if isinstance(piece, str) else piece.filled(values) for piece in self.pieces)

    def warn_of_near_misses(self, wanted: Sequence[str]) -> None:
        """Braces that stay as they are, but were probably meant for one of `wanted`."""
        known = {name.casefold(): name for name in wanted}
        for name, suffix in dict.fromkeys(self._own_braces):
            if name in wanted:
                logger.warning("{%s%s} has no format like .10g, so it stays as it is.", name, suffix)
            elif alike := difflib.get_close_matches(name.strip().casefold(), known, 1, 0.75):
                logger.warning(
                    "{%s} names no input, so it stays as it is. Did you mean {%s}?", name, known[alike[0]]
                )

    def _keep(self, text: str) -> None:
        self.pieces.append(text)
        self._own_braces += _BRACED.findall(text)
