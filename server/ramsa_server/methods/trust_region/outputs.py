"""Which kind of model suits each output near the centre, and which outputs need none."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ramsa_server.methods.interface import Array, Estimate, Observations, Task
from ramsa_server.methods.shared.margins import aim, reserve
from ramsa_server.methods.trust_region.basis import Basis
from ramsa_server.methods.trust_region.location_scale import LocationScale, Noise, fit_location_scale
from ramsa_server.methods.trust_region.models import Model, chance
from ramsa_server.methods.trust_region.neighbourhood import Mask, Neighbourhood, trusted_counts
from ramsa_server.methods.trust_region.pass_fail import fit_pass_fail
from ramsa_server.methods.trust_region.tails import Tail

_MOST_MODELS = 120  # no more constraints than variables bind at once, and the closest are taken
_TIED_SHARE = 0.12  # of the points at one value, past which an output counts as discrete
_CLOSE, _FAR = 0.3, 0.8  # headroom below which a constraint gets the finest model, and above which none


@dataclass(frozen=True)
class Fits:
    models: dict[int, Model]  # by column; the objective always has one
    counted: dict[int, Estimate]  # the estimates of the outputs that have none


def find_noise(recent: Observations) -> Mask:
    """Which outputs have noise: all but those that never differed when a point came again with a new seed."""
    order = np.argsort(recent.x[:, 0], kind="stable")
    close = np.flatnonzero(np.diff(recent.x[order, 0]) == 0)
    first, second = order[close], order[close + 1]
    differences = recent.outputs[first] - recent.outputs[second]
    repeats = (recent.streams[first] != recent.streams[second]) & ~np.isnan(differences[:, 0])
    for inputs in (recent.x, recent.epistemic):
        repeats &= (inputs[first] == inputs[second]).all(axis=1)
    noisy: Mask = (differences[repeats] != 0).any(axis=0) | ~repeats.any()
    return noisy


def _discrete(near: Neighbourhood) -> Mask:
    """Outputs that often take one value at different designs: counts, flags, shortfalls that stop at 0."""
    rows = np.flatnonzero(near.distinct)
    ordered = np.sort(near.outputs[rows[:: 1 + len(rows) // 200]], axis=0)
    run = max(int(_TIED_SHARE * len(ordered)), 2)
    return np.asarray((ordered[run:] == ordered[:-run]).any(axis=0))


def _headroom(outputs: Array) -> Array:
    """How far each output's highest value is below 0, in units of its rise above the mean."""
    highest = outputs.max(axis=0)
    rise = np.maximum(highest - outputs.mean(axis=0), 1e-15 * np.abs(highest) + 1e-290)
    return np.where((highest == outputs.min(axis=0)) & (highest <= 0), np.inf, -highest / rise)


def _is_event(output: Array, violated: float) -> bool:
    """Far on the wrong side, the size of a violation shows the way better than its chance, if it has one."""
    return bool(0 < violated < 0.5 or (0 < violated < 1 and np.ptp(output[output > 0]) == 0))


class Modeller:
    def __init__(self, task: Task, basis: Basis) -> None:
        self._task, self._basis = task, basis
        self._aims = tuple(aim(risk, task) for risk in task.risks)

    def fit(self, near: Neighbourhood, noisy: Mask, bold: bool) -> Fits:
        """A `bold` fit overlooks rare huge values, such as those about a pole, which would bar the way."""
        outputs, discrete = near.outputs, _discrete(near)
        violated, headroom = (outputs > 0).mean(axis=0), _headroom(outputs)
        closest = set(np.argsort(np.append(-np.inf, headroom[1:]), kind="stable")[:_MOST_MODELS].tolist())
        # Only a model can name a constraint's worst epistemic case, and few points say little of a tail.
        far = np.inf if self._task.epistemic else _FAR + 30 / len(near)

        fits, ordinary = Fits({}, {}), []
        for column, risk in enumerate(self._task.risks):
            is_chance, first = risk.kind == "probability", float(outputs[0, column])
            if (
                is_chance
                and discrete[column]
                and column in closest
                and _is_event(outputs[:, column], violated[column])
            ):
                events = outputs[:, column] > 0
                fits.models[column] = fit_pass_fail(near.terms, events, self._aims[column].level, self._basis)
            elif is_chance and (
                column not in closest or headroom[column] > far or (discrete[column] and not violated[column])
            ):
                fits.counted[column] = chance(1 - float(violated[column]), len(near))
            elif column and headroom[column] == np.inf:
                fits.counted[column] = Estimate(first, first, first)
            elif column in closest:
                ordinary.append(column)
            else:
                fits.counted[column] = Estimate()

        counts = trusted_counts(near, ordinary, self._basis)
        trusted = {count: near.only(slice(count)) for count in counts}
        close = _headroom(outputs[: 1 + len(near) // 2]) < _CLOSE
        for column, count in zip(ordinary, counts, strict=True):
            risk = self._aims[column]
            noise: Noise = "varying" if close[column] or risk.kind != "probability" else "constant"
            if not noisy[column] and not discrete[column]:
                noise = "none"
            model = fit_location_scale(trusted[count], column, risk, noise, self._basis)
            fits.models[column] = model if noise == "none" else self._adjusted(model, column, bold)
        return fits

    def _adjusted(self, model: LocationScale, column: int, bold: bool) -> LocationScale:
        risk, tail = model.risk, model.tail
        if bold and risk.kind != "mean":
            most = 0.5 + 1.3 * max(float(ndtri(risk.level)), 0.0)
            tail = Tail(min(tail.value, most), min(tail.error, 0.15 * most))
        one_sample = tail.error * len(model.residuals) ** 0.5
        return replace(model, tail=tail, reserve=one_sample * reserve(risk, self._task) if column else 0.0)
