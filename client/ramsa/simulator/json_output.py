"""Finds a simulator's outputs, a JSON object, among whatever else it prints."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ramsa.files.numbers import STRING, Misfit, standardized, unique_keys
from ramsa.files.text import folded
from ramsa.outputs import SimulationFailed
from ramsa.wording import shortened

_OPENING = re.compile(r'\{\s*"')
_STRUCTURE = re.compile(rf"{STRING}|[:,\[]\s*\{{|[{{}}]")
_KEY = re.compile(rf"({STRING})\s*:|{STRING}|([{{}}])")


def last_object(text: str, names: Sequence[str], origin: str) -> dict[str, Any] | None:
    """The last object that has one of `names` or an "error". Other objects are log lines.

    If that one is broken it is a failure: an earlier one is likely to be a progress report.
    """
    wanted = {folded(name) for name in names}
    for start, end in reversed(list(_spans(text))):
        source = text[start:end]
        keys = set(_keys(source))
        if keys & wanted:
            return _renamed(_parsed(source, text.count("\n", 0, start), origin), names)
        if "error" in keys and _parsed(source, text.count("\n", 0, start), origin).get("error"):
            raise SimulationFailed(f"The simulator reported: {shortened(source, 2000)}")
    return None


def _spans(text: str) -> Iterator[tuple[int, int]]:
    """The outermost objects. One that is never closed ends where the next begins."""
    position = unclosed_until = 0
    while opening := _OPENING.search(text, position):
        start = opening.start()
        # A log line that was cut short must not swallow the objects that begin on later lines.
        fence = text.find("\n{", start, unclosed_until) if start < unclosed_until else -1
        position, closed = _end(text, start, len(text) if fence < 0 else fence)
        if not closed and (fence := text.find("\n{", start, position)) >= 0:
            position, unclosed_until = fence, position
        yield start, position


def _end(text: str, start: int, limit: int) -> tuple[int, bool]:
    depth = 1
    for token in _STRUCTURE.finditer(text, start + 1, limit):
        if token[0] == "{":
            return token.start(), False
        if token[0][0] != '"':
            depth += -1 if token[0] == "}" else 1
        if depth == 0:
            return token.end(), True
    return limit, False


def _keys(source: str) -> Iterator[str]:
    """The top-level keys, which can be read even from a broken object."""
    depth = 0
    for key, brace in _KEY.findall(source):
        depth += {"{": 1, "}": -1}.get(brace, 0)
        if key and depth == 1:
            try:
                yield folded(json.loads(key))
            except ValueError:
                continue


def _parsed(source: str, lines_before: int, origin: str) -> dict[str, Any]:
    try:
        try:
            return dict(json.loads(source, object_pairs_hook=unique_keys))
        except json.JSONDecodeError:
            return dict(json.loads(standardized(source, "json"), object_pairs_hook=unique_keys, strict=False))
    except json.JSONDecodeError as error:
        cause, line = f"not valid JSON ({error.msg}).", error.lineno
    except (ValueError, RecursionError) as error:
        cause, line = str(error), (isinstance(error, Misfit) and error.line) or 1
    came = shortened(source.strip(), 400)
    raise SimulationFailed(f"{origin}, line {lines_before + line}: {cause} What came: {came}")


def _renamed(outputs: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Match names that differ only in letter case or padding, as Fortran's do, if that is not ambiguous."""
    for name in names:
        if name not in outputs:
            alike = [key for key in outputs if folded(key) == folded(name)]
            if len(alike) == 1 and sum(folded(other) == folded(name) for other in names) == 1:
                outputs[name] = outputs.pop(alike[0])
    return outputs
