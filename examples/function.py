"""Size a pressure vessel with a Python function as the simulator, and no server.

Run: python examples/function.py
"""

import math
import random

import ramsa

VOLUME = 2.0  # m³

PROBLEM = {
    "name": "vessel",
    "variables": [
        {"name": "radius", "lower": 0.3, "upper": 0.9},  # m
        {"name": "wall", "lower": 2.0, "upper": 20.0},  # mm
    ],
    "objective": {"name": "mass"},
    "constraints": [
        {"name": "utilization", "upper": 1.0, "level": 0.99},
        {"name": "length", "upper": 3.0, "risk": "mean"},
    ],
    "budget": 1000,
    "seed": 1,
    "common_seeds": True,
    "verification": {"samples": 2000},
}


def simulate(point: ramsa.Point) -> dict[str, float]:
    rng = random.Random(point.seed)
    radius, wall = point.x["radius"], point.x["wall"] / 1000
    length = VOLUME / (math.pi * radius**2)
    pressure = rng.gauss(2.0, 0.2)  # MPa
    strength = rng.lognormvariate(math.log(250), 0.06)  # MPa
    return {
        "mass": 7850 * wall * 2 * math.pi * radius * (length + radius),
        "utilization": pressure * radius / wall / strength,
        "length": length,
    }


if __name__ == "__main__":
    print(ramsa.optimize(simulate, PROBLEM))
