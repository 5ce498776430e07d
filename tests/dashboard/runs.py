"""Small sessions, driven straight through the service, and the text of their pages."""

import html
import random
import re
import uuid

START = {"width": 12.0, "height": 3.0}


def words(page):
    """What a reader sees."""
    text = re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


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


def declared_problem(**changes):
    """One that uses every kind of statement."""
    tolerance = {"distribution": "uniform", "half_width": 0.05, "relative": True}
    statement = {
        "variables": [
            {"name": "bolts", "type": "integer", "lower": 2, "upper": 12},
            {"name": "plate", "lower": 0.1, "upper": 2, "step": 0.1, "unit": "mm"},
            {
                "name": "damper",
                "lower": 1,
                "upper": 1e4,
                "scale": "log",
                "unit": "Ns/m",
                "scatter": tolerance,
            },
            {"name": "size", "values": [6, 8, 10], "scatter": {"sd": 0.1}},
            {"name": "grade", "values": ["4.60", "<b>8.8</b>"]},
        ],
        "rules": ["bolts + size <= 18"],
        "random": [
            {"name": "load", "distribution": "gumbel", "mean": 50, "sd": 2, "lower": 0, "unit": "kN"},
            {"name": "wind", "distribution": "triangular", "lower": 0, "mode": 1, "upper": 4},
            {"name": "wear", "values": [1, 2, 6]},
        ],
        "correlations": [{"between": ["load", "wind"], "value": 0.5}],
        "objective": {"name": "mass", "unit": "kg"},
        "constraints": [
            {"name": "gap", "lower": -1, "upper": 5, "group": "yield", "level": 0.9, "unit": "mm"},
            {"name": "sag", "lower": 0, "upper": 9, "risk": "mean"},
            {"name": "stress", "upper": 100, "group": "yield", "unit": "MPa"},
        ],
        "method": {"name": "trust-region"},
        "budget": 12,
    }
    return problem(**statement | changes)


def declared_simulator(point):
    x, random = point["x"], point["random"]
    return {"mass": x["bolts"] * x["plate"], "gap": random["wind"], "sag": 3.0, "stress": random["load"]}


def run_declared(service, simulate=declared_simulator, **changes):
    id = service.create(declared_problem(**changes))["id"]
    work(service, id, simulate)
    return id
