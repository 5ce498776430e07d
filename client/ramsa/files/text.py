"""The one place where bytes become text."""

import codecs
import locale
import os
import re
import sys
import unicodedata
from typing import NamedTuple

from ramsa.errors import RamsaError

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LINE_ENDS = re.compile(r"\r?\r?\n|\r")
_STRAY = re.compile(r"[\udc80-\udcff]")
_SAMPLE = 4096


class Decoded(NamedTuple):
    """`guessed` numbers the lines that were not UTF-8, and were read in a code page that nobody named."""

    text: str
    guessed: list[int]


def code_page() -> str:
    """What to read text as if it is not Unicode: RAMSA_ENCODING, or the usual Windows code page."""
    name = os.environ.get("RAMSA_ENCODING") or (locale.getencoding() if sys.platform == "win32" else "cp1252")
    try:
        b"a".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise RamsaError(f"RAMSA_ENCODING is {name!r}, which is no encoding. Use one like cp1250.") from None
    return name


def decode(data: bytes) -> Decoded:
    """Text with plain line ends and composed accents, and with no byte-order or end-of-file mark."""
    guessed: list[int] = []
    try:
        wide = _wide_encoding(data)
        text = data.decode(wide, "replace") if wide else data.decode()
    except UnicodeDecodeError:
        text, guessed = _line_by_line(data)
    text = _LINE_ENDS.sub("\n", text.replace("\ufeff", "")).rstrip("\x00\x1a")
    return Decoded(unicodedata.normalize("NFC", text), [] if os.environ.get("RAMSA_ENCODING") else guessed)


def encoding_of(data: bytes) -> str:
    """The encoding in which to add text to this file. The name is one that writes no byte-order mark."""
    if wide := _wide_encoding(data):
        return wide
    if data.isascii():
        return code_page() if os.environ.get("RAMSA_ENCODING") else "utf-8"
    text = data.decode(errors="surrogateescape")
    return "utf-8" if len(data) - len(text) > len(_STRAY.findall(text)) else code_page()


def folded(name: str) -> str:
    """What is left of a name when its letter case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, Latin text in UTF-16 shows as a zero in every other byte.
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _line_by_line(data: bytes) -> tuple[str, list[int]]:
    """One stray byte in a log line must not change how the names on other lines are read."""
    fallback, lines, guessed = code_page(), [], []
    for number, line in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(_mixed(line, fallback))
            guessed.append(number)
    return "".join(lines), guessed


def _mixed(line: bytes, fallback: str) -> str:
    """A line that is mostly sound UTF-8 has only its stray bytes read in the code page."""
    text = line.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(line) - len(text) <= strays or os.environ.get("RAMSA_ENCODING"):
        return line.decode(fallback, "replace")
    return _STRAY.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode(fallback, "replace"), text
    )
