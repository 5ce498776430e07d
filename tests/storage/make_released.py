"""Store a database for later releases to open: python -m tests.storage.make_released NAME."""

import json
import sys
from pathlib import Path

from ramsa_server.sessions.service import Service
from tests.support.work import errors, points, problem, result, results, work

FOLDER = Path(__file__).with_name("released")


def leave_half_finished(service, id):
    """With a pair half told, a point that has failed once, and a pair still out."""
    half, failing, _ = service.ask(id, {"pairs": 3, "worker": "node-1"})["pairs"]
    told = [result(half["points"][0]), *errors({"pairs": [failing]})]
    told[0]["outputs"]["note"] = "an output that the problem does not name"
    service.tell(id, {"results": told})


def main(name):
    path, expected = FOLDER / f"{name}.sqlite", {}
    if path.exists():
        raise SystemExit(f"{path} is released, and must stay as it is.")
    FOLDER.mkdir(exist_ok=True)
    common = {"budget": 300, "epistemic": [{"name": "extra", "lower": 0, "upper": 1}], "lease_seconds": 1}
    with Service.open(path) as service:
        for label, method, steps in [
            ("trust-region", "trust-region", 50),
            ("ramsa in its pilot", "ramsa", 3),
            ("ramsa", "ramsa", 41),
            ("verifying", "trust-region", 20),
        ]:
            session = service.create(problem(name=label, method={"name": method}, **common))
            id = session["id"]
            work(service, id, steps=steps)
            if label == "verifying":
                service.verify(id, {"x": {"width": 25}, "samples": 300})
                service.tell(id, {"results": results(service.ask(id, {"pairs": 20}))})
            leave_half_finished(service, id)
            service.reclaim(id)
            waiting = points(service.ask(id, {"pairs": 3}))
            expected[id] = {
                "worker_token": session["worker_token"],
                "waiting": waiting,
                "x": service.result(id)["x"],
                "state": service.state(id),
                "last_evaluation": service.evaluations(id, limit=1000)["evaluations"][-1],
            }
    path.with_suffix(".json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
