"""Numbers and times as people read them. No rounding may flatter a design."""

from datetime import datetime
from decimal import ROUND_DOWN, Context, Decimal
from itertools import pairwise

UNKNOWN = "\N{EN DASH}"
_FLOAT_DIGITS = 17
_UNITS = ((86400, "d"), (3600, "h"), (60, "min"))


def _decimal(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _written(value: Decimal) -> str:
    """In the form that a problem file takes, so that it can be copied into one."""
    value = value.normalize()
    if not value:
        return "0"
    size, digits = value.adjusted(), len(value.as_tuple().digits)
    is_plain = -5 < size < 6 or 0 < size < digits + 3
    return f"{value:f}" if is_plain else f"{value:e}".replace("e+", "e")


def exact(value: float) -> str:
    return _written(_decimal(value))


def number(value: float | None, step: float = 0.0, digits: int = 4, limit: float | None = None) -> str:
    """At least `digits` digits, enough to show a change of `step`, and never rounded onto or past `limit`."""
    if value is None:
        return UNKNOWN
    whole = _decimal(value)
    if step:
        digits = max(digits, whole.adjusted() - _decimal(step).adjusted() + 1)
    for count in range(digits, _FLOAT_DIGITS):
        rounded = Context(prec=count).plus(whole)
        if limit is None or rounded.compare(_decimal(limit)) == whole.compare(_decimal(limit)):
            return _written(rounded)
    return _written(whole)


def percent(share: float) -> str:
    """A level or a confidence, exactly as it was stated."""
    return f"{_written(_decimal(share) * 100)}%"


def chance(share: float | None, level: float) -> str:
    """Rounded down, and finer than `level`, so that it reads as meeting the level only if it does."""
    if share is None:
        return UNKNOWN
    places = max(4, 1 - int(_decimal(level).as_tuple().exponent))
    step = Decimal(1).scaleb(-min(places, _FLOAT_DIGITS))
    return f"{_written(_decimal(share).quantize(step, ROUND_DOWN) * 100)}%"


def duration(seconds: float) -> str:
    """Such as "45 s", "3 h 20 min" or "12 d"."""
    for (size, unit), (smaller, smaller_unit) in pairwise(_UNITS):
        count, rest = divmod(int(seconds), size)
        if count:
            detail = f" {rest // smaller} {smaller_unit}" if count < 10 and rest >= smaller else ""
            return f"{count:,} {unit}{detail}"
    return f"{int(seconds // 60)} min" if seconds >= 60 else f"{max(1, int(seconds))} s"


def seconds_between(earlier: str, later: str) -> float:
    return max(0.0, (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds())


def moment(timestamp: str) -> str:
    return f"{datetime.fromisoformat(timestamp):%Y-%m-%d %H:%M} UTC"


def listed(names: list[str], most: int = 6) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
