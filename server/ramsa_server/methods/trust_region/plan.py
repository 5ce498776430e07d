"""From models to a step: which surfaces to hold, and what each one costs."""

from dataclasses import dataclass

import numpy as np

from ramsa_server.methods.interface import Array
from ramsa_server.methods.trust_region.basis import Basis
from ramsa_server.methods.trust_region.epistemic import EpistemicSpace
from ramsa_server.methods.trust_region.models import Model, Surface
from ramsa_server.methods.trust_region.regression import Indices
from ramsa_server.methods.trust_region.state import State
from ramsa_server.methods.trust_region.step import Step, solve

_ROUNDS = 3


@dataclass(frozen=True)
class Plan:
    """A step, and for each of its surfaces the output's column and the epistemic case."""

    step: Step
    surfaces: list[Surface]
    columns: Indices
    cases: Array

    @property
    def costs(self) -> Array:
        """What one standard error of each surface is worth in the objective."""
        return self.step.multipliers * self.step.errors


class Planner:
    """Plans steps on one set of models. The surfaces that one plan needed are held in the next too."""

    def __init__(self, models: dict[int, Model], state: State, basis: Basis, space: EpistemicSpace) -> None:
        self._models, self._state, self._basis, self._space = models, state, basis, space
        self._held: dict[tuple[int, tuple[float, ...]], Surface] = {}

    def plan(self, margins: Array, reach: float, caution: float = 1.0) -> Plan:
        """Hold each model at its worst case; if the step makes another case worse, hold that too."""
        centre, widths = self._state.centre, self._state.widths
        low, high = np.maximum(-reach, -centre / widths), np.minimum(reach, (1 - centre) / widths)
        if not self._held:
            self._hold_worst(np.zeros(len(centre)), margins)
        for _ in range(_ROUNDS):
            columns, surfaces = np.array([column for column, _ in self._held]), list(self._held.values())
            step = solve(surfaces, margins[columns], caution, columns == 0, low, high, self._basis)
            plan = Plan(step, surfaces, columns, np.array([case for _, case in self._held]))
            self._hold_worst(step.z, margins)
            if len(self._held) == len(surfaces) or self._suffices(plan, margins):
                break
        return plan

    def _hold_worst(self, z: Array, margins: Array) -> None:
        for column, case in self._space.worst(self._models, z, margins).items():
            if (key := (column, tuple(case))) not in self._held:
                restriction = self._basis.restriction(self._space.scaled(case))
                self._held[key] = self._models[column].surface(restriction)

    def _suffices(self, plan: Plan, margins: Array) -> bool:
        """Whether the step stands, in view of the surfaces that were added after it."""
        terms = self._basis.polynomial(plan.step.z)
        added = list(self._held.items())[len(plan.surfaces) :]
        return all(column and surface.bound(terms, margins[column]) <= 0 for (column, _), surface in added)
