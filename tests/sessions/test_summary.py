"""The summary carries the verdict's scope, and only what applies."""

import json

import numpy as np
import pytest

from benchmarks.error_rates.workers import Crash, outputs, problem, verify, work
from ramsa_server.errors import Invalid
from ramsa_server.schema.limits import BODY_BYTES
from ramsa_server.sessions.service import Service

SAFE = 5.0


@pytest.fixture
def memory():
    with Service.open() as service:
        yield service


def many_outputs(point):
    """Ten standard normals."""
    values = np.random.default_rng(point["seed"]).standard_normal(11).tolist()
    return {"cost": values.pop()} | {f"g{index}": value for index, value in enumerate(values)}


def ten_limits(**more):
    return [{"name": f"g{index}", "upper": 2.0, "level": 0.9, **more} for index in range(10)]


def test_limits_hold_each_by_itself_and_the_share_that_kept_all_is_given(memory):
    id = memory.create(problem(constraints=ten_limits()))["id"]
    memory.verify(id, {"samples": 400})
    result = work(memory, id, many_outputs).result
    rows = memory.evaluations(id, limit=result["verification"]["samples"])["evaluations"]
    share = np.mean([max(row["outputs"][f"g{index}"] for index in range(10)) <= 2 for row in rows])
    assert result["verification"]["together"] == pytest.approx(share)
    assert share < 0.9
    stresses = [row["outputs"]["g3"] for row in rows]
    assert result["constraints"][3]["quantile"] == pytest.approx(
        np.quantile(stresses, 0.9, method="inverted_cdf")
    )
    assert result["summary"].startswith("Verified: each constraint holds by itself")
    assert f"{round(100 * share, 2):g}% of the samples kept all limits together" in result["summary"]
    assert result["caveats"] == []


def test_a_group_gets_one_verdict_which_its_members_share(memory):
    result = verify(memory, problem(constraints=ten_limits(group="yield")), 0, many_outputs).result
    [group] = result["groups"]
    assert group["low"] < 0.97725**10 < group["high"] < 0.9
    assert {item["verdict"] for item in (result, group, *result["constraints"])} == {"violated"}
    assert "fails on yield" in result["summary"]


@pytest.mark.parametrize(("limit", "verdict"), [(1.45, "violated"), (2.2, "verified")])
def test_a_band_is_one_event(memory, limit, verdict):
    """At 1.45 each side alone holds at 0.926, and the band at 0.853."""
    band = {"name": "g0", "lower": -limit, "upper": limit, "level": 0.9}
    assert verify(memory, problem(constraints=[band]), 0, many_outputs).result["verdict"] == verdict


def test_a_problem_with_no_objective_is_verified_and_its_flags_are_no_failure_code(memory):
    document = problem(constraints=[{"name": name, "upper": 0, "group": "all"} for name in "ab"])
    del document["objective"]
    result = verify(memory, document, 0, lambda point: {"a": 0, "b": 0}, samples=299).result
    assert (result["verdict"], result["objective"]) == ("verified", None)
    assert "the limits of all hold together" in result["summary"]
    assert "failure code" not in result["summary"]


def test_an_output_that_never_varied_is_named(memory):
    result = verify(memory, problem(), SAFE, lambda point: {**outputs(point), "excess": -0.3}, 299).result
    [caveat] = result["caveats"]
    assert result["verdict"] == "verified"
    assert caveat in result["summary"]
    assert "excess never varied" in caveat
    assert "fixed seed" in caveat


def test_attempts_are_counted(memory):
    id = memory.create(problem(0.5))["id"]
    for shift in (100, 100, 0):
        memory.verify(id, {"x": {"strength": SAFE}, "restart": True})
        result = work(memory, id, lambda point: outputs({**point, "epistemic": {"shift": shift}}), 8).result  # noqa: B023
    assert result["verdict"] == "verified"
    assert result["caveats"][0].startswith("This is attempt 3 at this design")


@pytest.mark.parametrize("share", [1, 0.04])
@pytest.mark.parametrize(
    "code", [{"cost": 0, "excess": 0}, {"cost": -999, "excess": -999}, {"excess": -9999}]
)
def test_a_likely_failure_code_is_never_counted_as_safe(memory, code, share):
    def simulate(point):
        return outputs(point) | (code if point["seed"] % 100 < 100 * share else {})

    trial = verify(memory, problem(), 10, simulate, samples=700)
    assert trial.result["verdict"] == "inconclusive"
    assert f"exactly {code['excess']}, which is likely a failure code" in trial.result["caveats"][0]
    assert trial.calls == (100 if share == 1 else 700)
    listed = problem(failure_values=[code["excess"]])
    if share < 1:
        assert verify(memory, listed, 10, simulate).result["verdict"] == "violated"


