"""One round of the search: fit the nearby evaluations, choose the design, and move the region."""

from dataclasses import replace

import numpy as np

from ramsa_server.methods.interface import Array, Observations, Task
from ramsa_server.methods.shared.margins import allowed_miss, share_margins
from ramsa_server.methods.trust_region.basis import Basis
from ramsa_server.methods.trust_region.epistemic import EpistemicSpace
from ramsa_server.methods.trust_region.escape import leave_crashes, leave_plateau
from ramsa_server.methods.trust_region.models import Model
from ramsa_server.methods.trust_region.neighbourhood import Mask, Neighbourhood, gather
from ramsa_server.methods.trust_region.outputs import Fits, Modeller, find_noise
from ramsa_server.methods.trust_region.pass_fail import fit_crashes
from ramsa_server.methods.trust_region.plan import Plan, Planner
from ramsa_server.methods.trust_region.scouts import follow_scouts, is_scout
from ramsa_server.methods.trust_region.state import State
from ramsa_server.methods.trust_region.widths import (
    next_widths,
    pressed_outward,
    resting_widths,
    slope_signal,
)

_OBJECTIVE_MARGIN = 0.7  # standard errors: noise alone should not pull the design away from its data
_CRASH_MARGIN = 0.3
_DARING = 0.3  # the share of the margins that the centre keeps at first; it keeps all of them at the end
_CAUTION = 0.1  # the same for the growth of the errors with distance, which holds a step near its data
_LONG_REACH, _SHORT_REACH, _DESIGN_REACH = 2.0, 1.0, 0.7  # widths
_OPENING, _SETTLING, _ROAMING = 0.15, 0.3, 0.5  # shares of the budget
_HELD_SCATTER = 0.4  # of the width, for a variable that rests on a bound


