"""The base model and the field types that every request shares."""

import difflib
import math
import re
import reprlib
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from ramsa_server.schema import limits

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
_SUFFIXED = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)) ?(%|[Mm][Ee][Gg]|[fpnuµμmkKMGT])", re.ASCII)
_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "%": -2}
_POWERS |= {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_SHORT = reprlib.Repr()
_SHORT.maxstring, _SHORT.maxlevel = limits.NAME_LENGTH + 2, 2


def reject(message: str, *place: str | int) -> NoReturn:
    """Fail validation. `place` leads from the value being checked to the field at fault."""
    raise PydanticCustomError("rejected", "{message}", {"message": message, "place": place})


def quoted(value: object) -> str:
    """A user's value, short and printable enough for a message."""
    return _SHORT.repr(value)


def listed(choices: Sequence[object], most: int = 12) -> str:
    """Such as "6, 8 or 10"."""
    *first, last = map(quoted, choices[:most])
    if len(choices) > most:
        return f"one of {', '.join([*first, last])} and {len(choices) - most} more"
    return f"{', '.join(first)} or {last}" if first else last


def suffix_advice(value: object) -> str | None:
    """For text such as "10p", where dropping the quotes or the letter would give another number."""
    match = _SUFFIXED.match(value[: limits.NAME_LENGTH].strip()) if isinstance(value, str) else None
    if match is None:
        return None
    number = float(f"{match[1]}e{_POWERS.get(match[2], 6)}")
    return (
        f"must be a plain number, not {quoted(value)}. If '{match[2]}' is a multiplier, write {number:.12g}. "
        "A unit goes in 'unit'."
    )


def check_order(lower: float, upper: float) -> None:
    if lower > upper:
        reject(f"lower ({lower}) is above upper ({upper}). Swap them.", "lower")


def storable(text: str) -> str:
    """Free text, without the characters that UTF-8 or Postgres cannot hold."""
    return _UNSTORABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def nearest(word: str, known: list[str]) -> str | None:
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[: limits.NAME_LENGTH].lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


class Strict(BaseModel):
    """No coercion, no NaN, and no unknown keys."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = cls.__pydantic_fields__
            for key in data:
                if key not in known:
                    match = nearest(str(key), list(known))
                    remedy = f"Did you mean '{match}'?" if match else f"Use only: {', '.join(known)}."
                    reject(f"unknown key. {remedy}", storable(str(key)[: limits.NAME_LENGTH]))
        return data


def _printable(text: str) -> str:
    if _UNPRINTABLE.search(text) or not text.strip():
        reject("must be printable text on one line. Remove any control characters.")
    return text


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _modest(value: float) -> float:
    if abs(value) > limits.MAGNITUDE:
        reject(f"must be within ±{limits.MAGNITUDE:g}. Give a real bound, or use a larger unit.")
    return value


def _value(value: object) -> int | float | str:
    if isinstance(value, str) and len(value) <= limits.NAME_LENGTH:
        return _printable(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        reject(f"must be a number, or text of at most {limits.NAME_LENGTH} characters, not {quoted(value)}.")
    if isinstance(value, float) and not math.isfinite(value):
        reject(f"must be a finite number, not {value}.")
    _modest(value)
    return value if abs(value) <= 2**53 else float(value)


def _fraction(value: float) -> float:
    if not 0 < value <= limits.LEVEL:
        hint = f" For {value:g}% write {value / 100:g}." if 1 < value < 100 else " Write 0.99 for 99%."
        reject(f"must be above 0 and at most {limits.LEVEL}, not {value:g}.{hint}")
    return value


Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH), AfterValidator(_printable)]
Number = Annotated[float, AfterValidator(_modest)]
Value = Annotated[int | float | str, PlainValidator(_value, json_schema_input_type=float | str)]
"""A number, whole or not as it was written, or text."""
Level = Annotated[
    float,
    Field(json_schema_extra={"exclusiveMinimum": 0, "maximum": limits.LEVEL}),
    AfterValidator(_fraction),
]
WHOLE = BeforeValidator(_whole)
"""Lets 5000.0 and 5e3 stand for a count."""
