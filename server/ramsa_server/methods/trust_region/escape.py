"""What to do where no model shows the way: the simulator fails, or a test fails all the same everywhere."""

from dataclasses import replace

import numpy as np

from ramsa_server.methods.interface import Array, Observations
from ramsa_server.methods.trust_region.neighbourhood import Mask, Neighbourhood
from ramsa_server.methods.trust_region.state import State

_WHOLE_BOX = 0.577  # the width at which points reach every corner from any other


def leave_crashes(state: State, recent: Observations) -> State:
    """Too few nearby points gave outputs for a fit."""
    ran = ~np.isnan(recent.outputs[:, 0])
    if not ran.any():
        return replace(_widened(state), crashing=True)
    centre = _nearest(state, recent, ran)
    # With outputs to come from there, the region must not stay wider than where the simulator works.
    widths = np.minimum(state.widths, np.maximum(state.widths / 2, 0.02))
    return replace(state, design=centre, centre=centre, widths=widths, scatter=widths, crashing=not ran.all())


def leave_plateau(state: State, recent: Observations, near: Neighbourhood, may_roam: bool) -> State | None:
    """If a constraint fails by the same amount at every nearby point, the state from which to go on."""
    first = near.outputs[0]
    stuck = (first > 0) & (near.outputs == first).all(axis=0)
    stuck[0] = False
    if not stuck.any():
        return None
    better = (recent.outputs[:, stuck] < first[stuck]).any(axis=1)
    if better.any():
        return replace(state, centre=_nearest(state, recent, better))
    return _widened(state) if may_roam else None


def _widened(state: State) -> State:
    widths = np.clip(2 * state.widths, 0.05, _WHOLE_BOX)
    return replace(state, widths=widths, scatter=widths)


def _nearest(state: State, recent: Observations, among: Mask) -> Array:
    points = recent.x[among]
    nearest: Array = np.clip(
        points[np.argmin((((points - state.centre) / state.widths) ** 2).sum(axis=1))], 0, 1
    )
    return nearest
