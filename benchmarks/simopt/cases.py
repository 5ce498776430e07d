"""What must be added to each SimOpt problem's own definition to state it in full.

Starts, budgets and finite bounds are SimOpt's. Where it has no upper bound, the bound is the most that the
problem's rule or capacity allows, or else ten times the largest start of that kind (10 for a start of 0).
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    name: str
    replications: int  # to judge an answer on; fewer where one replication is a long simulation
    upper: float | tuple[float, ...] | None = None
    integers: bool | tuple[bool, ...] = False
    rules: tuple[str, ...] = ()
    # SimOpt writes a chance constraint as the mean of a flag. This is its level; None is a true mean.
    level: float | None = None
    runs_factor: int = 1  # for both sides, where a few stalled runs set a mean


def _total(count: int) -> str:
    return " + ".join(f"x{index + 1}" for index in range(count))


BOXES = (
    Case("CNTNEWS-1", 2000, 10),
    Case("PARAMESTI-1", 2000),
    Case("SSCONT-1", 400, 6000),
    Case("IRONORECONT-1", 200, 1000, runs_factor=5),
    Case("SAN-2", 2000),
    Case("FACSIZE-1", 5000, 3000, level=0.95),
    Case("CONTAM-2", 5000, level=0.8),
    Case("DYNAMNEWS-1", 200, 30),
    Case("SAN-1", 1000, 80),
)

INTEGERS_AND_RULES = (
    Case("CONTAM-1", 5000, integers=True, level=0.8),
    Case("DUALSOURCING-1", 50, 800, integers=True),
    Case("EXAMPLE-2", 200, integers=True),
    Case("HOTEL-1", 30, integers=True),
    Case("IRONORE-1", 200, (1000, 10_000, 1000, 1000), integers=(False, True, False, False)),
    Case("FACSIZE-2", 5000, 500, rules=(f"{_total(3)} <= 500",)),
    Case("NETWORK-1", 50, rules=(f"{_total(10)} == 1",)),
    Case("AMUSEMENTPARK-1", 20, integers=True, rules=(f"{_total(7)} <= 350",)),
    Case("RMITD-1", 10_000, 1000, integers=True, rules=("x1 >= x2", "x2 >= x3")),
    Case(
        "TABLEALLOCATION-1",
        500,
        (40, 20, 13, 10),
        integers=True,
        rules=("2 * x1 + 4 * x2 + 6 * x3 + 8 * x4 <= 80",),
    ),
)

CASES = {case.name: case for case in BOXES + INTEGERS_AND_RULES}
