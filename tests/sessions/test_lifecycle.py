from concurrent.futures import ThreadPoolExecutor

import pytest

from ramsa_server.errors import Conflict, Invalid, NotFound
from ramsa_server.sessions.service import HISTORY_ENTRIES, Service
from tests.support.work import outcomes, problem, results, without_ids, work

METHODS = pytest.mark.parametrize("method", ["trust-region", "ramsa"])


def test_one_key_creates_one_session(service):
    unseeded = problem(seed=None)
    with ThreadPoolExecutor(6) as pool:
        ids = {reply["id"] for reply in pool.map(lambda _: service.create(unseeded, key="k"), range(6))}
    assert len(ids) == service.list()["total"] == 1
    with pytest.raises(Invalid, match="different problem"):
        service.create(problem(budget=41), key="k")


def test_a_paused_session_takes_results_and_hands_out_nothing(service):
    id = service.create(problem())["id"]
    held = service.ask(id)
    assert service.update(id, {"status": "paused"})["paused_by"] == "user"
    reply = service.tell(id, {"results": results(held), "ask": {}})
    assert (reply["status"], reply["pairs"], outcomes(reply)) == ("paused", [], ["accepted"] * 2)
    service.update(id, {"status": "running"})
    assert len(work(service, id)) == 38


@METHODS
def test_a_raised_budget_reopens_a_finished_search(service, method):
    id = service.create(problem(budget=11, method={"name": method}))["id"]
    first = work(service, id)
    with pytest.raises(Conflict, match="Raise the budget"):
        service.update(id, {"status": "running"})
    changed = service.update(id, {"budget": 30, "name": "longer"})
    assert (changed["status"], changed["problem"]["budget"], changed["problem"]["name"]) == (
        "running",
        30,
        "longer",
    )
    assert len({point["seed"] for point in first + work(service, id)}) == 30


def test_the_budget_may_be_lowered_to_what_is_spent(service):
    id = service.create(problem())["id"]
    work(service, id, steps=5)
    with pytest.raises(Invalid, match="10 points"):
        service.update(id, {"budget": 9, "name": "not applied"})
    changed = service.update(id, {"budget": 10})
    assert (changed["status"], changed["name"]) == ("finished", None)


def test_delete_removes_one_session_wholly(service):
    doomed, kept = (service.create(problem()) for _ in range(2))
    work(service, doomed["id"], steps=2)
    work(service, kept["id"], steps=2)
    service.delete(doomed["id"])
    with pytest.raises(NotFound):
        service.ask(doomed["id"])
    assert service.session_of_token(doomed["worker_token"]) is None
    with service.database.reading() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM ramsa_evaluations").scalar() == 4


@METHODS
def test_a_service_that_is_opened_anew_gives_the_same_points(database, method):
    definition = problem(
        budget=120, method={"name": method}, epistemic=[{"name": "e", "lower": 0, "upper": 1}]
    )
    with Service.open(None) as calm:
        id = calm.create(definition)["id"]
        expected, design = work(calm, id), calm.result(id)["x"]
    with Service.open(database) as first:
        id = first.create(definition)["id"]
    seen = []
    for _ in range(4):
        with Service.open(database) as reopened:
            seen += work(reopened, id, steps=15)
            answer = reopened.result(id)
    assert (without_ids(seen), answer["x"]) == (without_ids(expected), design)


def test_sessions_are_listed_newest_first_and_searched_as_plain_text(service):
    for name in ["Träger", "100% a_b", "x'; DROP TABLE ramsa_sessions; --", "TRÄGER 2"]:
        service.create(problem(name=name))

    def names(**query):
        return [item["name"] for item in service.list(**query)["sessions"]]

    assert names(search="träg") == ["TRÄGER 2", "Träger"]
    assert names(search="%") == ["100% a_b"]
    assert names(name="Träger") == ["Träger"]
    assert (names(offset=1, limit=1)[0][0], service.list(limit=3)["next"], service.list()["next"]) == (
        "x",
        3,
        None,
    )


def test_the_papers_state_is_shown_and_history_is_bounded():
    with Service.open(None) as service:
        id = service.create(problem(budget=20, method={"name": "ramsa", "beta1": 0.05, "steps": [0.01] * 4}))[
            "id"
        ]
        for budget in range(200, 3001, 200):
            service.update(id, {"budget": budget})
            work(service, id, pairs=2)
        state, history = service.state(id), service.history(id)["history"]
        assert {"iteration", "t", "lambda", "alpha", "M", "V"} < state.keys()
        assert state["x"] == service.result(id)["x"] == history[-1]["x"]
        assert (len(history), history[0]["evaluations"], history[-1]["evaluations"]) == (
            HISTORY_ENTRIES,
            0,
            3000,
        )


@METHODS
def test_a_problem_stated_the_other_way_round_gives_the_same_design(method):
    answers = []
    for sign, goal, side in [(1, "minimize", "upper"), (-1, "maximize", "lower")]:
        with Service.open(None) as service:
            stated = {
                "objective": {"name": "mass", "goal": goal},
                "constraints": [{"name": "stress", side: sign}],
            }
            id = service.create(problem(budget=300, method={"name": method}, **stated))["id"]
            while (reply := service.ask(id))["pairs"]:
                told = results(reply)
                for item in told:
                    item["outputs"] = {name: sign * value for name, value in item["outputs"].items()}
                service.tell(id, {"results": told})
            answers.append(service.result(id))
    plain, flipped = answers
    assert plain["x"] == flipped["x"] != {"width": 20}
    assert plain["constraints"][0]["estimate"] == flipped["constraints"][0]["estimate"]
    assert (plain["objective"]["low"], plain["objective"]["high"]) == (
        -flipped["objective"]["high"],
        -flipped["objective"]["low"],
    )


@METHODS
def test_no_point_passes_a_bound_and_a_fixed_variable_stays(method):
    variables = [
        {"name": "a", "lower": -3.07596, "upper": 0.32121},
        {"name": "b", "lower": 0.1, "upper": 0.1},
    ]
    objective = {"name": "f", "goal": "maximize"}
    with Service.open(None) as service:
        definition = problem(variables=variables, objective=objective, constraints=[], budget=600)
        steps = {"beta1": 0.1, "steps": [0.01, 0.5, 0.001, 0.5]} if method == "ramsa" else {}
        id = service.create(definition | {"method": {"name": method, **steps}})["id"]
        while (reply := service.ask(id))["pairs"]:
            [pair] = reply["pairs"]
            assert all(
                -3.07596 <= point["x"]["a"] <= 0.32121 and point["x"]["b"] == 0.1 for point in pair["points"]
            )
            told = [{"id": point["id"], "outputs": {"f": point["x"]["a"]}} for point in pair["points"]]
            service.tell(id, {"results": told})
        assert service.result(id)["x"] == {"a": 0.32121, "b": 0.1}
