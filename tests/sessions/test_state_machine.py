"""Any order of asks, tells, expiries, changes and restarts keeps the books right."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from ramsa_server.sessions.service import Service
from ramsa_server.storage.tables import open_pairs
from tests.support.work import outcomes, points, problem, result, work

WORKERS = st.sampled_from(["a", "b", None])


class Fleet(RuleBasedStateMachine):
    def __init__(self, database):
        super().__init__()
        self.database, self.service = database, Service.open(database)
        self.issued, self.leased, self.first_outputs = {}, set(), {}

    @initialize(budget=st.integers(2, 30), method=st.sampled_from(["trust-region", "ramsa"]))
    def create(self, budget, method):
        self.budget = budget
        self.id = self.service.create(problem(budget=budget, method={"name": method}, lease_seconds=3600))[
            "id"
        ]

    def stored(self):
        return {item["id"]: item for item in self.service.evaluations(self.id, limit=1000)["evaluations"]}

    def some_point(self, index):
        return list(self.issued.values())[index % len(self.issued)]

    @rule(pairs=st.integers(1, 5), worker=WORKERS)
    def ask(self, pairs, worker):
        told = self.stored()
        for point in points(self.service.ask(self.id, {"pairs": pairs, "worker": worker})):
            assert point["id"] not in self.leased and point["id"] not in told
            assert self.issued.setdefault(point["id"], point) == point
            self.leased.add(point["id"])

    @precondition(lambda self: self.issued)
    @rule(index=st.integers(0, 99), shift=st.sampled_from([0, 1]), worker=WORKERS)
    def tell(self, index, shift, worker):
        told = result(self.some_point(index))
        told["outputs"]["mass"] += shift
        before = self.stored().get(told["id"])
        [outcome] = outcomes(self.service.tell(self.id, {"results": [told], "worker": worker}))
        if before is None:
            assert outcome == "accepted"
            self.first_outputs[told["id"]] = told["outputs"]
        else:
            assert outcome == ("duplicate" if before["outputs"] == told["outputs"] else "superseded")

    @precondition(lambda self: self.issued)
    @rule(index=st.integers(0, 99), worker=WORKERS)
    def fail(self, index, worker):
        id = self.some_point(index)["id"]
        self.service.tell(self.id, {"results": [{"id": id, "error": "crash"}], "worker": worker})
        self.leased.discard(id)

    @rule()
    def let_time_pass(self):
        with self.service.database.writing() as connection:
            held = open_pairs.c.expires_at > 1
            connection.execute(open_pairs.update().where(held).values(expires_at=1))
        self.leased.clear()

    @rule()
    def restart(self):
        self.service.close()
        self.service = Service.open(self.database)

    @rule(more=st.integers(1, 5))
    def raise_budget(self, more):
        self.budget += more
        self.service.update(self.id, {"budget": self.budget})

    @invariant()
    def the_books_balance(self):
        session, stored = self.service.get(self.id), self.stored()
        assert session["evaluations"] == len(stored) <= len(self.issued) <= self.budget
        assert {id: item["outputs"] for id, item in stored.items() if not item["error"]} == self.first_outputs
        assert session["failures"] == len(stored) - len(self.first_outputs)
        assert (session["status"] == "finished") == (len(stored) == self.budget)

    def teardown(self):
        """Whatever came before, one good worker can finish."""
        with self.service:
            if hasattr(self, "id"):
                self.let_time_pass()
                self.service.update(self.id, {"budget": self.budget + 1, "status": "running"})
                work(self.service, self.id, pairs=10)
                assert self.service.evaluations(self.id)["total"] == self.budget + 1
                assert self.service.get(self.id)["status"] == "finished"


def test_the_invariants_hold(database):
    run_state_machine_as_test(
        lambda: Fleet(database), settings=settings(max_examples=12, stateful_step_count=30)
    )
