"""An input file with placeholders. Every byte around them is kept, whatever the encoding and line ends."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ramsa.errors import ExecutorError
from ramsa.files.text import code_page, encoding_of
from ramsa.simulator.placeholders import Field, Pattern, Value

# CalculiX cuts a number off after 20 characters, so that it would read 1.234567890123456e-05 as 1.23.
# Its decks, like Abaqus's, are known by their keyword lines.
_KEYWORD_LINE = re.compile(r"^[ \t\ufeff]*\*[A-Za-z]{2}", re.MULTILINE)
_LONGEST_IN_KEYWORD_DECK = 20


class Deck:
    """The file `name` in `template`, which is read once. Raises ExecutorError if it cannot be."""

    def __init__(self, template: Path, name: Path, inputs: Sequence[str]) -> None:
        self.name = name
        try:
            data = (template / name).read_bytes()
            self._mode = (template / name).stat().st_mode
            self._encoding = encoding_of(data)
            # Narrow text goes through UTF-8 even if it is not, since only that gives every byte back.
            wide = self._encoding.startswith(("utf-16", "utf-32"))
            self._codec = (self._encoding, "surrogatepass") if wide else ("utf-8", "surrogateescape")
            text = data.decode(*self._codec)
        except OSError as error:
            raise ExecutorError(f"--fill: cannot read {template / name}: {error.strerror}.") from None
        except UnicodeError:
            raise ExecutorError(f"--fill: {template / name} is not whole text. Save it again.") from None
        self.pattern = Pattern(text, inputs, _spellings)
        self._has_keywords = bool(_KEYWORD_LINE.search(text))

    def write(self, folder: Path, values: Mapping[str, Value]) -> None:
        path = folder / self.name
        path.unlink(missing_ok=True)  # The copy may be read-only.
        with path.open("wb") as file:
            for piece in self.pattern.pieces:
                file.write(
                    piece.encode(*self._codec) if isinstance(piece, str) else self._bytes(piece, values)
                )
        path.chmod(self._mode)

    def _bytes(self, field: Field, values: Mapping[str, Value]) -> bytes:
        text, value = field.filled(values), values[field.name]
        if self._has_keywords and not field.format and isinstance(value, float):
            digits = 17
            while len(text) > _LONGEST_IN_KEYWORD_DECK:
                digits -= 1
                text = f"{value:.{digits}g}"
        try:
            return text.encode(self._encoding)
        except UnicodeError:
            raise ExecutorError(
                f"The value '{text}' cannot be written in {self.name}, which is read as {self._encoding}. "
                "Save the file as UTF-8, or name its code page in RAMSA_ENCODING."
            ) from None


def _spellings(name: str) -> list[str]:
    """How a name may look in the text: with its accents composed or apart, or in the code page."""
    spellings = [name, unicodedata.normalize("NFD", name)]
    with suppress(UnicodeError):
        spellings.append(name.encode(code_page()).decode(errors="surrogateescape"))
    return spellings
