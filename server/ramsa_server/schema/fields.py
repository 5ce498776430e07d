"""The base model and the field types that every request shares."""

import difflib
import re
import reprlib
from typing import Annotated, Any, NoReturn

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from ramsa_server.schema import limits

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
_SHORT = reprlib.Repr()
_SHORT.maxstring, _SHORT.maxlevel = limits.NAME_LENGTH + 2, 2


def reject(message: str, *place: str | int) -> NoReturn:
    """Fail validation. `place` leads from the value being checked to the field at fault."""
    raise PydanticCustomError("rejected", "{message}", {"message": message, "place": place})


def quoted(value: object) -> str:
    """A user's value, short and printable enough for a message."""
    return _SHORT.repr(value)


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


def _fraction(value: float) -> float:
    if not 0 < value <= limits.LEVEL:
        hint = f" For {value:g}% write {value / 100:g}." if 1 < value < 100 else " Write 0.99 for 99%."
        reject(f"must be above 0 and at most {limits.LEVEL}, not {value:g}.{hint}")
    return value


Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH), AfterValidator(_printable)]
Number = Annotated[float, AfterValidator(_modest)]
Level = Annotated[
    float,
    Field(json_schema_extra={"exclusiveMinimum": 0, "maximum": limits.LEVEL}),
    AfterValidator(_fraction),
]
WHOLE = BeforeValidator(_whole)
"""Lets 5000.0 and 5e3 stand for a count."""
