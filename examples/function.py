"""Size a pressure vessel with a Python function as the simulator, and no server.

Run: python examples/function.py
"""

import math

import ramsa

VOLUME = 2.0  # m³

PROBLEM = {
    "name": "vessel",
    "variables": [
        {"name": "radius", "lower": 0.3, "upper": 0.9},  # m
        {"name": "wall", "lower": 2.0, "upper": 20.0, "scatter": {"sd": 0.1}},  # mm
    ],
    "random": [
        {"name": "pressure", "distribution": "normal", "mean": 2.0, "sd": 0.2},  # MPa
        {"name": "strength", "distribution": "lognormal", "mean": 250, "sd": 15},  # MPa
    ],
    "objective": {"name": "mass"},
    "constraints": [
        {"name": "utilization", "upper": 1.0, "level": 0.99},
        {"name": "length", "upper": 3.0, "risk": "mean"},
    ],
    "budget": 60,
    "seed": 1,
    "verification": {"samples": 1000},
}


def simulate(point: ramsa.Point) -> dict[str, float]:
    radius, wall = point.x["radius"], point.x["wall"] / 1000
    length = VOLUME / (math.pi * radius**2)
    return {
        "mass": 7850 * wall * 2 * math.pi * radius * (length + radius),
        "utilization": point.random["pressure"] * radius / wall / point.random["strength"],
        "length": length,
    }


if __name__ == "__main__":
    print(ramsa.optimize(simulate, PROBLEM))
