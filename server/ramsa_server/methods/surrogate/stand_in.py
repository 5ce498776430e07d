"""One risk at one epistemic case, as a smooth function of the design that is cheap enough to optimize.

The gradient of a quantile is the mean gradient over the draws that lie at it (Hong 2009), and that of a CVaR
is the mean over the draws beyond it. So a few such draws, the *anchors*, are kept, and the model's mean over
them is followed as the design moves. A constant and a slope make it agree with the whole sample.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ramsa_server.methods.interface import Array
from ramsa_server.methods.space import DesignSpace
from ramsa_server.methods.surrogate.coordinates import Coordinates
from ramsa_server.methods.surrogate.emulator import Emulator

_NUDGE = 1e-6  # of a value


@dataclass(frozen=True)
class Response:
    """One output's model at one design and case, as a function of standard normals."""

    emulator: Emulator
    coordinates: Coordinates
    space: DesignSpace
    x: Array
    case: Array

    def points(self, normals: Array) -> Array:
        return self.coordinates.points(self.x, self.case, normals)

    def __call__(self, normals: Array) -> Array:
        return np.asarray(self.emulator.means(self.points(normals)) + self.emulator.noise * normals[:, -1])


class _Draws:
    """Fixed normals, and the points that they give as the design moves. Scatter is linear in the nominal."""

    def __init__(self, response: Response, normals: Array) -> None:
        space, numeric = response.space, response.coordinates.numeric
        self._response, self._count = response, int(numeric.sum())
        self.noise = response.emulator.noise * normals[:, -1]
        self._points = response.points(normals)
        values = space.values(response.x)
        nudged = space.to_unit(
            values + _NUDGE * numeric * np.where(values == 0, space.upper - space.lower, values)
        )
        change = response.coordinates.points(nudged, response.case, normals) - self._points
        self.rates = change[:, : self._count] / (space.values(nudged) - values)[numeric]
        self.origin = values[numeric]

    def points(self, shift: Array) -> Array:
        """`shift` is the change in the values of the numeric variables."""
        points = self._points.copy()
        points[:, : self._count] += self.rates * shift
        return points

    def by_values(self, points: Array, gradients: Array) -> Array:
        """Turn gradients on the chart, one for each draw, into gradients by the numeric variables."""
        return np.asarray(
            (gradients * self._response.emulator.chart.slopes(points))[:, : self._count] * self.rates
        )


class StandIn:
    """A quantile stays in the model's warped units. A mean or a CVaR is in the output's own."""

    def __init__(
        self,
        response: Response,
        anchors: Array,
        value: float,
        sampling_error: float,
        is_quantile: bool,
        witnesses: Array | None = None,
    ) -> None:
        """`witnesses` are a larger set of the same kind as the `anchors`, which gives the slope."""
        self.response, self.anchors, self._is_quantile = response, anchors, is_quantile
        self._emulator, self._draws = response.emulator, _Draws(response, anchors)
        values, slopes, gradient = self._at_origin(self._draws)
        self.shares = slopes / slopes.sum()
        """The weight of each anchor in the error."""
        self.unit = float(slopes.mean())
        """The change in the risk for a change of 1 in the model's values."""
        self.value, self._offset = value, value - float(values.mean())
        self._tilt = np.zeros(len(gradient))
        if witnesses is not None:
            self._tilt = self._at_origin(_Draws(response, witnesses))[2] - gradient
        self.gradient = gradient + self._tilt
        """By the values of the numeric variables, at the response's design."""
        # The size of the simulator's own noise is estimated too, and counts as far as the anchors lean on it.
        freedom = self._emulator.process.kriging.freedom
        noise_variance = (
            0.0 if self._emulator.is_classifier else (self.shares @ self._draws.noise) ** 2 / freedom
        )
        self.fixed_variance = (sampling_error / self.unit) ** 2 + noise_variance + 1e-200
        """Of the errors that no further evaluation at one point would remove, in the model's units."""

    def _in_risk_units(self, values: Array) -> tuple[Array, Array]:
        return (values, np.ones(values.shape)) if self._is_quantile else self._emulator.losses(values)

    def _at_origin(self, draws: _Draws) -> tuple[Array, Array, Array]:
        points = draws.points(np.zeros(len(draws.origin)))
        inputs, mean = self._emulator.chart(points), self._emulator.process.mean
        values, slopes = self._in_risk_units(mean(inputs) + draws.noise)
        return values, slopes, slopes @ draws.by_values(points, mean.gradients(inputs)) / len(values)

    def shift(self, x: Array) -> Array:
        return np.asarray(
            self.response.space.values(x)[..., self.response.coordinates.numeric] - self._draws.origin
        )

    def evaluate(self, shift: Array, margin: float) -> tuple[float, Array]:
        """The risk with `margin` standard errors added, and its gradient by the numeric variables' values."""
        emulator, draws = self._emulator, self._draws
        points = draws.points(shift)
        average = emulator.process.average(emulator.chart(points), self.shares)
        error = np.sqrt(emulator.inflation**2 * average.variance + self.fixed_variance)
        values, slopes = self._in_risk_units(average.means + draws.noise + margin * error)
        gradients = slopes[:, None] * average.mean_gradients
        gradients += (
            slopes.sum() * margin * emulator.inflation**2 / (2 * error)
        ) * average.variance_gradients
        value = values.sum() / len(values) + self._offset + self._tilt @ shift
        return float(value), draws.by_values(points, gradients).sum(axis=0) / len(values) + self._tilt

    def error(self, x: Array) -> float:
        """The standard error at a design, in the model's units."""
        emulator = self._emulator
        variance = emulator.process.average(
            emulator.chart(self._draws.points(self.shift(x))), self.shares
        ).variance
        return float(np.sqrt(emulator.inflation**2 * variance + self.fixed_variance))

    @cached_property
    def _typical(self) -> Array:
        """The anchor nearest to the mean of them all."""
        offsets = self.anchors - self.shares @ self.anchors
        return np.asarray(self.anchors[(offsets**2).sum(axis=1).argmin()])

    def screen(self, designs: Array, margin: float) -> Array:
        """A rough value for each of many designs, from one anchor. They may be in other categories."""
        response, emulator = self.response, self._emulator
        both = np.concatenate([response.x[None], designs])
        points = response.coordinates.points(both, response.case, np.tile(self._typical, (len(both), 1)))
        means, errors = emulator.means(points), emulator.errors(points)
        errors = np.maximum(errors - errors[0], 0.0) + self.error(response.x)
        values = self._in_risk_units(np.append(means[0], (means + margin * errors)[1:]))[0]
        return np.asarray(self.value + values[1:] - values[0])
