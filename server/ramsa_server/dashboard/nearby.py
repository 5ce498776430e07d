"""The evaluations that show best how outputs scatter at the design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ramsa.wording import counted
from ramsa_server.dashboard.answer import Setting
from ramsa_server.dashboard.figures import number
from ramsa_server.methods.interface import Array
from ramsa_server.schema import limits
from ramsa_server.schema.replies import Evaluation, ResultReply
from ramsa_server.sessions.service import Service

_MOST_VALUES = 30_000  # read for one page, however wide the problem
_FEWEST_READ = 40
_MOST_OF_SEARCH = 500
_FEWEST_FRESH = 20


@dataclass(frozen=True)
class Nearby:
    """Evaluations that worked, and a sentence on where they come from."""

    evaluations: list[Evaluation]
    source: str
    are_fresh: bool = False

    def values(self, output: str, worst: Sequence[Mapping[str, float] | None] = ()) -> Array:
        """Mixing epistemic cases would hide the bad one, so only the `worst` are kept, if known."""
        kept = [item for item in self.evaluations if self.are_fresh and item["epistemic"] in worst]
        return np.array([(item["outputs"] or {})[output] for item in kept or self.evaluations], dtype=float)


def find_nearby(service: Service, id: str, result: ResultReply, design: Sequence[Setting]) -> Nearby:
    evidence = result["verification"]
    most = limits.PAGE if evidence else _MOST_OF_SEARCH
    count = min(most, max(_FEWEST_READ, _MOST_VALUES // (len(design) + len(result["constraints"]))))
    total = service.evaluations(id, 0, 1)["total"]
    latest = service.evaluations(id, max(0, total - count), count)["evaluations"]
    worked = [item for item in latest if item["outputs"] is not None]

    fresh = [item for item in worked if item["phase"] == "verification" and item["x"] == result["x"]]
    if evidence and len(fresh) >= _FEWEST_FRESH:
        cases = " Each output is shown in its worst epistemic case, once known." if evidence["cases"] else ""
        source = f"From the latest {len(fresh):,} verification samples, taken at the design itself.{cases}"
        return Nearby(fresh, source, are_fresh=True)
    return _nearest([item for item in worked if item["phase"] == "search"], design)


def _nearest(evaluations: list[Evaluation], design: Sequence[Setting]) -> Nearby:
    if not evaluations:
        return Nearby([], "No recent evaluation near the design has given outputs.")
    x = np.array([list(item["x"].values()) for item in evaluations])
    offsets = (x - [item.value for item in design]) / [item.upper - item.lower or 1 for item in design]
    kept = np.argsort((offsets**2).sum(axis=1), kind="stable")[: (len(evaluations) + 1) // 2]
    reach = number(100 * np.abs(offsets[kept]).max(), digits=2)
    source = (
        f"From the {counted(len(kept), 'recent evaluation')} nearest to the design. They differ from it "
        f"by up to {reach}% of a variable's range, and a search probes both sides of a limit, so these "
        "counts are not the design's reliability."
    )
    return Nearby([evaluations[index] for index in kept], source)
