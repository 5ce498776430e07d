"""How the size of an output's noise changes with the design."""

import numpy as np
from scipy.special import ndtri

from ramsa_server.methods.interface import Array
from ramsa_server.methods.trust_region.basis import SPREAD_SIZES, TAIL_SPREAD_SIZES, Basis, Kind
from ramsa_server.methods.trust_region.regression import Prior, Regression, regress

# After the basis come the shapes that a fit adds: the location's trend, and for the tail the bulk's spread.
_BULK_SIZES = np.append(SPREAD_SIZES, 0.1)
_TAIL_SIZES = np.append(TAIL_SPREAD_SIZES, [0.02, 0.1])
_BROAD = 100  # times the expected variances: the evidence rule shrinks faster than it grows
_RANGE = 3.0  # of the log spread about its level
_LEAST = 1e-8  # relative to the output's range; smaller residuals are rounding
_NORMAL_RATIO = 1.2533  # of a normal's standard deviation to its mean absolute value
_LEAST_TAIL = 60  # residuals


def spread_factors(log_spread: Array) -> Array:
    factors: Array = np.exp(np.minimum(np.maximum(log_spread, -_RANGE), _RANGE))
    return factors


def typical_size(sizes: Array) -> float:
    """The standard deviation, if the noise is normal, from absolute residuals with outliers among them."""
    total = float(sizes.sum())
    for _ in range(2):
        total = float(np.minimum(sizes, 6 * total / len(sizes)).sum())
    return max(_NORMAL_RATIO * total / len(sizes), _LEAST)


class Spread:
    """The spread at a point is `level` times the exponential of a sum of terms. It starts as a constant."""

    def __init__(self, terms: Array, gram: Array, location: Regression, basis: Basis) -> None:
        self._terms, self._gram, self._basis = terms, gram, basis
        # Noise often grows with the output, and one term for that shows long before one for each variable.
        fitted = terms @ location.coefficients
        self._trend = (location.coefficients - fitted.mean() * basis.identity[0]) / (fitted.std() + 1e-12)
        # An output whose location hardly moves can only be steered by its spread, so expect more of that.
        movement = np.linalg.norm(basis.slopes(location.coefficients)) / location.noise**0.5
        self._sizes = _BULK_SIZES * (1 + 4 * max(1 - movement / 0.7, 0.0))
        self._variances = _BROAD * self._sizes**2
        self.level = 1.0
        self.factors = np.ones(len(terms))
        self.coefficients = np.zeros(basis.size)
        self.covariance = np.zeros((basis.size, basis.size))

    def fit(self, residuals: Array, rounds: int) -> None:
        """Fisher scoring on the absolute residuals."""
        sizes = np.abs(residuals)
        self.level = typical_size(sizes / self.factors)
        for _ in range(rounds):
            ratios = np.minimum(sizes / self.factors * (_NORMAL_RATIO / self.level), 5.0)
            ratios *= len(ratios) / (ratios.sum() + 1e-12)
            noise = max(float(ratios @ ratios) / len(ratios) - 1, 0.3)
            self.coefficients, self.covariance, self._variances = self._regress(
                np.log(self.factors) + ratios, noise, [self._trend], self._sizes, self._variances
            )
            self.factors = spread_factors(self._terms @ self.coefficients)
            self.level = typical_size(sizes / self.factors)

    def follow_tail(self, residuals: Array, level: float) -> None:
        """Let the upper tail correct the fit: in the worst of many parts, another part may drive it."""
        count = len(residuals)
        beyond = max(int(min(3 * (1 - level), 0.25) * count), _LEAST_TAIL)
        if count < 4 * beyond:
            return
        ranks = [count - beyond, count - beyond // 3, count - 1 - beyond // 8]
        bulk, bulk_covariance = self.coefficients, self.covariance
        for first in (True, False):
            scaled = residuals / (self.level * self.factors)
            threshold, middle, cap = np.partition(scaled, ranks)[ranks].tolist()
            if threshold < 0.1:
                return
            if first:
                # The heavier the tail, the less the bulk says about it.
                sizes = _TAIL_SIZES * min(max(middle / ndtri(ranks[1] / count), 1.0), 3.0) ** 2
                variances = _BROAD * sizes**2
            # To first order, this is what each point adds to the log of the tail's mean.
            influence = (np.minimum(np.maximum(scaled, threshold), cap) - threshold) * (count / beyond)
            influence /= threshold + influence.sum() / count
            target = self._terms @ (self.coefficients - bulk) + influence
            correction, covariance, variances = self._regress(
                target, float(influence.var()) + 0.1, [self._trend, bulk], sizes, variances
            )
            self.coefficients, self.covariance = bulk + correction, bulk_covariance + covariance
            self.factors = spread_factors(self._terms @ self.coefficients)

    def _regress(
        self, target: Array, noise: float, shapes: list[Array], sizes: Array, variances: Array
    ) -> tuple[Array, Array, Array]:
        """Regress on the terms and on `shapes`, which are sums of terms, each of a kind of its own."""
        lift = np.vstack([self._basis.identity, *shapes])
        kinds = np.concatenate([self._basis.kinds, len(Kind) + np.arange(len(shapes))])
        moments = lift @ ((target - target.sum() / len(target)) @ self._terms)
        gram = lift @ self._gram @ lift.T
        for _ in range(2):
            fit = regress(gram, moments, Prior(kinds, sizes), noise, variances)
            variances = fit.variances
        return fit.coefficients @ lift, lift.T @ fit.covariance @ lift, fit.variances
