"""Finds a simulator's outputs in lines of `name = value` or `name: value`, among whatever else it prints."""

import re
from collections.abc import Sequence
from itertools import islice

from ramsa.files.numbers import comma_advice, parse_number
from ramsa.files.text import folded
from ramsa.outputs import SimulationFailed
from ramsa.wording import shortened

_SEPARATOR = re.compile("[=:]")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_ASSIGNMENT = re.compile(r"^[^=:\n]{1,60}[=:][ \t]*[-+.]*\d.*", re.MULTILINE)
_GOES_ON = re.compile(r"[-+]?[.,]?\d|[ed][-+]?\d|[x*\u00d7]10\b", re.IGNORECASE)
_TRUTH = {"true": 1.0, "false": 0.0}
_LINES_SHOWN = 12


def last_lines(text: str, names: Sequence[str]) -> list[str]:
    """The few lines of `text` that decide its outputs, in their order."""
    return [f"{key} = {rest}" for key, rest in _assignments(text, names).items()]


def read_outputs(text: str, names: Sequence[str], source: str) -> dict[str, float]:
    """Each name's last line counts. If that is unreadable it is a failure: earlier ones report progress."""
    assignments = _assignments(text, names)
    keys = {name: key for name in names if (key := _key(name, names, list(assignments)))}
    if missing := [name for name in names if name not in keys]:
        wanted = shortened(", ".join(f"'{name}'" for name in missing), 500)
        raise SimulationFailed(
            f"{source} has no value for {wanted}, on a line like `{missing[0]} = 1.5`.\n"
            + _found(text, missing)
        )
    return {name: _number(key, assignments[key], source) for name, key in keys.items()}


def _assignments(text: str, names: Sequence[str]) -> dict[str, str]:
    """For each spelling of a name, what follows it on the last line that it begins. The latest comes last."""
    wanted = {folded(name) for name in names}
    in_names = max(len(_SEPARATOR.findall(name)) for name in names)
    found: dict[str, str] = {}
    for line in filter(_SEPARATOR.search, _COLOUR.sub("", text).split("\n")):
        for separator in islice(_SEPARATOR.finditer(line), in_names + 1):
            key = " ".join(line[: separator.start()].split())
            key = key if folded(key) in wanted else key.rstrip(". ")  # As in "mass ..... 1.5".
            if folded(key) in wanted:
                found.pop(key, None)
                found[key] = line[separator.end() :].strip()
    return found


def _key(name: str, names: Sequence[str], keys: Sequence[str]) -> str | None:
    """The name as it is spelt, or else in any letter case, unless another output differs only in that."""
    if (exact := " ".join(name.split())) in keys:
        return exact
    alike = [key for key in keys if folded(key) == folded(name)]
    return alike[-1] if alike and sum(folded(other) == folded(name) for other in names) == 1 else None


def _number(key: str, rest: str, source: str) -> float:
    """The first word. A unit or a remark may follow it, but nothing that could belong to the number."""
    word, following = [*rest.split(maxsplit=1), "", ""][:2]
    word = word.rstrip(",;.")
    value = _TRUTH.get(word.lower(), parse_number(word))
    if value is None:
        cause = comma_advice(word) if re.search(r"\d,\d", word) else "Its value is not a plain number."
    elif _GOES_ON.match(following.replace(" ", "")):
        cause = "It has more than one number. Print one, with no spaces in it."
    else:
        return value
    raise SimulationFailed(f"{source} says `{key} = {shortened(rest, 100)}`. {cause}")


def _found(text: str, missing: Sequence[str]) -> str:
    lines = [line for line in text.split("\n") if line.strip()]
    mention = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, missing))})(?!\w)", re.IGNORECASE)
    mentions = list(filter(mention.search, lines))[-_LINES_SHOWN // 2 :]
    others = (_ASSIGNMENT.findall(text) or lines)[len(mentions) - _LINES_SHOWN :]
    shown = dict.fromkeys(shortened(" ".join(line.split()), 150) for line in [*mentions, *others])
    return "What came:" + ("".join(f"\n  {line}" for line in shown) or " nothing")
