"""The translation between a user's names and units and the standard form that methods see."""

import numpy as np

from ramsa_server.methods.interface import OUTPUT_CAP, Array, Epistemic, Estimate, Risk, Task
from ramsa_server.schema.problem import EpistemicParameter, Problem, Verification


def _epistemic(parameter: EpistemicParameter) -> Epistemic:
    if parameter.values is None:
        return Epistemic(parameter.lower or 0.0, parameter.upper or 0.0)
    values = tuple(sorted(set(parameter.values)))
    return Epistemic(values[0], values[-1], values)


class StandardForm:
    """Arrays hold one point, or one point a row."""

    def __init__(self, problem: Problem) -> None:
        lower = np.array([variable.lower for variable in problem.variables])
        upper = np.array([variable.upper for variable in problem.variables])
        self._start = np.array([variable.start for variable in problem.variables], dtype=float)
        self._free = np.flatnonzero(lower < upper)
        self._lower, self._upper = lower[self._free], upper[self._free]

        objective, constraints = problem.objective, problem.constraints
        names = [objective.name, *(item.name for item in constraints)]
        flipped = [objective.goal == "maximize", *(item.upper is None for item in constraints)]
        self._columns = np.array([problem.output_names.index(name) for name in names])
        self._signs = np.where(flipped, -1.0, 1.0)
        self._limits = np.array([0.0, *(item.limit for item in constraints)])

        self.task = Task(
            start=self.to_unit(self._start),
            risks=(
                Risk(objective.name, objective.risk, objective.level or 0.0),
                *(Risk(item.name, item.risk, item.level or 0.0) for item in constraints),
            ),
            budget=problem.budget,
            epistemic=tuple(_epistemic(parameter) for parameter in problem.epistemic),
            common_seeds=problem.common_seeds,
            verification_samples=problem.verification.samples if problem.verification else None,
            verification_confidence=(problem.verification or Verification()).confidence,
        )

    def to_unit(self, x: Array) -> Array:
        unit: Array = (x[..., self._free] - self._lower) / (self._upper - self._lower)
        return unit

    def from_unit(self, unit: Array) -> Array:
        """Rounding never takes a point of the box past a bound, and the bounds and start come back exact."""
        free = self._lower + (self._upper - self._lower) * unit
        free = np.where((unit == 1) | ((unit < 1) & (free > self._upper)), self._upper, free)
        x = np.empty((*unit.shape[:-1], len(self._start)))
        x[...] = self._start
        x[..., self._free] = np.where(unit == self.task.start, self._start[self._free], free)
        return x

    def losses(self, outputs: Array) -> Array:
        """From outputs in the order of `Problem.output_names` to one column for each risk."""
        capped = np.clip(outputs[..., self._columns], -2 * OUTPUT_CAP, 2 * OUTPUT_CAP)
        losses: Array = np.clip(self._signs * (capped - self._limits), -OUTPUT_CAP, OUTPUT_CAP)
        return losses

    def in_user_units(self, index: int, estimate: Estimate) -> Estimate:
        """Undo `losses` for the estimate of risk `index`. What is not finite becomes unknown."""
        is_chance = self.task.risks[index].kind == "probability"
        sign, limit = (1.0, 0.0) if is_chance else (self._signs[index], self._limits[index])
        value, low, high = (
            float(sign * number + limit) if number is not None and np.isfinite(number) else None
            for number in (estimate.value, estimate.low, estimate.high)
        )
        return Estimate(value, low, high) if sign > 0 else Estimate(value, high, low)
