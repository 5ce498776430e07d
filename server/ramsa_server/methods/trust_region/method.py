"""The method as the session sees it: when to fit, where to sample, and what to answer."""

from bisect import bisect
from dataclasses import replace

import numpy as np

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
from ramsa_server.methods.trust_region import state as stored
from ramsa_server.methods.trust_region.notes import write_notes
from ramsa_server.methods.trust_region.scouts import is_scout
from ramsa_server.methods.trust_region.search import Search
from ramsa_server.methods.trust_region.state import State
from ramsa_server.methods.trust_region.widths import FIRST_WIDTH

MAX_VARIABLES = 100

_WINDOW = 20_000  # evaluations
_WINDOW_CELLS = 2_000_000  # numbers
_TRAVELLING_GROWTH, _RESTING_GROWTH = 0.08, 0.22  # of the evaluations, between fits
_TRAVELLING_DRIFT = 0.5  # widths
_INNER_SHARE = 0.35  # of the points, drawn close to the centre
_INNER_SCALE = 0.3
_REBOUND = 0.05
_CENTRE_EVERY = 5  # pairs
_EXPLORED_CASES = 0.25  # the share of points at any epistemic case, not at one known to matter
_LONGEST_WAIT = 500  # evaluations
_DESCRIBED = ("design", "centre", "widths", "margins", "fitted_at")


class TrustRegion:
    report_window = 0

    def __init__(self, task: Task) -> None:
        count = len(task.start)
        if count > MAX_VARIABLES:
            raise Unsupported(
                "variables",
                f"'trust-region' takes at most {MAX_VARIABLES} free variables, and this problem has {count}. "
                "Fix some, or name the method 'ramsa', which suits large problems.",
            )
        self._task, self._search = task, Search(task)
        self._batch = 2 * count + 6 + 2 * len(task.epistemic)
        self._window = min(_WINDOW, _WINDOW_CELLS // (count + len(task.epistemic) + len(task.risks)))

    def start(self) -> State:
        task, middle = self._task, self._search.space.middle
        widths = np.full(len(task.start), FIRST_WIDTH)
        return State(
            design=task.start,
            centre=task.start,
            widths=widths,
            scatter=widths,
            drift=np.zeros(len(widths)),
            margins=np.full(len(task.risks) - 1, 2.5),
            cases=middle[None],
            case_shares=np.ones(1),
            worst=np.tile(middle, (len(task.risks), 1)),
            sharing=1.0,
            fitted_at=0,
            due_at=self._batch,
            estimates=(Estimate(),) * len(task.risks),
            binding=(),
            unmet=(False,) * (len(task.risks) - 1),
            noisy=(True,) * len(task.risks),
            crashing=False,
        )

    def propose(self, state: State, number: int, rng: np.random.Generator) -> Proposal:
        draws = rng.random((2, len(state.centre) + 2))
        if is_scout(number, self._task):
            return Proposal(draws[:, 2:], self._cases(state, rng), (2 * number, 2 * number + 1))
        offsets = (draws[:, 2:] - 0.5) * (np.sqrt(12) * state.scatter)
        (first_scale, share), (second_scale, _) = draws[:, :2].tolist()
        if first_scale < _INNER_SHARE:
            offsets[0] *= _INNER_SCALE
        if second_scale < _INNER_SHARE:
            offsets[1] *= _INNER_SCALE
        repeats = (number % _CENTRE_EVERY == 0) + (number % (4 * _CENTRE_EVERY) == 0)
        offsets[:repeats] = 0.0
        shared = self._task.common_seeds and repeats < 2 and share < state.sharing
        # Points past a bound land just inside it. Piled on it, they would look like a discrete output.
        x = state.centre + offsets
        inside = np.minimum(np.maximum(x, 0.0), 1.0)
        x = inside + _REBOUND * (inside - x)
        return Proposal(x, self._cases(state, rng), (2 * number, 2 * number + (not shared)))

    def _cases(self, state: State, rng: np.random.Generator) -> Array:
        if not self._task.epistemic:
            return np.empty((2, 0))
        explored = max(_EXPLORED_CASES, 1 - state.fitted_at / (0.2 * self._task.budget))
        if rng.random() < explored:
            case = self._search.space.draw(rng)
        else:
            case = state.cases[bisect(state.case_shares[:-1].tolist(), rng.random())]
        return np.array([case, case])

    def observe(self, state: State, memo: Document, outputs: Array) -> State:
        return state

    def refit_window(self, state: State, evaluations: int) -> int:
        due = evaluations >= min(state.due_at, self._task.budget) and evaluations > state.fitted_at
        return min(evaluations, self._window) if due else 0

    def refit(self, state: State, recent: Observations, evaluations: int) -> State:
        if self._is_early(state, recent, evaluations):
            return replace(state, due_at=evaluations + self._batch)
        state = self._search.advance(state, recent, evaluations)
        travelling = (np.abs(state.drift) > _TRAVELLING_DRIFT * state.widths).any()
        growth = _TRAVELLING_GROWTH if travelling else _RESTING_GROWTH
        interval = max(self._batch, int(growth * min(evaluations, self._window)))
        return replace(state, fitted_at=evaluations, due_at=evaluations + interval)

    def _is_early(self, state: State, recent: Observations, evaluations: int) -> bool:
        """With many pairs in flight, the results so far may all have been drawn about an earlier centre."""
        waited = evaluations - state.fitted_at
        if waited >= _LONGEST_WAIT or evaluations >= self._task.budget or not state.fitted_at:
            return False
        offsets = np.abs(recent.x[-waited:] - state.centre) / state.widths
        return bool((offsets.max(axis=1) < 0.02).sum() < max(self._batch // (4 * _CENTRE_EVERY), 1))

    def report(self, state: State, recent: Observations) -> Report:
        return Report(
            x=state.design,
            estimates=state.estimates,
            binding=state.binding,
            worst=state.worst if self._task.epistemic and state.estimates[0].value is not None else None,
            notes=write_notes(self._task, state, self._window),
            trace={"widths": state.widths.tolist()},
        )

    def dump(self, state: State) -> Document:
        return stored.dump(state)

    def load(self, document: Document) -> State:
        return stored.load(document)

    def describe(self, state: State) -> Document:
        return {name: value for name, value in stored.dump(state).items() if name in _DESCRIBED}
