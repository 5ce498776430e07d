"""What every protocol has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from ramsa.backend import Document
from ramsa.outputs import output_names
from ramsa.points import Point
from ramsa.simulator.placeholders import Value
from ramsa.simulator.process import Capture
from ramsa.wording import shortened


@dataclass
class Call:
    """What a protocol adds to the user's command for one point.

    The outputs are read from `results` if there is one, and else from standard output. `scratch` lists
    files outside the evaluation's directory, which are removed after it.
    """

    stdin: bytes = b""
    arguments: list[str] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)
    results: Path | None = None
    results_optional: bool = False
    scratch: list[Path] = field(default_factory=list)


class Protocol(ABC):
    """One instance serves every evaluation of a problem, from any thread."""

    positional: ClassVar[bool] = False
    """Whether values are known by their order, so that `order` applies and every input is passed."""

    def __init__(self, problem: Document, order: Sequence[str] = ()) -> None:
        self._problem = problem
        self._inputs = input_names(problem)
        self._names = output_names(problem)

    @abstractmethod
    def call(self, point: Point, folder: Path, own_folder: bool) -> Call:
        """Write what the program reads into `folder`, which it runs in if that is its `own_folder`."""

    @abstractmethod
    def sift(self, kept: bytes, before: bytes, tail: bytes) -> bytes:
        """What to keep of a flood of output. See `Capture`."""

    @abstractmethod
    def read(self, output: Capture, source: str, point: Point) -> dict[str, Any]:
        """The outputs by name, or SimulationFailed. `source` names the stream or file in messages."""

    def has_failed(self, status: int) -> bool:
        return status != 0

    def search_path(self, usual: str) -> str:
        """The PATH on which the program, and any that it calls, is looked for."""
        return usual


def input_names(problem: Document) -> list[str]:
    return [item["name"] for kind in ("variables", "random", "epistemic") for item in problem.get(kind) or ()]


def input_values(point: Point) -> Mapping[str, Value]:
    return {**point.x, **point.random, **point.epistemic}


def what_came(text: str) -> str:
    return f"What came: {shortened(text.strip(), 400) or 'nothing'}"
