"""Size a two-stage service line, simulated with SimPy, for a waiting-time guarantee.

On 95% of days, nine customers in ten must wait at most 8 minutes in all. Faster service costs more.

Run: pip install simpy && python examples/queue_sizing.py
"""

import random
import statistics
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor

import simpy

import ramsa

CUSTOMERS = 100  # a day
COST = {"check-in": 30.0, "security": 80.0}  # a day, for each customer a minute that the stage can serve

PROBLEM = {
    "name": "service line",
    "variables": [{"name": stage, "lower": 1.0, "upper": 3.0} for stage in COST],
    "objective": {"name": "cost"},
    "constraints": [{"name": "wait", "upper": 8.0, "level": 0.95}],
    "budget": 600,
    "seed": 1,
    "common_seeds": True,
    "verification": {"samples": 500},
}

Events = Generator[simpy.Event, object, None]


def simulate(point: ramsa.Point) -> dict[str, float]:
    """One day, on which a customer arrives about once a minute."""
    rng = random.Random(point.seed)
    env = simpy.Environment()
    desks = {stage: simpy.Resource(env) for stage in COST}
    waits = []

    def customer(work: dict[str, float]) -> Events:
        waited = 0.0
        for stage, desk in desks.items():
            arrived = env.now
            with desk.request() as turn:
                yield turn
                waited += env.now - arrived
                yield env.timeout(work[stage] / point.x[stage])
        waits.append(waited)

    def door() -> Events:
        for _ in range(CUSTOMERS):
            yield env.timeout(rng.expovariate(1.0))
            # Drawn on arrival, so that one seed means the same day whatever the design.
            env.process(customer({stage: rng.expovariate(1.0) for stage in COST}))

    env.process(door())
    env.run()
    return {
        "cost": sum(COST[stage] * point.x[stage] for stage in COST),
        "wait": statistics.quantiles(waits, n=10)[-1],
        "longest wait": max(waits),  # The problem does not name this one, but it is stored and exported.
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        print(ramsa.optimize(simulate, PROBLEM, executor=pool))
