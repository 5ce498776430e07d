"""A worker for a server that runs elsewhere. It needs only the thin client. Start as many as you like.

Run: RAMSA_URL=http://localhost:8000 RAMSA_TOKEN=... python examples/worker.py
"""

import random

import ramsa

PROBLEM = {
    "name": "example tie rod",
    "variables": [{"name": "diameter", "lower": 5.0, "upper": 40.0}],  # mm
    "objective": {"name": "mass"},
    "constraints": [{"name": "stress", "upper": 235.0, "level": 0.99}],
    "budget": 500,
    "seed": 1,
    "common_seeds": True,
    "verification": {"samples": 1000},
}


def simulate(point: ramsa.Point) -> dict[str, float]:
    area = 0.7854 * point.x["diameter"] ** 2  # mm²
    load = random.Random(point.seed).gauss(50_000, 6000)  # N
    return {"mass": 7.85e-3 * area, "stress": load / area}


if __name__ == "__main__":
    # The address and the token come from the environment. The server may still be starting, so wait for it.
    with ramsa.Client(wait=60) as client:
        # All who create with one key get one session, so the first worker creates it and the others join.
        session = client.create(PROBLEM, key="example-tie-rod")
        print(f"Working on {session.name} ({session.id})", flush=True)
        print(session.run(simulate))
