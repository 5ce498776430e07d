"""How often verification is wrong, measured on outputs whose truth is known.

    python -m benchmarks.error_rates [--trials N] [--seed N]

Every trial stops early when it can. While it is inconclusive it is continued, up to three times, by what
it says would settle it, but never to more than twice its size. Exits with 1 if a wrong verdict is
significantly more frequent than 5%, other than in the one case that shows what no test can see.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from ramsa_server.methods.interface import Array, Risk, Task
from ramsa_server.methods.verification import Judgement, SamplingPlan, judge, next_look

CONFIDENCE = 0.95
CONTINUATIONS = 3
Shape = Literal["normal", "lognormal", "two-valued"]


@dataclass(frozen=True)
class Output:
    """A loss, shifted so that its mean or CVaR, or the chance that it is at most 0, is `truth`."""

    risk: Risk
    shape: Shape
    truth: float
    rare: float = 0.005  # the chance that a two-valued output is 1, and not 0

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        if self.risk.kind == "probability":
            return rng.random(size) - self.truth  # an exact test sees only the sign
        level = self.risk.level
        z = ndtri(level)
        if self.shape == "normal":
            return (
                rng.standard_normal(size)
                - math.exp(-z * z / 2) / math.sqrt(math.tau) / (1 - level)
                + self.truth
            )
        if self.shape == "lognormal":
            return rng.lognormal(size=size) - math.exp(0.5) * ndtr(1 - z) / (1 - level) + self.truth
        return (rng.random(size) < self.rare) - min(1, self.rare / (1 - level)) + self.truth


@dataclass(frozen=True)
class Scenario:
    """Some independent copies of one constraint. The objective is another, unless that is a probability."""

    constraint: Output
    samples: int
    constraints: int = 1
    cases: int = 1
    is_target: bool = True

    @property
    def objective(self) -> Output:
        is_chance = self.constraint.risk.kind == "probability"
        return Output(MEAN, "normal", 0.0) if is_chance else self.constraint

    @property
    def wrong(self) -> list[str]:
        """At the limit, to within rounding, either firm verdict would be wrong for a design just beside."""
        risk, truth = self.constraint.risk, self.constraint.truth
        margin = truth - risk.level if risk.kind == "probability" else -truth
        return ["verified"] * (margin <= 2 * _JUST) + ["violated"] * (margin >= -2 * _JUST)

    def verify(self, rng: np.random.Generator) -> tuple[Judgement, int]:
        """The last judgement, and the samples that it took."""
        task = Task(np.zeros(1), (self.objective.risk, *[self.constraint.risk] * self.constraints), budget=2)
        plan, judged = SamplingPlan(CONFIDENCE, (self.samples,)), 0
        outputs = np.empty((0, self.cases, 1 + self.constraints))
        while True:
            size = next_look(task, plan, judged) - judged, self.cases
            fresh = self.objective.draw(rng, (*size, 1)), self.constraint.draw(rng, (*size, self.constraints))
            outputs = np.concatenate([outputs, np.concatenate(fresh, axis=2)])
            judged = len(outputs)
            judgement = judge(task, plan, np.empty((self.cases, 0)), outputs)
            if judgement.settled or (judged == plan.rounds[-1] and len(plan.rounds) > CONTINUATIONS):
                return judgement, judged
            if judged == plan.rounds[-1]:
                more = min(judgement.more_samples or judged, judged)
                plan = SamplingPlan(CONFIDENCE, (*plan.rounds, judged + more))


MEAN = Risk("output", "mean", 0.0)
CVAR = Risk("output", "cvar", 0.99)
CHANCE = Risk("output", "probability", 0.99)
_JUST = 1e-9


def _chance(truth: float) -> Output:
    return Output(CHANCE, "two-valued", truth)


def at_the_limit() -> Iterator[Scenario]:
    """Designs that are only just unsafe, which are the hardest to judge."""
    yield Scenario(_chance(0.99 - _JUST), 299)
    yield Scenario(_chance(0.99 - _JUST), 2000)
    yield Scenario(_chance(0.99 - _JUST), 500, constraints=3, cases=4)
    shapes: tuple[Shape, ...] = ("normal", "lognormal", "two-valued")
    for shape in shapes:
        yield Scenario(Output(MEAN, shape, _JUST, rare=0.1), 100)
        yield Scenario(Output(MEAN, shape, _JUST), 2000)
        yield Scenario(Output(CVAR, shape, _JUST), 2000)
    # Most of these trials never meet the rare value, and so look exactly like a safe design.
    yield Scenario(Output(MEAN, "two-valued", _JUST), 100, is_target=False)


def with_margin() -> Iterator[Scenario]:
    return (Scenario(_chance(truth), 2000) for truth in (0.9, 0.98, 0.993, 0.995, 0.997, 1.0))


def _covers(judgement: Judgement, index: int, truth: float) -> bool:
    low, high = judgement.estimates[index].low, judgement.estimates[index].high
    return (low is None or low <= truth) and (high is None or truth <= high)


def measure(scenario: Scenario, trials: int, rng: np.random.Generator) -> bool:
    """Print a row, and say whether its rate of wrong verdicts is consistent with 5%."""
    results = [scenario.verify(rng) for _ in range(trials)]
    verdicts = np.array([judgement.verdict for judgement, _ in results])
    used = np.array([samples for _, samples in results])
    output = scenario.constraint
    objective = np.mean([_covers(judgement, 0, scenario.objective.truth) for judgement, _ in results])
    constraint = np.mean([_covers(judgement, 1, output.truth) for judgement, _ in results])
    wrong = max(int((verdicts == verdict).sum()) for verdict in scenario.wrong)
    met = not scenario.is_target or bool(stats.binom.sf(wrong - 1, trials, 1 - CONFIDENCE) > 0.01)
    copies = f" ({scenario.constraints} in {scenario.cases} cases)" if scenario.cases > 1 else ""
    is_rare = output.shape == "two-valued" and output.risk != CHANCE
    shape = f"1 in {1 / output.rare:.0f}" if is_rare else output.shape
    print(
        f"| {output.risk.kind}{copies} | {shape} | {output.truth:.10g} | {scenario.samples} "
        f"| {np.mean((verdicts == 'verified') & (used <= scenario.samples)):.1%} "
        f"| {np.mean(verdicts == 'verified'):.1%} | {np.mean(verdicts == 'violated'):.1%} "
        f"| {np.median(used):.0f} | {constraint:.1%} | {objective:.1%} |{'' if met else ' MISSED'}",
        flush=True,
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(
        "| Risk | Output | Truth | Samples | Verified in one round | Verified | Violated | Median samples "
        "| Constraint covered | Objective covered |"
    )
    print("| --- " * 10 + "|")
    scenarios = enumerate([*at_the_limit(), *with_margin()])
    met = [measure(item, options.trials, np.random.default_rng((options.seed, at))) for at, item in scenarios]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
