"""The mean, quantile or CVaR of pooled residuals, with its standard error.

An empirical 99% quantile wastes most of a sample. Here the upper quantiles are fitted by the curve
a + b (exp(bend z) - 1) / bend in the normal score z, which is exact for normal and lognormal noise and
close for most others. Order statistics, which assume nothing, overrule the curve where it is wrong.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ramsa_server.methods.interface import Array, Risk

_KNOTS = 9
_SPANS = (2.6, 1.7, 1.0)  # how far below the level the curve starts, in normal scores; the first that fits
_GOOD_FIT = 14.0  # chi-square, on six degrees of freedom
_BENDS = np.sinh(np.linspace(-4.0, 3.2, 60)) / 10  # crowded near 0, the normal tail, and never 0 itself
_BEND_STEPS = np.gradient(_BENDS)
_TYPICAL_MARGIN = 2.2  # standard errors


@dataclass(frozen=True)
class Tail:
    value: float
    error: float
    slope: float = 1.0  # of the curve at the level
    bend: float = 1e-9

    def quantile(self, shift: float) -> float:
        """The curve, at a normal score that is `shift` above the level's."""
        return self.value + self.slope * float(np.expm1(self.bend * shift)) / self.bend

    def shift(self, quantile: float) -> float:
        """The inverse of `quantile`."""
        return float(np.log(max(1 + self.bend * (quantile - self.value) / self.slope, 1e-300))) / self.bend


def estimate_tail(ordered: Array, risk: Risk, censored: int = 0) -> Tail:
    """`ordered` holds rising residuals with a spread of about 1. The last `censored` were clipped."""
    count = len(ordered)
    if risk.kind == "mean":
        return _average(ordered)
    curve, fits = fit_curve(ordered, risk, censored)
    share = 1 - risk.level
    if risk.kind == "cvar":
        if count * share < 5:
            return curve
        threshold = ordered[int(count * risk.level)]
        seen = _average(threshold + np.maximum(ordered - threshold, 0) / share)
        # The curve cannot see a few huge losses, and a sample that has missed them looks too certain.
        return Tail(max(curve.value, seen.value), max(curve.error, 0.8 * seen.error))

    def order_statistic(errors: float) -> int:
        return int(count * risk.level + errors * np.sqrt(count * risk.level * share))

    margin = _TYPICAL_MARGIN * curve.error
    # A curve that does not fit is trusted less, unless the sample has too little tail to take its place.
    floor = order_statistic(1.0 if fits else 1.0 + min(count * share / 30, 1.0))
    bound = max(curve.value + margin, ordered[min(floor, count - 1)])
    if (certain := order_statistic(3.0) + 1) < count and ordered[certain] < bound:
        value = min(curve.value, ordered[order_statistic(0.0)])
        return replace(curve, value=float(value), error=float(ordered[certain] - value) / _TYPICAL_MARGIN)
    return replace(curve, value=float(bound - margin))


def _average(values: Array) -> Tail:
    """A skewed sample's mean is low just when its variance is, so skew widens the error."""
    mean, count = values.mean(), len(values)
    deviations = values - mean
    variance = float(deviations @ deviations) / count + 1e-12
    skew = float(deviations**2 @ deviations) / count / variance**1.5
    return Tail(float(mean), float(np.sqrt(variance / count) * (1 + max(skew, 0.0) / np.sqrt(count))))


def fit_curve(ordered: Array, risk: Risk, censored: int = 0) -> tuple[Tail, bool]:
    """Also whether one curve fits the whole upper part."""
    count = len(ordered)
    target = float(ndtri(risk.level))
    reach = float(ndtri(1 - (1.5 + min(censored, count // 4)) / (count + 4)))  # the sample's highest score
    top = float(np.clip(target + (0.8 if risk.kind == "probability" else 1.3), 0.0, reach))
    for span in _SPANS:
        scores = np.linspace(max(min(target, top) - span, -reach), top, _KNOTS)
        tail, misfit = _fit_knots(ordered, scores, target, risk)
        if misfit < _GOOD_FIT:
            break
    return tail, span == _SPANS[0]


def _bend_prior(ordered: Array) -> Array:
    """A tail bends about as the bulk is skewed, or a little more. This is the log of a wide density."""
    low, median, high = (ordered[int(share * len(ordered))] for share in (0.1, 0.5, 0.9))
    skew = np.log((high - median + 1e-9) / (median - low + 1e-9)) / ndtri(0.9)
    expected = 0.06 + min(max(skew, 0.0), 0.5)
    return np.asarray(np.log(_BEND_STEPS) - 2 * np.log1p(((_BENDS - expected) / 0.18) ** 2))


def _fit_knots(ordered: Array, scores: Array, target: float, risk: Risk) -> tuple[Tail, float]:
    """Generalized least squares for every bend at once, averaged by how well each fits."""
    count = len(ordered)
    levels = ndtr(scores)
    quantiles = np.interp(levels * (count + 0.25) - 0.625, np.arange(count), ordered)
    # Sample quantiles vary as a Brownian bridge, and these differences make them independent.
    odds = levels / (1 - levels)
    density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    slopes = np.exp(np.outer(_BENDS, scores))
    columns = np.stack([1 / slopes, (1 - 1 / slopes) / _BENDS[:, None], quantiles / slopes])
    columns = np.diff(columns * (density / (1 - levels)), prepend=0.0)
    columns *= np.sqrt(count / np.diff(odds, prepend=0.0))
    (aa, ab, ay), (_, bb, by), (_, _, yy) = np.einsum("igk,jgk->ijg", columns, columns)

    determinant = aa * bb - ab**2
    a, b = (bb * ay - ab * by) / determinant, np.maximum((aa * by - ab * ay) / determinant, 1e-9)
    misfit = np.maximum(yy - a * ay - b * by, 0.0) / b**2
    if risk.kind == "cvar":
        shape = (np.exp(_BENDS**2 / 2) * ndtr(_BENDS - target) / (1 - risk.level) - 1) / _BENDS
    else:
        shape = np.expm1(_BENDS * target) / _BENDS
    values = a + b * shape
    variances = b**2 * (bb - 2 * shape * ab + shape**2 * aa) / determinant

    # The likelihood of the quantiles, whose scatter grows with the curve's slope.
    fitness = _bend_prior(ordered) - misfit / 2 - (_KNOTS - 2) * np.log(b) - _BENDS * scores.sum()
    fitness -= np.log(determinant) / 2
    weights = np.exp(fitness - fitness.max())
    weights /= weights.sum()
    value = weights @ values
    error = np.sqrt(weights @ (variances + (values - value) ** 2))
    # A long tail's estimate is low just when its error looks small.
    error *= 1 + min(max(weights @ _BENDS - 0.1, 0.0), 0.3)
    slope, bend = weights @ (b * np.exp(_BENDS * target)), float(weights @ _BENDS)
    return Tail(float(value), float(error), float(slope), bend or 1e-9), float(misfit.min())
