"""Test problems with known optima, for the demo, the tests and the benchmarks."""

from ramsa_server.problems import classics, paper, parts
from ramsa_server.problems.builtin import BuiltinProblem, Truth
from ramsa_server.problems.classics import norm
from ramsa_server.problems.declared import DeclaredProblem

PROBLEMS: dict[str, BuiltinProblem] = {
    problem.name: problem for problem in (*paper.HIDDEN, *classics.HIDDEN, *parts.HIDDEN)
}
"""The simulator draws its own random numbers from the point's seed."""

DECLARED: dict[str, DeclaredProblem] = {
    problem.name: problem for problem in (*paper.DECLARED, *classics.DECLARED, *parts.DECLARED)
}
"""The same problems with their random inputs declared, and a simulator that has no noise."""

__all__ = ["DECLARED", "PROBLEMS", "BuiltinProblem", "DeclaredProblem", "Truth", "norm"]
