"""The model problem: the least objective within a box, with each constraint a margin inside its limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from ramsa_server.methods.interface import Array
from ramsa_server.methods.trust_region.basis import Basis
from ramsa_server.methods.trust_region.models import Surface
from ramsa_server.methods.trust_region.neighbourhood import Mask

_PENALTY = 100.0  # of a violation against the objective, when each changes by about 1 over a width
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Step:
    """Arrays have one entry for each surface, and multipliers are in the surfaces' own units."""

    z: Array
    multipliers: Array
    errors: Array
    unmet: Mask


class _Bounds:
    """Every surface plus its margin, scaled to change by about 1 over a width."""

    def __init__(
        self, surfaces: list[Surface], margins: Array, caution: float, objectives: Mask, basis: Basis
    ) -> None:
        coefficients = np.array([surface.coefficients for surface in surfaces])
        covariances = np.array([surface.covariance for surface in surfaces])
        doubts = np.einsum("kii->ki", covariances)[:, 1:]
        self.scales = np.sqrt((coefficients[:, 1:] ** 2 + np.abs(doubts)).sum(axis=1)) + 1e-12
        self.scales[objectives] = self.scales[objectives].max()
        coefficients[objectives, 0] -= coefficients[objectives, 0].max()
        coefficients[:, 0] -= (1 - caution) * np.array([surface.leeway for surface in surfaces])
        self._coefficients = coefficients / self.scales[:, None]
        self._coefficients[:, 0] = np.clip(self._coefficients[:, 0], -1e4, 1e4)
        self._covariances = covariances / self.scales[:, None, None] ** 2
        self._margins, self._basis = np.where(objectives, margins, caution * margins), basis
        self._coefficients[:, 0] += (margins - self._margins) * np.sqrt(np.abs(self._covariances[:, 0, 0]))

    def errors(self, terms: Array) -> tuple[Array, Array]:
        """The standard errors, and each covariance times the terms."""
        pulls = self._covariances @ terms
        return np.sqrt(np.maximum(pulls @ terms, 1e-18)), pulls

    def values(self, z: Array) -> Array:
        terms = self._basis.polynomial(z)
        values: Array = self._coefficients @ terms + self._margins * self.errors(terms)[0]
        return values

    def gradients(self, z: Array) -> Array:
        errors, pulls = self.errors(self._basis.polynomial(z))
        by_term: Array = self._coefficients + pulls * (self._margins / errors)[:, None]
        return by_term @ self._basis.jacobian(z)


def solve(
    surfaces: list[Surface],
    margins: Array,
    caution: float,
    objectives: Mask,
    low: Array,
    high: Array,
    basis: Basis,
) -> Step:
    """Minimize the greatest of the `objectives`, and meet the other surfaces as far as they can be.

    With a `caution` below 1, the rest of a constraint's margin is fixed at its size at the centre.
    """
    bounds = _Bounds(surfaces, margins, caution, objectives, basis)
    z = _no_worse(_minimize(bounds, objectives, low, high), bounds, objectives)
    values = bounds.values(z)
    unmet = (values > _TOLERANCE) & ~objectives
    active = np.where(objectives, values > values[objectives].max() - 1e-3, values > -1e-3)
    multipliers = _multipliers(bounds.gradients(z), objectives, active, z <= low + 1e-6, z >= high - 1e-6)
    multipliers[unmet] = _PENALTY
    errors = bounds.errors(basis.polynomial(z))[0] * bounds.scales
    return Step(z, multipliers / bounds.scales, errors, unmet)


def _minimize(bounds: _Bounds, objectives: Mask, low: Array, high: Array) -> Array:
    count = len(low)
    start = bounds.values(np.zeros(count))
    failing = (start > 0) & ~objectives
    # Past z come the changes in the objective and in each failing constraint's slack, so 0 is feasible.
    relief = np.column_stack([objectives, np.eye(len(start))[:, failing]])
    allowance = np.where(objectives, start[objectives].max(), np.maximum(start, 0.0))
    costs = np.concatenate([np.zeros(count), [1.0], np.full(failing.sum(), _PENALTY)])
    costs /= costs.max() ** 0.5  # SLSQP's first step is as long as the gradient

    def cost(unknowns: Array) -> tuple[float, Array]:
        return float(costs @ unknowns), costs

    def room(unknowns: Array) -> Array:
        return np.asarray(allowance + relief @ unknowns[count:] - bounds.values(unknowns[:count]))

    def room_gradients(unknowns: Array) -> Array:
        return np.hstack([-bounds.gradients(unknowns[:count]), relief])

    constraint: Any = {"type": "ineq", "fun": room, "jac": room_gradients}
    solution = minimize(
        cost,
        np.zeros(len(costs)),
        jac=True,
        method="SLSQP",
        bounds=Bounds(
            np.concatenate([low, [-np.inf], -start[failing]]),
            np.append(high, np.full(relief.shape[1], np.inf)),
        ),
        constraints=constraint,
        options={"maxiter": 40, "ftol": 1e-7},
    )
    return np.clip(np.nan_to_num(solution.x[:count]), low, high)


def _no_worse(z: Array, bounds: _Bounds, objectives: Mask) -> Array:
    """The solver may stop anywhere, so fall back along its step if that is better."""

    def merit(point: Array) -> float:
        values = bounds.values(point)
        return float(values[objectives].max() + _PENALTY * np.maximum(values[~objectives], 0).sum())

    return min((z, z / 2, 0 * z), key=merit)


def _multipliers(gradients: Array, objectives: Mask, active: Mask, at_low: Mask, at_high: Mask) -> Array:
    """The weights that balance the active gradients and bounds, with those of the objective adding to 1."""
    walls = np.eye(gradients.shape[1])
    forces = np.vstack([gradients[active], -walls[at_low], walls[at_high]]).T
    total = np.zeros(forces.shape[1])
    total[: active.sum()] = 10.0 * objectives[active]
    # A slight ridge shares the load between constraints that are alike.
    system = np.vstack([total, forces, 1e-3 * np.eye(len(total))])
    weights = nnls(system, 10.0 * np.eye(len(system))[0], maxiter=100 * len(total))[0]
    multipliers = np.zeros(len(gradients))
    multipliers[active] = weights[: active.sum()]
    return multipliers
