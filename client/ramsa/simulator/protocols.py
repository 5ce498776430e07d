"""How a point reaches a program and how its outputs come back: as JSON, or as NOMAD or Dakota do it."""

import json
import re
import signal
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ramsa.backend import Document
from ramsa.files.numbers import comma_advice, parse_number
from ramsa.files.text import decode
from ramsa.outputs import SimulationFailed, output_names
from ramsa.points import Point
from ramsa.simulator.json_output import last_object
from ramsa.simulator.process import Capture
from ramsa.wording import counted, shortened

_LARGEST_RESULTS_FILE = 2**20
_DAKOTA_FAILURE = 255


@dataclass
class Call:
    """What a protocol adds to the user's command, and how it reads the exit status and standard output."""

    read: Callable[[int, Capture], dict[str, Any]]
    stdin: bytes = b""
    arguments: list[str] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)


def input_names(problem: Document) -> list[str]:
    return [item["name"] for item in (*problem["variables"], *problem["epistemic"])]


def _json(problem: Document, point: Point, folder: Path, own_folder: bool) -> Call:
    names = output_names(problem)

    def read(status: int, stdout: Capture) -> dict[str, Any]:
        if status:
            raise SimulationFailed(_ending(status))
        text = decode(bytes(stdout.tail)).text
        outputs = last_object(text, names) or last_object(decode(stdout.earlier).text, names)
        if outputs is None:
            example = shortened(json.dumps(dict.fromkeys(names, 1.5), ensure_ascii=False))
            raise SimulationFailed(f"Expected a JSON object like {example} on standard output. {_came(text)}")
        return outputs

    return Call(read, stdin=json.dumps(asdict(point)).encode() + b"\n")


def _nomad(problem: Document, point: Point, folder: Path, own_folder: bool) -> Call:
    values = point.x | point.epistemic
    path = folder / "point.txt"
    path.write_text(" ".join(repr(values[name]) for name in input_names(problem)) + "\n", encoding="ascii")

    def read(status: int, stdout: Capture) -> dict[str, Any]:
        if status:
            raise SimulationFailed(_ending(status))
        text = decode(stdout.head or bytes(stdout.tail)).text
        # Version 4 reads the first line only, and version 3 reads across lines.
        tokens = text.strip().partition("\n")[0].split()
        if len(tokens) < len(output_names(problem)):
            tokens = text.split()
        return _in_order(problem, tokens, "Standard output", text)

    return Call(read, arguments=[str(path)])


def _dakota(problem: Document, point: Point, folder: Path, own_folder: bool) -> Call:
    # Wrappers that make their own directories take its number from the end of the file's name.
    number = _evaluation_number(point)
    tag = "" if own_folder else f".{number}"
    parameters, results = folder / f"params.in{tag}", folder / f"results.out{tag}"
    parameters.write_text(_dakota_parameters(problem, point, number), encoding="utf-8")
    results.unlink(missing_ok=True)  # A template may hold the results of an earlier run.

    def read(status: int, stdout: Capture) -> dict[str, Any]:
        if status < 0 or status == _DAKOTA_FAILURE:
            raise SimulationFailed(_ending(status))
        try:
            with results.open("rb") as file:
                text = decode(file.read(_LARGEST_RESULTS_FILE)).text
        except OSError:
            raise SimulationFailed(f"{_ending(status)} It wrote no results file {results.name}.") from None
        if text.lstrip()[:4].lower() == "fail":
            raise SimulationFailed(f"The results file says: {shortened(text.strip(), 2000)}")
        return _dakota_results(problem, text, f"The results file {results.name}")

    paths = [path.name if own_folder else str(path) for path in (parameters, results)]
    env = {"DAKOTA_PARAMETERS_FILE": paths[0], "DAKOTA_RESULTS_FILE": paths[1]}
    return Call(read, arguments=paths, env=env)


PROTOCOLS = {"json": _json, "nomad": _nomad, "dakota": _dakota}


def _evaluation_number(point: Point) -> int:
    """The point's place in its session, with which its id ends."""
    return int(re.split(r"\D", point.id)[-1] or point.seed) + 1


def _label(name: str) -> str:
    return "_".join(name.split())


def _dakota_parameters(problem: Document, point: Point, number: int) -> str:
    values, inputs, outputs = point.x | point.epistemic, input_names(problem), output_names(problem)
    lines: list[tuple[object, str]] = [
        (len(inputs), "variables"),
        *((values[name], _label(name)) for name in inputs),
        (len(outputs), "functions"),
        *((1, f"ASV_{index}:{_label(name)}") for index, name in enumerate(outputs, 1)),
        (len(inputs), "derivative_variables"),
        *((index, f"DVV_{index}:{_label(name)}") for index, name in enumerate(inputs, 1)),
        (0, "analysis_components"),
        (number, "eval_id"),
        (0, "metadata"),
    ]
    return "".join(f"{value!r:>42} {tag}\n" for value, tag in lines)


def _dakota_results(problem: Document, text: str, source: str) -> dict[str, Any]:
    """Numbers, each with an optional label. Labels decide the order only if they are the problem's names."""
    by_label = {_label(name).casefold(): name for name in output_names(problem)}
    tokens: list[str] = []
    labels: list[str] = []
    for line in text.split("\n"):
        for position, token in enumerate(line.split()):
            is_label = tokens and parse_number(token) is None and not re.match(r"[-+.]*\d|\*", token)
            if is_label and (position or not labels[-1]):
                labels[-1] = f"{labels[-1]}_{token.casefold()}".removeprefix("_")
            else:
                tokens.append(token)
                labels.append("")
    outputs = _in_order(problem, tokens, source, text)
    if len(by_label) == len(outputs) and sorted(labels) == sorted(by_label):
        return {by_label[label]: parse_number(token) for label, token in zip(labels, tokens, strict=True)}
    return outputs


def _in_order(problem: Document, tokens: Sequence[str], source: str, text: str) -> dict[str, Any]:
    """The objective, then the constraints. An output that is named twice may come once or twice."""
    names = output_names(problem)
    expected = f"Expected {counted(len(names), 'number')} ({shortened(', '.join(names))})"
    values = []
    for token in tokens:
        if (value := parse_number(token)) is None:
            line = next(index for index, line in enumerate(text.split("\n"), 1) if token in line.split())
            cause = (
                comma_advice(token)
                if re.search(r"\d,\d", token)
                else f"'{shortened(token, 40)}' is no number."
            )
            raise SimulationFailed(f"{source}, line {line}: {cause} {expected}. {_came(text)}")
        values.append(value)
    declared = [item["name"] for item in (problem["objective"], *problem["constraints"])]
    if len(values) not in (len(names), len(declared)):
        raise SimulationFailed(f"{source} has {counted(len(values), 'number')}. {expected}. {_came(text)}")
    outputs: dict[str, float] = {}
    for name, value in zip(names if len(values) == len(names) else declared, values, strict=True):
        if repr(outputs.setdefault(name, value)) != repr(value):
            raise SimulationFailed(f"{source} has two values for '{name}'. {expected}. {_came(text)}")
    return outputs


def _came(text: str) -> str:
    return f"What came: {shortened(text.strip(), 400) or 'nothing'}"


def _ending(status: int) -> str:
    if status >= 0:
        return f"The simulator exited with status {status}."
    return f"The simulator was ended by signal {-status} ({signal.strsignal(-status)})."
