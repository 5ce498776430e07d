"""Small sessions, driven straight through the service."""

import random
import uuid

START = {"width": 12.0, "height": 3.0}


def problem(**changes):
    return {
        "name": f"bracket {uuid.uuid4().hex[:8]}",
        "variables": [
            {"name": "width", "lower": 5, "upper": 30, "start": START["width"]},
            {"name": "height", "lower": 1, "upper": 4, "start": START["height"]},
        ],
        "objective": {"name": "mass"},
        "constraints": [{"name": "stress", "upper": 100, "level": 0.9}],
        "budget": 40,
        "seed": 424242,
        "method": {"name": "ramsa", "beta1": 0.02, "steps": [0.01, 0.01, 0.001, 0.2]},
        **changes,
    }


def simulator(stress=50.0):
    def simulate(point):
        noise = random.Random(point["seed"])
        return {"mass": point["x"]["width"] + noise.gauss(0, 0.1), "stress": stress + noise.gauss(0, 1)}

    return simulate


def work(service, id, simulate=None, pairs=10**6, worker="node-7"):
    """Until `pairs` are done, or none is offered. A simulator that gives text has failed."""
    simulate = simulate or simulator()
    while pairs > 0 and (leased := service.ask(id, {"pairs": min(pairs, 10), "worker": worker})["pairs"]):
        outcomes = {point["id"]: simulate(point) for pair in leased for point in pair["points"]}
        results = [
            {"id": key, "error" if isinstance(value, str) else "outputs": value}
            for key, value in outcomes.items()
        ]
        service.tell(id, {"results": results, "worker": worker})
        pairs -= len(leased)


def run(service, simulate=None, pairs=10**6, **changes):
    id = service.create(problem(**changes))["id"]
    work(service, id, simulate, pairs)
    return id
