"""The method as the session sees it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ramsa_server.methods.interface import (
    Array,
    Document,
    Estimate,
    Observations,
    Proposal,
    Report,
    Task,
    Unsupported,
)

MAX_VARIABLES = 100


@dataclass(frozen=True)
class State:
    centre: Array
    width: float
    fitted_at: int


class TrustRegion:
    report_window = 200

    def __init__(self, task: Task) -> None:
        if len(task.start) > MAX_VARIABLES:
            raise Unsupported(
                "variables", f"trust-region takes at most {MAX_VARIABLES} variables. Use the method 'ramsa'."
            )
        self._task = task

    def start(self) -> State:
        return State(self._task.start, 0.05, 0)

    def propose(self, state: State, number: int, rng: np.random.Generator) -> Proposal:
        x = np.clip(state.centre + state.width * rng.standard_normal((2, len(state.centre))), 0, 1)
        columns = [rng.choice(item.values or (item.lower, item.upper), 2) for item in self._task.epistemic]
        return Proposal(x, np.array(columns).reshape(-1, 2).T, (2 * number, 2 * number + 1))

    def observe(self, state: State, memo: Document, outputs: Array) -> State:
        return state

    def refit_window(self, state: State, evaluations: int) -> int:
        interval = max(4 * len(state.centre) + 8, min(state.fitted_at // 12, 1000))
        return 3 * interval if evaluations >= state.fitted_at + interval else 0

    def refit(self, state: State, recent: Observations, evaluations: int) -> State:
        ran = np.isfinite(recent.outputs).all(axis=1)
        size = len(state.centre)
        if ran.sum() < size + 3:
            return State(state.centre, state.width, evaluations)
        y = recent.outputs[ran]
        y = y / np.maximum(np.abs(y - y.mean(axis=0)).max(axis=0), 1e-9 * np.abs(y).max(axis=0) + 1e-300)
        basis = np.column_stack([np.ones(len(y)), (recent.x[ran] - state.centre) / state.width])
        fit = np.linalg.lstsq(basis, y)[0]
        risk = fit[0] + 3 * (y - basis @ fit).std(axis=0)
        count = y.shape[1] - 1
        low, high = (
            np.maximum(-1, -state.centre / state.width),
            np.minimum(1, (1 - state.centre) / state.width),
        )
        step = linprog(
            np.r_[fit[1:, 0], np.full(count, 100.0)],
            A_ub=np.hstack([fit[1:, 1:].T, -np.eye(count)]),
            b_ub=-risk[1:],
            bounds=[*zip(low, high, strict=True), *[(0, None)] * count],
        ).x
        centre = state.centre if step is None else np.clip(state.centre + state.width * step[:size], 0, 1)
        return State(centre, max(state.width * 0.95, 0.005), evaluations)

    def report(self, state: State, recent: Observations) -> Report:
        return Report(state.centre, (Estimate(),) * len(self._task.risks))

    def dump(self, state: State) -> Document:
        return {"version": 1, **self.describe(state), "fitted_at": state.fitted_at}

    def load(self, document: Document) -> State:
        return State(np.array(document["centre"]), document["width"], document["fitted_at"])

    def describe(self, state: State) -> Document:
        return {"centre": state.centre.tolist(), "width": state.width}
