"""A few early points from the whole box, in case the start lies in a poor basin."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ramsa_server.methods.interface import Observations, Task
from ramsa_server.methods.trust_region.neighbourhood import Mask, Neighbourhood
from ramsa_server.methods.trust_region.state import State
from ramsa_server.methods.trust_region.widths import FIRST_WIDTH

_LEAST_BUDGET = 1500  # a smaller one cannot spare them, nor pay for a second search
_PAIRS, _EVERY = 16, 5
_LEAST_CHEAPER = 8
_LEAST_PASSING = 0.8  # of the cheaper scouts; one evaluation that passes could be luck


def is_scout(numbers: NDArray[np.int64] | int, task: Task) -> Mask | bool:
    """Single evaluations cannot rank designs by a CVaR, so such a problem sends none."""
    wanted = task.budget >= _LEAST_BUDGET and task.risks[0].kind == "mean"
    return (numbers % _EVERY == 2) & (numbers < _PAIRS * _EVERY * wanted)


def follow_scouts(state: State, scouts: Observations, near: Neighbourhood) -> State | None:
    """If many scouts are cheaper than the points nearby, and nearly all of those pass, start again there."""
    if len(scouts) < 2 * _PAIRS:
        return None
    cheaper = scouts.outputs[:, 0] < np.quantile(near.outputs[:, 0], 0.1)
    passing = np.flatnonzero(cheaper & (scouts.outputs[:, 1:] <= 0).all(axis=1))
    if cheaper.sum() < _LEAST_CHEAPER or len(passing) < _LEAST_PASSING * cheaper.sum():
        return None
    # Not the very cheapest, which is the likeliest to owe its rank to noise.
    chosen = passing[np.argsort(scouts.outputs[passing, 0], kind="stable")[len(passing) // 4]]
    widths = np.full(len(state.widths), FIRST_WIDTH)
    return replace(
        state, centre=np.clip(scouts.x[chosen], 0, 1), widths=widths, scatter=widths, drift=0 * widths
    )
