"""Turns what a user's function returns or raises into a result that can be told."""

import math
import traceback
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from ramsa.backend import Document
from ramsa.errors import ExecutorError
from ramsa.points import Point
from ramsa.wording import printable, shortened

Outputs = Mapping[str, Any] | float
Simulator = Callable[[Point], Outputs | Awaitable[Outputs]]

_ERROR_LENGTH = 20_000


class SimulationFailed(Exception):
    """A failure whose message is the whole story, so that it is told without a traceback."""


def output_names(problem: Mapping[str, Any]) -> list[str]:
    """The outputs that a simulator must give, each once: the objective, then the constraints."""
    outputs = problem.get("objective"), *problem["constraints"]
    return list(dict.fromkeys(item["name"] for item in outputs if item))


def evaluate(simulate: Simulator, point: Point, names: Sequence[str]) -> Document:
    try:
        returned = simulate(point)
        if isinstance(returned, Awaitable):
            from ramsa.coroutines import awaited  # asyncio is slow to load

            returned = awaited(returned)
        return {"id": point.id, "outputs": checked(returned, names)}
    except ExecutorError:
        raise
    except (Exception, SystemExit) as error:
        return failure(point.id, error)


def failure(point_id: str, cause: str | BaseException) -> Document:
    text = str(cause)
    if isinstance(cause, BaseException) and not isinstance(cause, SimulationFailed):
        frames = "".join(traceback.format_tb(cause.__traceback__)[1:])
        text = "".join(traceback.format_exception_only(cause)) + frames
    return {
        "id": point_id,
        "error": shortened(printable(text).strip(), _ERROR_LENGTH) or "No cause was given.",
    }


def checked(returned: Any, names: Sequence[str]) -> Document:
    """The outputs as JSON: a finite number for each of `names`, and any others as they come."""
    if isinstance(returned, Awaitable):
        raise SimulationFailed(
            "The outputs have not been computed yet: put `await` before the simulator's call."
        )
    if not hasattr(returned, "items"):
        if len(names) > 1 or returned is None:
            came = shortened(repr(returned))
            raise SimulationFailed(f"Expected a dict with the outputs {_listed(names)}, but got {came}.")
        returned = {names[0]: returned}
    given = dict(returned.items())
    try:
        outputs: Document = {name: _finite(name, given.pop(name)) for name in names}
    except KeyError:
        keys = list(dict(returned.items()))
        missing = _listed([name for name in names if name not in keys])
        raise SimulationFailed(f"Missing from the outputs: {missing}. What came: {_listed(keys)}.") from None
    for name, value in given.items():
        outputs[str(name)] = plain(value)
    return outputs


def plain(value: Any) -> Any:
    """`value` in JSON's own types."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return str(value)


def _finite(name: str, value: Any) -> float:
    if type(value) is not float:
        value = _real(name, value)
    if not math.isfinite(value):
        raise SimulationFailed(f"The output '{name}' is {value}, where a finite number was expected.")
    return float(value)


def _real(name: str, value: Any) -> float:
    item = plain(value)
    while isinstance(item, list) and len(item) == 1:
        (item,) = item
    if not isinstance(item, int | float):
        raise SimulationFailed(f"The output '{name}' is {shortened(repr(value))}, which is not a number.")
    try:
        return float(item)
    except OverflowError:
        return math.inf


def _listed(names: Sequence[object]) -> str:
    return shortened(", ".join(map(repr, names)), 500) or "nothing"
