"""Which epistemic values a verification checks. Each case costs a full set of samples."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ramsa_server.methods.interface import Array, Epistemic, Task

MOST_COMBINATIONS = 32
_NEARBY = 0.05  # of an interval's width


def choose_cases(task: Task, worst: Array | None) -> tuple[Array, str | None]:
    """The (cases, parameters) values to check, and a sentence on what they cover.

    `worst` holds each risk's worst values, if the search found them for this design.
    """
    parameters = task.epistemic
    if not parameters:
        return np.empty((1, 0)), None
    axes = [item.values or tuple(sorted({item.lower, item.upper})) for item in parameters]
    is_interval = np.array([item.values is None and item.lower < item.upper for item in parameters])
    total = math.prod(map(len, axes))

    if total <= MOST_COMBINATIONS and (worst is None or not is_interval.any()):
        cases = np.array(list(itertools.product(*axes)))
        if not is_interval.any():
            return cases, f"Every combination of the epistemic values was checked ({_count(cases)})."
        return cases, (
            f"The epistemic intervals were checked at their ends, in every combination ({_count(cases)}). "
            "Values inside them were not checked."
        )
    if worst is None:
        cases = _spread(axes)
        return cases, (
            f"The epistemic values have more than {MOST_COMBINATIONS} combinations, so an even spread of "
            f"them was checked ({_count(cases)}), with intervals at their ends. No other values were checked."
        )

    sets = [
        (item.lower,) if free else axis
        for item, free, axis in zip(parameters, is_interval, axes, strict=True)
    ]
    found = _distinct(np.where(is_interval, worst, [axis[0] for axis in sets]), parameters)
    combinations = math.prod(map(len, sets))
    if combinations > 1 and combinations * len(found) <= MOST_COMBINATIONS:
        cases = np.array(
            [np.where(is_interval, row, rest) for row in found for rest in itertools.product(*sets)]
        )
        return cases, (
            "Every combination of the epistemic sets was checked, with the intervals at the worst values "
            f"that the search found ({_count(cases)}). Other values in the intervals were not checked."
        )
    cases = _distinct(worst, parameters)
    return cases, (
        f"The worst epistemic values that the search found were checked ({_count(cases)}). "
        "No other values were checked."
    )


def _count(cases: Array) -> str:
    return "1 case" if len(cases) == 1 else f"{len(cases)} cases"


def _spread(axes: Sequence[tuple[float, ...]]) -> Array:
    """All least, all greatest, and mixtures in which each parameter takes its values equally often."""
    rng = np.random.default_rng(0)
    columns = []
    for axis in axes:
        places = np.linspace(-0.49, len(axis) - 0.51, MOST_COMBINATIONS).round().astype(int)
        rng.shuffle(places[1:-1])
        columns.append(np.array(axis)[places])
    return np.unique(np.column_stack(columns), axis=0)


def _distinct(rows: Array, parameters: Sequence[Epistemic]) -> Array:
    """Drop rows that another stands for.

    A risk is flat about a worst value inside an interval, so a nearby value will do. At an end it is not.
    """
    lower, upper = np.array([(item.lower, item.upper) for item in parameters]).T
    rows = np.clip(rows, lower, upper)
    inside = (lower < rows) & (rows < upper) & [item.values is None for item in parameters]
    kept: list[Array] = []
    for index in np.argsort(inside.sum(axis=1), kind="stable"):
        tolerance = _NEARBY * (upper - lower) * inside[index]
        if not any((np.abs(rows[index] - other) <= tolerance).all() for other in kept):
            kept.append(rows[index])
    return np.unique(kept, axis=0)