def test_a_search_that_was_lured_by_a_failure_code_is_not_verified(memory):
    def simulate(point):
        return outputs(point) if point["x"]["strength"] > 4 else {"cost": 0, "excess": 0}

    variables = [{"name": "strength", "lower": 1, "upper": 10}]
    id = memory.create(problem(variables=variables, budget=200, verification={}))["id"]
    result = work(memory, id, simulate, pairs=5).result
    assert (result["x"]["strength"] > 4) == (result["verdict"] == "verified")
    assert "failure code" in result["summary"]


def test_true_zeros_are_not_taken_for_a_code(memory):
    def counts(point):
        lost = int(np.random.default_rng(point["seed"]).poisson(0.5))
        return {"cost": lost, "excess": max(lost - 6, 0)}

    assert verify(memory, problem(), SAFE, counts, 299).result["verdict"] == "verified"
    zeros = verify(memory, problem(failure_values=[]), SAFE, lambda point: {"cost": 0, "excess": 0}, 299)
    assert zeros.result["verdict"] == "verified"


def test_a_heavy_tail_is_named(memory):
    def simulate(point):
        return {**outputs(point), "excess": np.random.default_rng(point["seed"]).lognormal(0, 3) - 1000}

    result = verify(
        memory, problem(constraints=[{"name": "excess", "upper": 0, "risk": "mean"}]), 0, simulate
    ).result
    assert result["verdict"] == "inconclusive"
    assert "tail of excess is too heavy" in result["caveats"][0]


def test_a_design_at_its_level_is_told_to_gain_margin(memory):
    calls = iter(range(1000))
    result = verify(
        memory, problem(0.9), 0, lambda _: {"cost": 1.5, "excess": next(calls) % 10 - 8.5}, 100
    ).result
    assert "more margin" in result["summary"]


def test_one_bad_case_among_forty_is_found_and_the_cost_is_stated_first(memory):
    document = problem(
        epistemic=[{"name": "case", "values": list(range(40))}], budget=20, verification={"samples": 500}
    )
    created = memory.create(document)
    assert created["verification_cost"] == {"cases": 40, "samples": 500, "evaluations": 20_000}

    def simulate(point):
        return outputs({**point, "epistemic": {"load": 100 if point["epistemic"]["case"] == 27 else -100}})

    result = work(memory, created["id"], simulate).result
    assert (result["verdict"], result["constraints"][0]["worst"]) == ("violated", {"case": 27})
    assert result["verification_cost"] == created["verification_cost"]


def test_values_at_which_the_search_crashed_are_checked(memory):
    def simulate(point):
        if 0.4 < point["epistemic"]["friction"] < 0.55:
            raise Crash
        return outputs(point)

    id = memory.create(
        problem(epistemic=[{"name": "friction", "lower": 0, "upper": 1}], budget=400, verification={})
    )["id"]
    result = work(memory, id, simulate, pairs=10).result
    assert result["verdict"] == "violated"
    assert 0.4 < result["constraints"][0]["worst"]["friction"] < 0.55


@pytest.mark.parametrize("samples", [2000, 1_000_000])
def test_a_level_that_no_count_could_verify_gets_one_true_message(memory, samples):
    with pytest.raises(Invalid, match="no count will do") as refusal:
        memory.create(problem(0.999999, verification={"samples": samples}))
    assert "at least" not in refusal.value.detail
    assert "too high for any verification" in memory.result(memory.create(problem(0.999999))["id"])["summary"]


def test_an_ask_for_more_than_a_reply_can_hold_gets_fewer_pairs(memory):
    variables = [{"name": f"{index:0200}", "lower": 0, "upper": 1} for index in range(2000)]
    id = memory.create(problem(variables=variables, budget=10_000, method={"name": "ramsa"}))["id"]
    reply = memory.ask(id, {"pairs": 1000})
    assert len(reply["pairs"]) > 10
    assert len(json.dumps(reply)) < BODY_BYTES
