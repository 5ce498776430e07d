"""The model of an ordinary output: y = location(z, u) + spread(z, u) e, with e of any one distribution."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ramsa_server.methods.interface import Array, Estimate, Risk
from ramsa_server.methods.trust_region.basis import Basis
from ramsa_server.methods.trust_region.models import Z95, Surface, chance, quadratic_form
from ramsa_server.methods.trust_region.neighbourhood import OUTLYING, Neighbourhood, standardize
from ramsa_server.methods.trust_region.regression import Prior, Regression, least_squares, without_idle_terms
from ramsa_server.methods.trust_region.spread import Spread, spread_factors, typical_size
from ramsa_server.methods.trust_region.tails import Tail, estimate_tail

Noise = Literal["none", "constant", "varying"]

_SIZES = np.array([1e4, 0.1, 0.1, 0.03, 0.02, 0.02, 0.1, 0.02, 0.02])  # by `Group`, relative to the noise
_SPREAD_PER_WIDTH = 0.3  # a log spread that changes faster is no longer described well
_OUTLIER = 2.5  # spreads


@dataclass(frozen=True)
class LocationScale:
    """Outputs are divided by `unit`, and the location is counted from `origin`."""

    basis: Basis
    risk: Risk
    unit: float
    origin: float
    location: Regression
    spread: Spread
    mean_terms: Array  # where the pooled residuals pin the model down
    weighted_terms: Array  # the same, with each point divided by its spread
    residuals: Array  # standardized, in rising order
    tail: Tail
    count: int
    reserve: float = 0.0  # spreads by which the search stays further inside than the risk demands

    def surface(self, restriction: Array) -> Surface:
        log_spread, spread = restriction @ self.spread.coefficients, float(self._spread(restriction[0]))
        slopes = self.basis.slopes(log_spread)
        growth = log_spread + self.basis.squared(slopes) / 2  # the exponential, to second order
        coefficients = restriction @ self.location.coefficients + spread * self.tail.value * growth
        coefficients[0] = self._risk(restriction[0]) + spread * self.reserve
        covariance = restriction @ self._covariance(spread) @ restriction.T
        covariance[0, 0] += (spread * self.tail.error) ** 2
        strain = (np.abs(slopes) + 2 * self.basis.curvatures(log_spread)) / _SPREAD_PER_WIDTH
        return Surface(coefficients, covariance, spread, strain)

    def risks(self, terms: Array, margin: float) -> Array:
        if not margin:
            return self._risk(terms)
        spreads = self._spread(terms)
        doubt = quadratic_form(terms, self._covariance(float(spreads.mean())))
        bounds: Array = self._risk(terms) + margin * np.sqrt(doubt + (spreads * self.tail.error) ** 2)
        return bounds

    def estimate(self, terms: Array) -> Estimate:
        spread = float(self._spread(terms))
        pooled = (spread * self.tail.error) ** 2 + 1e-300
        doubt = float(quadratic_form(terms, self._covariance(spread)))
        if self.risk.kind == "probability":
            limit = -(self.origin + float(terms @ self.location.coefficients)) / spread
            kept = int(np.searchsorted(self.residuals, limit, side="right"))
            # Doubt about the model makes the sample worth less, unless every residual is far from the limit.
            is_far = limit - Z95 * doubt**0.5 / spread > self.residuals[-1]
            worth = len(self.residuals) * (1.0 if is_far else pooled / (pooled + doubt))
            return chance(kept / len(self.residuals), max(worth, 1.0))
        # The search goes where the slopes' errors flatter it, so these errors count double.
        value, half = float(self._risk(terms)), Z95 * (pooled + 4 * doubt) ** 0.5
        return Estimate(self.unit * value, self.unit * (value - half), self.unit * (value + half))

    def _spread(self, terms: Array) -> Array:
        return self.spread.level * spread_factors(terms @ self.spread.coefficients)

    def _risk(self, terms: Array) -> Array:
        return self.origin + terms @ self.location.coefficients + self._spread(terms) * self.tail.value

    def _covariance(self, spread: float) -> Array:
        """The tail absorbs any error that all residuals share, so only the difference from them counts."""
        location = _about(self.location.covariance, spread * self.weighted_terms)
        return location + (spread * self.tail.value) ** 2 * _about(self.spread.covariance, self.mean_terms)


def _about(covariance: Array, middle: Array) -> Array:
    """The matrix M with t' M t = (t - middle)' C (t - middle), given that t[0] is 1."""
    pull = covariance @ middle
    shifted = covariance.copy()
    shifted[0] -= pull
    shifted[:, 0] -= pull
    shifted[0, 0] += middle @ pull
    return shifted


def fit_location_scale(
    near: Neighbourhood, column: int, risk: Risk, noise: Noise, basis: Basis
) -> LocationScale:
    median, unit, y = standardize(near.outputs[:, column])
    terms, prior = near.terms, Prior(basis.groups, _SIZES)
    # A mean must feel rare large values. A tail is measured from the residuals, so its location need not.
    robust = risk.kind != "mean"
    target = np.clip(y, -OUTLYING, OUTLYING) if robust else y
    location = least_squares(terms, near.gram, target, prior)
    spread = Spread(terms, near.gram, location, basis)
    if noise == "varying":
        spread.fit(y - terms @ location.coefficients, rounds=1)
        weights = 1 / np.clip(spread.factors, 0.25, 4.0)
        location = _reweighted(near, target, weights, robust, prior, location)
    if noise != "none" and column:
        location = without_idle_terms(location, slice(1, basis.variables + 1))
    residuals = y - terms @ location.coefficients
    residuals *= (len(y) / max(len(y) - location.freedom, 1.0)) ** 0.5
    spread.fit(residuals, rounds=2 if noise == "varying" else 0)
    if noise == "varying" and robust:
        spread.follow_tail(residuals, risk.level)

    spreads = spread.level * spread.factors
    ordered = np.sort(np.delete(residuals / spreads, near.twins[1]))  # twins are one draw of the noise
    # Without noise, the residuals are the model's own misfit, which no number of points averages out.
    tail = Tail(0.0, max(2.0, float(ordered[-1]) / 2)) if noise == "none" else estimate_tail(ordered, risk)
    return LocationScale(
        basis=basis,
        risk=risk,
        unit=float(unit),
        origin=float(median / unit),
        location=location,
        spread=spread,
        mean_terms=near.gram[0] / len(y),
        weighted_terms=(1 / spreads) @ terms / len(y),
        residuals=ordered,
        tail=tail,
        count=len(y),
    )


def _reweighted(
    near: Neighbourhood, y: Array, weights: Array, robust: bool, prior: Prior, fit: Regression
) -> Regression:
    """Refit with outliers weighed down, and with twins as their sum and their far less noisy difference."""
    first, second = near.twins
    paired = len(first) > 3
    weights[first] = weights[second] = (
        weights[first] + weights[second]
    ) / 2  # or their noise would not cancel
    for _ in range(3 if paired else 1):
        rows = np.vstack([near.terms.T, y, y - near.terms @ fit.coefficients])
        rows *= weights
        if paired:
            sums, differences = rows[:, first] + rows[:, second], rows[:, first] - rows[:, second]
            ratio = min(max(np.abs(differences[-1]).sum() / (np.abs(sums[-1]).sum() + 1e-300), 0.01), 1.0)
            rows[:, first] = sums * ((1 + ratio**2) ** 0.5 / 2)
            rows[:, second] = differences * ((1 + ratio**2) ** 0.5 / (2 * ratio))
        if robust:
            sizes = np.abs(rows[-1])
            limit = _OUTLIER * typical_size(sizes)
            rows *= np.sqrt(limit / np.maximum(sizes, limit))
        terms = rows[:-2].T
        fit = least_squares(terms, terms.T @ terms, rows[-2], prior, fit)
    return fit
