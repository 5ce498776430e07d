"""Epistemic parameters: their scaling to [-1, 1], random values, and the search for a model's worst."""

import itertools
import math

import numpy as np

from ramsa_server.methods.interface import Array, Epistemic
from ramsa_server.methods.trust_region.basis import Basis
from ramsa_server.methods.trust_region.models import Model

_MOST_CANDIDATES = 300
_FINE_GRID, _COARSE_GRID = 81, 17  # values in an interval, when it is the only one and when it is not
_INDIFFERENCE = 0.7  # standard errors on either side, within which two cases are equally bad


class EpistemicSpace:
    """A case is one value of each parameter, in the user's units."""

    def __init__(self, parameters: tuple[Epistemic, ...], basis: Basis) -> None:
        self._basis = basis
        self._is_interval = [item.values is None for item in parameters]
        points = _FINE_GRID if sum(self._is_interval) == 1 else _COARSE_GRID
        self._grids = [
            np.unique(item.values or np.linspace(item.lower, item.upper, points)) for item in parameters
        ]
        self._lower = np.array([item.lower for item in parameters])
        self._range = np.array([item.upper - item.lower or 1.0 for item in parameters])
        self.middle = np.array([grid[len(grid) // 2] for grid in self._grids])

    def scaled(self, cases: Array) -> Array:
        scaled: Array = 2 * ((cases - self._lower) / self._range) - 1
        return scaled

    def draw(self, rng: np.random.Generator) -> Array:
        """Any case. An interval's ends are favoured, as polynomials need and as worst cases do."""
        shares = rng.random(len(self._grids)).tolist()
        return np.array(
            [
                grid[min(int(len(grid) * (share**2 * (3 - 2 * share) if to_ends else share)), len(grid) - 1)]
                for grid, to_ends, share in zip(self._grids, self._is_interval, shares, strict=True)
            ]
        )

    def terms(self, z: Array, cases: Array) -> Array:
        """The terms of one design at each case."""
        return self._basis.terms(np.broadcast_to(z, (len(cases), len(z))), self.scaled(cases))

    def worst(self, models: dict[int, Model], z: Array, margins: Array) -> dict[int, Array]:
        """Each model's worst case, by its risk plus its margin of standard errors."""
        if not self._grids:
            return dict.fromkeys(models, self.middle)
        complete = math.prod(map(len, self._grids)) <= _MOST_CANDIDATES
        if complete:
            candidates = np.array(list(itertools.product(*self._grids)))
        else:
            rng = np.random.default_rng(0)
            candidates = np.column_stack([rng.choice(grid, _MOST_CANDIDATES) for grid in self._grids])
        terms, worst = self.terms(z, candidates), {}
        for column, model in models.items():
            case = candidates[np.argmax(model.risks(terms, margins[column]))]
            worst[column] = case if complete else self._climb(model, z, margins[column], case)
        return worst

    def _climb(self, model: Model, z: Array, margin: float, case: Array) -> Array:
        """Make every change of one parameter that is worse, the greatest first, as long as that adds up."""
        owners = np.concatenate([np.full(len(grid), index) for index, grid in enumerate(self._grids)])
        values = np.concatenate(self._grids)
        for _ in range(2):
            single = np.tile(case, (len(owners), 1))
            single[np.arange(len(owners)), owners] = values
            order = np.argsort(-model.risks(self.terms(z, single), margin), kind="stable")
            changes = order[np.sort(np.unique(owners[order], return_index=True)[1])]
            combined = np.tile(case, (len(changes), 1))
            for rank, change in enumerate(changes):
                combined[rank:, owners[change]] = values[change]
            case = combined[np.argmax(model.risks(self.terms(z, combined), margin))]
        return case

    def named_worst(self, models: dict[int, Model], z: Array) -> dict[int, Array]:
        """The worst cases to report. Verification pays for each distinct one, so models that cannot tell
        their worst from an earlier model's, or from the nearest ends of the intervals, take those."""
        named: dict[int, Array] = {}
        for column, case in self.worst(models, z, np.zeros(max(models) + 1)).items():
            if self._grids:
                ends = [
                    grid[-int(side > 0)] for grid, side in zip(self._grids, self.scaled(case), strict=True)
                ]
                cases = np.array([*named.values(), np.where(self._is_interval, ends, case), case])
                model, terms = models[column], self.terms(z, cases)
                as_bad = model.risks(terms, _INDIFFERENCE) >= model.risks(terms[-1:], -_INDIFFERENCE)
                case = cases[np.argmax(as_bad)] if as_bad.any() else case
            named[column] = case
        return named
