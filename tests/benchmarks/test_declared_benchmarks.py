"""The parts of the declared benchmarks that could be wrong without a sign."""

import numpy as np
import pytest
from scipy.stats import ks_2samp, norm

from benchmarks.declared.generated import MOST_INPUTS, generate
from benchmarks.declared.judge import judge
from benchmarks.declared.optima import optimum
from benchmarks.declared.rows import RARE, is_no_worse
from benchmarks.declared.sora import sora
from benchmarks.declared.varied import FAILED_PREMISE, HIDDEN, VARIED
from benchmarks.quality.operations import WORST_CASES
from ramsa_server.problems import DECLARED, DeclaredProblem
from ramsa_server.problems.builtin import variables


def _toy(solver, *constraints):
    """Two standard normal loads, and one size that is also the cost."""
    loads = [{"name": name, "distribution": "normal", "mean": 0, "sd": 1} for name in "ab"]
    limits = [{"name": f"g{at}", "upper": 0.0, **item} for at, item in enumerate(constraints)]
    return DeclaredProblem(
        "toy", 2.0, variables([0], [10], [5]), {"name": "cost"}, limits, solver=solver, random=loads
    )


def _one_sided(x, loads):
    return x[0], 0.6 * loads[0] + 0.8 * loads[1] - x[0]


def _two_sided(x, loads):
    return x[0], abs(loads[0]) - x[0]


def _two_units(x, loads):
    return x[0], 1e6 * (loads[0] - x[0]), 1e-6 * (loads[1] - x[0])


def _flag(x, loads):
    return x[0], 1.0 * (loads[0] > x[0])


_GROUP = {"level": 0.99, "group": "yield"}


@pytest.mark.parametrize(
    ("problem", "edge"),
    [
        (_toy(_one_sided, {"level": 0.99}), norm.ppf(0.99)),
        (_toy(_one_sided, {"level": 0.999999}), norm.ppf(0.999999)),
        (_toy(_two_sided, {"level": 0.99}), norm.ppf(0.995)),
        (_toy(_flag, {"level": 0.99}), norm.ppf(0.99)),
        (_toy(_two_units, _GROUP, _GROUP), norm.ppf(0.99**0.5)),
        (_toy(_one_sided, {"risk": "cvar", "level": 0.99}), norm.pdf(norm.ppf(0.99)) / 0.01),
        (_toy(_one_sided, {"risk": "mean"}), 0.0),
    ],
    ids=["common", "rare", "two regions", "flag", "group", "cvar", "mean"],
)
def test_the_judge_tells_the_two_sides_of_a_known_edge(problem, edge):
    for step in (-0.02, 0.02):
        if edge + step >= 0:
            found = judge(problem, [edge + step])
            assert (found["feasible"], found["settled"]) == (step > 0, True)
            assert found["gap"] == pytest.approx((edge + step) / 2 - 1)


def test_the_judge_admits_that_the_edge_itself_is_not_settled():
    assert not judge(_toy(_one_sided, {"level": 0.99}), [norm.ppf(0.99)])["settled"]


def test_the_judge_takes_the_worst_epistemic_case():
    known = DECLARED["side-impact"]
    safer = np.add(known.best, (0.05, 0.02, 0, 0.015, 0.02, 0, 0))
    assert judge(known, safer)["feasible"]
    assert not judge(DECLARED["side-impact-points"], safer)["feasible"]


_OWN_NOISE = dict(zip(("steel-column", "wide-box"), FAILED_PREMISE["own noise"], strict=True))


@pytest.mark.parametrize(("name", "problem"), [*VARIED.items(), *_OWN_NOISE.items()])
def test_a_declared_form_has_the_cost_and_the_limits_of_the_hidden_one(name, problem):
    hidden, case = (
        (HIDDEN | {"steel-column": DECLARED["steel-column"]})[name],
        WORST_CASES.get(name, [None])[0],
    )
    for x in (hidden.best, [item["start"] for item in hidden.variables]):
        ours, theirs = (
            form.sample(x, np.random.default_rng(seed), 20_000, case).T
            for seed, form in enumerate((problem, hidden))
        )
        assert ours[0].mean() == pytest.approx(theirs[0].mean(), abs=0.04 * ours[0].std() + 1e-9)
        for own, other in zip(ours[1:], theirs[1:], strict=True):
            assert ks_2samp(own, other, method="asymp").statistic < 0.022


@pytest.mark.parametrize("seed", [1, 4])
def test_a_search_of_the_true_tails_finds_a_generated_optimum(seed):
    problem = generate(seed)
    assert len(problem.variables) + len(problem.random) <= MOST_INPUTS
    found, _ = optimum(problem, [item["start"] for item in problem.variables], 2**11)
    assert found == pytest.approx(problem.optimum, rel=0.003)
    plain = problem.judge(problem.best, 100_000)
    assert 1 - min(plain.reliabilities) == pytest.approx(1 - problem.constraints[0]["level"], rel=0.1)
    assert abs(plain.gap) < 0.001


def test_the_rare_optimum_is_as_stored():
    assert optimum(RARE, (14, 22))[0] == pytest.approx(RARE.optimum, rel=0.001)


def test_sora_is_exact_on_a_linear_limit_and_counts_every_call():
    calls = []

    def solver(x, loads):
        calls.append(x)
        return _one_sided(x, loads)

    for counted, x in sora(_toy(solver, {"level": 0.999})):
        assert counted == len(calls)
        answer = x
    assert answer == pytest.approx([norm.ppf(0.999)], abs=1e-4)


def test_sora_comes_near_the_optimum_of_a_curved_limit():
    problem = DECLARED["short-column"]
    *_, (_, x) = sora(problem)
    assert x.prod() == pytest.approx(problem.optimum, rel=0.005)


def test_a_cheaper_method_is_worse_if_it_is_less_safe():
    def records(gap, feasible):
        return [{"gap": gap + 0.001 * at, "feasible": at < feasible} for at in range(10)]

    assert is_no_worse(records(0.01, 9), records(0.1, 10))
    assert not is_no_worse(records(0.01, 8), records(0.1, 10))
    assert not is_no_worse(records(0.2, 10), records(0.1, 10))
