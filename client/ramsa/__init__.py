"""Find the cheapest design that is still safe, with a noisy and expensive simulator."""

from ramsa.client import Client
from ramsa.embedded import optimize
from ramsa.errors import (
    AccessDenied,
    Conflict,
    ExecutorError,
    InvalidRequest,
    NotFound,
    NotInstalled,
    ProblemChanged,
    ProblemFileError,
    RamsaError,
    RequestError,
    SessionPaused,
    Unavailable,
)
from ramsa.points import Pair, Point, Progress
from ramsa.result import ConstraintResult, ObjectiveResult, Result
from ramsa.session import Session

__version__ = "0.1.0"

__all__ = [
    "AccessDenied",
    "Client",
    "Conflict",
    "ConstraintResult",
    "ExecutorError",
    "InvalidRequest",
    "NotFound",
    "NotInstalled",
    "ObjectiveResult",
    "Pair",
    "Point",
    "ProblemChanged",
    "ProblemFileError",
    "Progress",
    "RamsaError",
    "RequestError",
    "Result",
    "Session",
    "SessionPaused",
    "Unavailable",
    "optimize",
]
