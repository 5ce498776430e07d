"""How wide the region is. Wide gives sharp slopes and fast travel; narrow keeps the models true."""

import numpy as np

from ramsa_server.methods.interface import Array
from ramsa_server.methods.trust_region.basis import Basis
from ramsa_server.methods.trust_region.neighbourhood import Mask
from ramsa_server.methods.trust_region.plan import Plan

FIRST_WIDTH = 0.05
_NARROWEST, _WIDEST = 1e-6, 0.15
_WIDEST_WHEN_LOST = 0.35  # infeasible, with noise that hides the way out
_NARROWEST_FOR_STRAIN = 1e-3  # a sharp edge stays steep at any width
_CURVATURE = 1.2  # over one width, in standard errors of the risk, so the region narrows as data come
_LARGEST_ERROR = 0.25  # of the noise; misfit inflates the error, and must not widen the region by that
_FLAT, _MOST_BEND = 0.1, 2.5  # curvatures relative to the noise: of one variable, and of all together
_CLEAR_SIGNAL = 3.0


def slope_signal(plan: Plan, basis: Basis) -> float:
    """The size of the binding constraints' slopes over that of their errors."""
    weights = plan.step.multipliers * (plan.columns > 0)
    slopes = np.array([basis.slopes(surface.coefficients) for surface in plan.surfaces])
    variances = np.array([basis.slopes(surface.covariance.diagonal()) for surface in plan.surfaces])
    doubt = weights @ np.sqrt(np.abs(variances).sum(axis=1))
    return float(weights @ np.linalg.norm(slopes, axis=1) / doubt) if doubt > 0 else np.inf


def pressed_outward(plan: Plan, centre: Array, basis: Basis) -> Mask:
    """The variables that rest on a bound, and clearly would go on past it."""
    multipliers = plan.step.multipliers
    slopes = multipliers @ [basis.slopes(surface.coefficients) for surface in plan.surfaces]
    variances = multipliers**2 @ [basis.slopes(surface.covariance.diagonal()) for surface in plan.surfaces]
    outward = np.where(centre == 0, slopes, np.where(centre == 1, -slopes, 0.0))
    return np.asarray(outward > _CLEAR_SIGNAL * np.sqrt(np.abs(variances)))


def resting_widths(widths: Array, plan: Plan, signal: float, fitting: bool, basis: Basis) -> Array:
    """The widths that suit a centre that stays. `fitting` is whether the models could use the new points."""
    surfaces, multipliers = plan.surfaces, plan.step.multipliers
    noises = multipliers * [surface.noise for surface in surfaces]
    errors = multipliers * np.sqrt([abs(surface.covariance[0, 0]) for surface in surfaces])
    error = np.minimum(errors, _LARGEST_ERROR * noises).sum()
    curvatures = multipliers @ [basis.curvatures(surface.coefficients) for surface in surfaces]
    factors = np.sqrt(_CURVATURE * error / (curvatures + 1e-9 * error + 1e-300))
    bend = curvatures.sum() / (noises.sum() + 1e-300)
    resting: Array = widths * np.minimum(
        factors, min(1.25 if fitting else 0.8, (_MOST_BEND / (bend + 1e-9)) ** 0.5)
    )

    for surface, noise in zip(surfaces, noises, strict=True):
        if noise > 0.1 * noises.sum() or (noise and surface.leeway < 0):
            resting = np.minimum(resting, np.maximum(widths / (surface.strain + 1e-9), _NARROWEST_FOR_STRAIN))
    if fitting and signal < _CLEAR_SIGNAL and bend < 5 * _FLAT:
        wider = np.maximum(resting, widths * (1.25 if signal < _CLEAR_SIGNAL / 2 else 1.0))
        resting = np.where(curvatures < _FLAT * noises.sum(), wider, resting)
    is_lost = plan.step.unmet.any() and signal < _CLEAR_SIGNAL
    return np.minimum(resting, _WIDEST_WHEN_LOST if is_lost else _WIDEST)


def next_widths(widths: Array, resting: Array, drift: Array, reach: float) -> Array:
    """Steps that keep one direction widen the region. `reach` is how many widths a step could take."""
    travelling = np.minimum(1.8 * np.abs(drift) / reach, _WIDEST)
    # A variable that is far narrower than those on the move would hold them up through the constraints.
    wanted = np.maximum(resting, np.maximum(travelling, 0.05 * travelling.max()))
    limited: Array = np.maximum(np.clip(wanted, 0.6 * widths, 1.8 * widths), _NARROWEST)
    return limited
