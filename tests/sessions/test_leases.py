import time

import pytest

from ramsa_server.errors import Invalid
from tests.support.work import errors, outcomes, points, problem, result, results, work

LEASE = 0.05


def expire():
    time.sleep(LEASE + 0.02)


def test_a_held_pair_goes_to_nobody_else(service):
    id = service.create(problem(budget=2))["id"]
    assert len(points(service.ask(id, {"worker": "a"}))) == 2
    reply = service.ask(id, {"worker": "b"})
    assert (reply["status"], reply["pairs"]) == ("running", [])
    assert reply["retry_after"] > 0


def test_an_expired_pair_is_offered_again_with_only_its_untold_point(service):
    id = service.create(problem(lease_seconds=LEASE))["id"]
    first, second = points(service.ask(id))
    service.tell(id, {"results": [result(second)]})
    expire()
    assert points(service.ask(id)) == [first]


def test_a_late_result_counts_if_it_is_first(service):
    id = service.create(problem(lease_seconds=LEASE))["id"]
    slow = service.ask(id, {"worker": "slow"})
    expire()
    fast = service.ask(id, {"worker": "fast"})
    assert points(fast) == points(slow)
    assert outcomes(service.tell(id, {"results": results(slow), "worker": "slow"})) == ["accepted"] * 2

    same, other = results(fast)
    other["outputs"]["mass"] += 1
    reply = service.tell(id, {"results": [same, other], "worker": "fast"})
    assert (outcomes(reply), reply["evaluations"]) == (["duplicate", "superseded"], 2)
    stored = service.evaluations(id)["evaluations"]
    assert [item["outputs"] for item in stored] == [item["outputs"] for item in results(slow)]
    assert {item["worker"] for item in stored} == {"slow"}


def test_expiry_is_no_failure(service):
    id = service.create(problem(lease_seconds=LEASE))["id"]
    for _ in range(3):
        lost = service.ask(id)
        expire()
    assert service.activity(id)["failures"] == []
    service.tell(id, {"results": errors(lost)})
    assert [failure["final"] for failure in service.activity(id)["failures"]] == [False, False]
    assert service.get(id)["failures"] == 0


def test_a_heartbeat_renews_only_the_holders_lease(service):
    id = service.create(problem())["id"]
    [pair] = service.ask(id, {"worker": "a"})["pairs"]
    time.sleep(0.01)
    [lease] = service.heartbeat(id, {"pairs": [pair["id"]], "worker": "a"})["pairs"]
    assert lease["expires_at"] > pair["expires_at"]
    assert service.heartbeat(id, {"pairs": [pair["id"]], "worker": "b"})["lost"] == [pair["id"]]
    assert service.release(id, {"pairs": [pair["id"]], "worker": "b"})["lost"] == [pair["id"]]
    with pytest.raises(Invalid, match=r"pairs\[0\]: this session has no pair"):
        service.heartbeat(id, {"pairs": [pair["points"][0]["id"]]})


def test_a_released_pair_is_offered_at_once(service):
    id = service.create(problem())["id"]
    held = service.ask(id, {"worker": "a"})
    leases = {"pairs": [held["pairs"][0]["id"]], "worker": "a"}
    service.release(id, leases)
    assert service.heartbeat(id, leases)["pairs"] == []
    assert service.activity(id)["pairs_waiting"] == 1
    assert points(service.ask(id, {"worker": "b"})) == points(held)


def test_a_repeated_ask_gets_the_same_pairs(service):
    id = service.create(problem())["id"]
    first = service.ask(id, {"pairs": 3}, key="one")
    other = service.ask(id, {"pairs": 3}, key="two")
    assert points(service.ask(id, {"pairs": 3}, key="one")) == points(first)
    assert len({point["id"] for point in points(first) + points(other)}) == 12


def test_a_repeated_tell_and_ask_counts_once_and_gets_the_same_pairs(service):
    id = service.create(problem())["id"]
    body = {"results": results(service.ask(id)), "ask": {"pairs": 2}}
    first, again = service.tell(id, body, key="k"), service.tell(id, body, key="k")
    assert (outcomes(again), again["evaluations"]) == (["duplicate"] * 2, 2)
    assert points(again) == points(first)


@pytest.mark.parametrize("method", ["trust-region", "ramsa"])
@pytest.mark.parametrize("budget", [2, 3, 11])
def test_the_budget_is_spent_exactly(service, method, budget):
    id = service.create(problem(budget=budget, method={"name": method}))["id"]
    seen = work(service, id, pairs=4)
    assert len(seen) == len({point["seed"] for point in seen}) == budget
    assert (service.get(id)["status"], service.get(id)["evaluations"]) == ("finished", budget)
    assert "retry_after" not in service.ask(id)
