"""Test problems with known optima, for the demo, the tests and the benchmarks."""

from ramsa_server.problems import classics, paper
from ramsa_server.problems.builtin import BuiltinProblem, Truth
from ramsa_server.problems.classics import norm

PROBLEMS: dict[str, BuiltinProblem] = {
    problem.name: problem
    for problem in (
        paper.STEEL_COLUMN,
        paper.WELDED_BEAM,
        paper.SIDE_IMPACT,
        paper.SPEED_REDUCER,
        paper.SIDE_IMPACT_POINTS,
        paper.SIDE_IMPACT_INTERVAL,
        classics.SHORT_COLUMN,
        classics.PORTFOLIO,
        norm(20),
    )
}

__all__ = ["PROBLEMS", "BuiltinProblem", "Truth", "norm"]
