"""A frozen model's ranking of the inputs, and the count of the failures that it did not foresee."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from scipy.stats import rankdata

from ramsa_server.methods.interface import Array, Document, Task
from ramsa_server.methods.verification.plan import SamplingPlan, tested_risks
from ramsa_server.methods.verification.set_aside import SetAside, choose_set_aside, model_draws

Model = Callable[[int, Array], Array]
"""The (count, risks) losses that a frozen model foresees in a case, for rows of standard normals."""

_CHUNK = 10_000  # draws at a time, which bounds a model's memory
_SCREENING_DRAWS = 2000
_SCREENING_QUANTILE = 0.99  # the highest that so few draws can place
_NEAR_LIMIT = -1.5  # standard deviations; a quantile further inside than this passes the plain test
_MOST_CASES, _MOST_RANKINGS = 32, 128  # which bound the time and the memory; the rest get the plain test
_PILOT_SHARE = 4  # a quarter as many draws estimate the failure rate, which only chooses the test
_CHECKED_SAMPLES, _FEWEST_CHECKED = 100, 10  # a rank correlation near 0.9 is known to 0.02 from 100
_LEAST_CORRELATION = 0.9  # with less, over half of the worst 1% of runs lie outside the model's worst 1%
_LEAST_LEVEL = 0.5  # below it, too few samples pass for the model to be checked on them


@dataclass(frozen=True)
class Ranking:
    """For one risk in one case, the inputs whose foreseen score is above `cutoff` are set aside."""

    case: int
    place: int  # among the task's `judged_risks`
    columns: list[int]
    scales: list[float]  # so that the limits of a group share what is set aside, whatever their units
    cutoff: float
    set_aside: SetAside

    def scores(self, losses: Array) -> Array:
        return _scores(losses, self.columns, self.scales)

    def dump(self) -> Document:
        return asdict(self)

    @classmethod
    def load(cls, document: Document) -> Self:
        return cls(**{**document, "set_aside": SetAside(**document["set_aside"])})


def _scores(losses: Array, columns: list[int], scales: list[float]) -> Array:
    scores: Array = np.nan_to_num((losses[:, columns] / scales).max(axis=1))
    return scores


def foreseen_losses(model: Model, case: int, normals: Array) -> Iterator[Array]:
    """The model's losses for these rows, a chunk at a time."""
    return (model(case, normals[start : start + _CHUNK]) for start in range(0, len(normals), _CHUNK))


def rank_inputs(
    task: Task, plan: SamplingPlan, cases: int, model: Model, rng: np.random.Generator
) -> list[Ranking]:
    """The rankings that promise more power than the plain test. `rng` must be independent of the samples."""
    samples, error, draws = plan.rounds[0], 1 - plan.confidence, model_draws(plan.rounds[0])
    if task.inputs is None or _checked_samples(samples) < _FEWEST_CHECKED:
        return []
    dimension = task.inputs.dimension

    def drawn(case: int, count: int) -> Iterator[Array]:
        for start in range(0, count, _CHUNK):
            yield model(case, rng.standard_normal((min(_CHUNK, count - start), dimension)))

    def scored(case: int, count: int, members: dict[int, list[int]], spread: Array) -> Array:
        """(members, count)"""
        chunks = (
            [_scores(losses, columns, spread[columns].tolist()) for columns in members.values()]
            for losses in drawn(case, count)
        )
        return np.concatenate([np.array(chunk) for chunk in chunks], axis=1)

    levels = {place: risk.level for place, risk in enumerate(task.judged_risks) if risk.kind == "probability"}
    tested = {at: columns for at, columns in tested_risks(task).items() if levels.get(at, 0) >= _LEAST_LEVEL}
    screened = []
    for case in range(cases if tested else 0):
        losses = np.nan_to_num(next(drawn(case, _SCREENING_DRAWS)))
        spread = losses.std(axis=0)
        spread[~(spread > 0)] = 1.0
        quantiles = {
            place: np.quantile(
                _scores(losses, columns, spread[columns].tolist()), min(levels[place], _SCREENING_QUANTILE)
            )
            for place, columns in tested.items()
        }
        if near := {
            place: tested[place]
            for place, value in quantiles.items()
            if value > _NEAR_LIMIT - _beyond(levels[place])
        }:
            screened.append((-max(quantiles.values()), case, near, spread))

    rankings: list[Ranking] = []
    for _, case, near, spread in sorted(screened, key=lambda item: item[:2])[:_MOST_CASES]:
        near = dict(list(near.items())[: _MOST_RANKINGS - len(rankings)])
        rates = (scored(case, draws // _PILOT_SHARE, near, spread) > 0).mean(axis=1) if near else []
        options = (
            choose_set_aside(levels[at], error, samples, rate) for at, rate in zip(near, rates, strict=True)
        )
        chosen = {place: option for place, option in zip(near, options, strict=True) if option}
        if chosen:
            members = {place: near[place] for place in chosen}
            for (place, columns), scores in zip(
                members.items(), scored(case, draws, members, spread), strict=True
            ):
                cutoff = float(np.partition(scores, -chosen[place].rank)[-chosen[place].rank])
                rankings.append(
                    Ranking(case, place, columns, spread[columns].tolist(), cutoff, chosen[place])
                )
    return rankings


def _beyond(level: float) -> float:
    """How far an exponential tail's quantile at this level lies past the one that screening sees."""
    return max(float(np.log((1 - _SCREENING_QUANTILE) / (1 - level))), 0.0)


def _checked_samples(first: int) -> int:
    return min(_CHECKED_SAMPLES, first // 4)


class Surprises:
    """Counts one ranking's failures as the samples are read, and checks the model on some that passed."""

    def __init__(self, ranking: Ranking, scores: Array, first: int) -> None:
        self.ranking = ranking
        self._scores, self._checked = scores, _checked_samples(first)
        self._compared = np.empty((2, 0))
        self.inside = self.foreseen = self.unforeseen = 0

    def add(self, start: int, losses: Array) -> None:
        """Take the (samples, judged risks) losses of the ranking's case, from sample `start` on."""
        scores = self._scores[start : start + len(losses)]
        inside, passing = scores > self.ranking.cutoff, losses[:, self.ranking.place] <= 0
        self.inside += int(inside.sum())
        self.foreseen += int((inside & ~passing).sum())
        self.unforeseen += int((~inside & ~passing).sum())
        rows = np.flatnonzero(~inside & passing)[: self._checked - self._compared.shape[1]]
        self._compared = np.hstack([self._compared, [scores[rows], self.ranking.scores(losses[rows])]])

    def is_model_good(self) -> bool | None:
        """Which test applies, or None until that is known.

        Only the values of a fixed number of passing samples outside the set decide. They are independent of
        which samples fail or are set aside, so whichever test is chosen may spend the whole error.
        """
        if self._compared.shape[1] < self._checked:
            return None
        ranks = rankdata(self._compared, axis=1)
        return bool(ranks.std(axis=1).all() and np.min(np.corrcoef(ranks)) >= _LEAST_CORRELATION)

    def failure_rate(self, samples: int) -> float:
        """An estimate from the two strata, which has less variance than the plain share."""
        aside = self.ranking.set_aside.probability
        within = self.foreseen / self.inside if self.inside else 0.0
        return aside * within + (1 - aside) * self.unforeseen / max(samples - self.inside, 1)
