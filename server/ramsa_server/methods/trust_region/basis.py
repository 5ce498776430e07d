"""The terms that every model is a sum of.

A model's inputs are z, the offset from the centre in widths, and u, the epistemic parameters scaled to
[-1, 1]. Its terms are a polynomial in z (a quadratic, and each variable's cube), then the terms with u. With
u held fixed, a polynomial in z remains.
"""

from enum import IntEnum

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from ramsa_server.methods.interface import Array, Epistemic

_MOST_CROSS_TERMS = 66  # all pairs of 12 variables; more would cost more than they help
_MOST_EPISTEMIC_TERMS = 60  # of each kind
_HIGHEST_DEGREE = 8  # enough for a peak inside an interval


class Group(IntEnum):
    """Terms that are expected to be of one size, which the data then decide."""

    CONSTANT = 0
    SLOPE = 1
    RADIAL = 2  # the mean of all squares: curvature shared by many variables shows long before each one's
    SQUARE = 3
    CUBE = 4  # without it, a wall to one side would tilt the slope at the centre
    CROSS = 5
    EPISTEMIC_SLOPE = 6
    EPISTEMIC_CURVE = 7
    MIXED = 8


def _pairs(count: int, most: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    first, second = np.triu_indices(count if count * (count - 1) <= 2 * most else 0, 1)
    return first, second


class Basis:
    def __init__(self, variables: int, epistemic: tuple[Epistemic, ...]) -> None:
        self.variables = variables
        self._cross = _pairs(variables, _MOST_CROSS_TERMS)
        self.polynomial_size = 2 + 3 * variables + len(self._cross[0])

        parameters = len(epistemic)
        self._degree = max(_HIGHEST_DEGREE - 2 * (parameters - 1), 4 if parameters <= 15 else 2)
        distinct = np.array([len(item.values) if item.values else np.inf for item in epistemic])
        self._curves = np.arange(2, self._degree + 1) < distinct[:, None]
        self._epistemic_cross = _pairs(parameters, _MOST_EPISTEMIC_TERMS)
        self._mixed = parameters if parameters * variables <= 2 * _MOST_EPISTEMIC_TERMS else 0

        curves = int(self._curves.sum()) + len(self._epistemic_cross[0])
        sizes = [
            1,
            variables,
            1,
            variables,
            variables,
            len(self._cross[0]),
            parameters,
            curves,
            self._mixed * variables,
        ]
        self.groups = np.repeat(np.arange(len(Group)), sizes)
        self.size = len(self.groups)
        self.identity = np.eye(self.size)

    def terms(self, z: Array, u: Array) -> Array:
        """One row for each point."""
        if not u.shape[1]:
            return self.polynomial(z)
        mixed = (u.T[: self._mixed, None] * z.T).reshape(self._mixed * self.variables, len(z))
        return np.vstack([self.polynomial(z).T, self._epistemic_terms(u).T, mixed]).T

    def polynomial(self, z: Array) -> Array:
        """The terms in z alone, of one point or of one point a row."""
        count = self.variables
        terms = np.empty((self.polynomial_size, *z.shape[:-1]))
        columns = np.ascontiguousarray(z.T)
        terms[0], terms[1 : count + 1] = 1.0, columns
        terms[count + 2 : 2 * count + 2] = squares = columns**2
        terms[count + 1] = squares.sum(axis=0) / count
        terms[2 * count + 2 : 3 * count + 2] = squares * columns
        terms[3 * count + 2 :] = columns[self._cross[0]] * columns[self._cross[1]]
        return terms.T

    def slopes(self, coefficients: Array) -> Array:
        """The gradient at the centre of one polynomial, or of one a row."""
        return coefficients[..., 1 : self.variables + 1]

    def squared(self, slopes: Array) -> Array:
        """The coefficients of (slopes . z)^2."""
        coefficients = self.polynomial(slopes)
        coefficients[: self.variables + 2] = 0.0
        coefficients[2 * self.variables + 2 : 3 * self.variables + 2] = 0.0
        coefficients[3 * self.variables + 2 :] *= 2
        return coefficients

    def jacobian(self, z: Array) -> Array:
        """The derivatives of `polynomial` at one point: (terms, variables)."""
        count, (first, second) = self.variables, self._cross
        jacobian = np.zeros((self.polynomial_size, count))
        each, crosses = np.arange(count), np.arange(3 * count + 2, self.polynomial_size)
        jacobian[1 + each, each] = 1.0
        jacobian[count + 1] = 2 * z / count
        jacobian[count + 2 + each, each] = 2 * z
        jacobian[2 * count + 2 + each, each] = 3 * z * z
        jacobian[crosses, first], jacobian[crosses, second] = z[second], z[first]
        return jacobian

    def curvatures(self, coefficients: Array) -> Array:
        """How far a polynomial leaves its tangent one width along each variable."""
        count = self.variables
        curvatures: Array = np.abs(coefficients[count + 2 : 2 * count + 2] + coefficients[count + 1] / count)
        return curvatures

    def restriction(self, u: Array) -> Array:
        """The matrix that turns a model's coefficients into those of its polynomial at `u`."""
        matrix = np.eye(self.polynomial_size, self.size)
        if len(u):
            terms = self._epistemic_terms(u[None])[0]
            mixed_from = self.polynomial_size + len(terms)
            matrix[0, self.polynomial_size : mixed_from] = terms
            matrix[1 : self.variables + 1, mixed_from:] = np.kron(u[: self._mixed], np.eye(self.variables))
        return matrix

    def _epistemic_terms(self, u: Array) -> Array:
        curves = chebvander(u, self._degree)[:, :, 2:][:, self._curves]
        return np.hstack([u, curves, u[:, self._epistemic_cross[0]] * u[:, self._epistemic_cross[1]]])