class Search:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._basis = Basis(len(task.start), task.epistemic)
        self._modeller = Modeller(task, self._basis)
        self.space = EpistemicSpace(task.epistemic, self._basis)

    def advance(self, state: State, recent: Observations, evaluations: int) -> State:
        basis, progress = self._basis, evaluations / self._task.budget
        scouted = np.asarray(is_scout(recent.streams // 2, self._task))
        local = _only(recent, ~scouted)
        tried = gather(
            local, (local.x - state.centre) / state.widths, self.space.scaled(local.epistemic), basis
        )
        crashed = np.isnan(tried.outputs[:, 0])
        near = tried.only(~crashed) if crashed.any() else tried
        if len(near) < basis.variables + 4:
            return leave_crashes(state, recent) if crashed.any() or not len(near) else state

        noisy = find_noise(recent)
        bold = progress < _OPENING and evaluations < 60 * (basis.variables + 2)
        fits = self._modeller.fit(near, noisy, bold)
        models = dict(fits.models)
        if crashed.any() and (crashes := fit_crashes(tried.terms, crashed, basis)):
            models[len(self._task.risks)] = crashes  # one more constraint, after the user's

        # The design keeps the whole margins and stays close to the data. A centre that did so would never
        # gather the evidence for a better design, so it runs ahead.
        planner = Planner(models, state, basis, self.space)
        margins = np.array([_OBJECTIVE_MARGIN, *state.margins, _CRASH_MARGIN])
        answer = planner.plan(margins, _LONG_REACH if bold else _DESIGN_REACH)
        if answer.step.unmet.any() and not bold:
            answer = planner.plan(margins, _LONG_REACH)
        margins[1:] *= min(_DARING + (1 - _DARING) * progress**2, 1.0)
        reach = _LONG_REACH if progress < _SETTLING else _SHORT_REACH
        caution = min(_CAUTION + progress**2, 1.0)
        plan = planner.plan(margins, reach, caution)
        if plan.step.unmet.any() and reach < _LONG_REACH:
            plan = planner.plan(margins, reach := _LONG_REACH, caution)

        state = self._answer(state, answer, fits, evaluations)
        state = replace(state, noisy=tuple(noisy.tolist()), crashing=len(models) > len(fits.models))
        if escaped := leave_plateau(state, recent, near, may_roam=progress < _ROAMING):
            return escaped
        if progress < _SETTLING and (restarted := follow_scouts(state, _only(recent, scouted), near)):
            return restarted
        fitting = _new_points_used(plan, models, near, evaluations - state.fitted_at) > 0.8
        return self._focus(self._move(state, plan, fitting, reach), plan, progress)

    def _answer(self, state: State, plan: Plan, fits: Fits, evaluations: int) -> State:
        step, count = plan.step, len(self._task.risks)
        costs = np.bincount(plan.columns, plan.costs, count)[:count].astype(float)
        estimates, worst = dict(fits.counted), state.worst.copy()
        dearest_first = {
            column: fits.models[column] for column in sorted(fits.models, key=lambda c: (not c, -costs[c]))
        }
        cases = self.space.named_worst(dearest_first, step.z)
        worst[:] = next(iter(cases.values()))
        for column, case in cases.items():
            worst[column] = case
            estimates[column] = fits.models[column].estimate(self.space.terms(step.z, case[None])[0])
        return replace(
            state,
            design=_point(state, step.z),
            margins=(state.margins + share_margins(costs[1:], allowed_miss(evaluations))) / 2,
            worst=worst,
            estimates=tuple(estimates[column] for column in range(count)),
            binding=tuple((costs[1:] > 0).tolist()),
            unmet=tuple(np.isin(np.arange(1, count), plan.columns[step.unmet]).tolist()),
        )

    def _move(self, state: State, plan: Plan, fitting: bool, reach: float) -> State:
        signal = slope_signal(plan, self._basis)
        # Long steps along slopes that are mostly noise would be a random walk.
        centre = _point(state, plan.step.z * min(max(signal / 2.5, 0.4), 1.0))
        drift = (state.drift + centre - state.centre) / 2
        resting = resting_widths(state.widths, plan, signal, fitting, self._basis)
        widths = next_widths(state.widths, resting, drift, reach)
        scatter = np.where(pressed_outward(plan, centre, self._basis), _HELD_SCATTER * widths, widths)
        return replace(state, centre=centre, widths=widths, scatter=scatter, drift=drift)

    def _focus(self, state: State, plan: Plan, progress: float) -> State:
        """Choose the epistemic cases to sample, and how many pairs share a seed."""
        shares = np.sqrt(plan.costs + 1e-300)
        sampled = shares > 0.05 * shares.max()
        # A shared seed sharpens slopes but gives one draw of a tail for two evaluations.
        noises = plan.step.multipliers * [surface.noise for surface in plan.surfaces]
        objective, constraints = noises[plan.columns == 0].sum(), noises[plan.columns > 0].sum()
        sharing = max(objective - 1.5 * constraints, 0.0) / (objective + 1e-300)
        return replace(
            state,
            cases=plan.cases[sampled],
            case_shares=np.cumsum(shares[sampled]) / shares[sampled].sum(),
            sharing=1.0 if progress < _OPENING / 3 else float(sharing),
        )


def _only(observations: Observations, rows: Mask) -> Observations:
    return Observations(*(values[rows] for values in vars(observations).values()))


def _point(state: State, z: Array) -> Array:
    x = np.clip(state.centre + state.widths * z, 0, 1)
    return np.where(np.minimum(x, 1 - x) < 1e-9 * state.widths, x.round(), x)


def _new_points_used(plan: Plan, models: dict[int, Model], near: Neighbourhood, new: int) -> float:
    """The share of the latest points that the models could be trusted with, the costliest counting most."""
    used = np.cumsum(near.ages < new)
    shares = [used[min(models[column].count, len(near)) - 1] / max(used[-1], 1) for column in plan.columns]
    return float(np.average(shares, weights=plan.costs + 1e-300))
