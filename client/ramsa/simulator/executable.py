"""A program, wrapped as a function of one point."""

import errno
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ramsa.backend import Document
from ramsa.errors import ExecutorError
from ramsa.files.text import code_page, decode
from ramsa.outputs import SimulationFailed, checked, output_names
from ramsa.points import Point
from ramsa.simulator.command import Placeholders, located
from ramsa.simulator.process import Child, end
from ramsa.simulator.protocols import PROTOCOLS, Call, input_names

DEFAULT_WORKDIR = Path("ramsa-work")

_SECRETS = ("RAMSA_TOKEN", "RAMSA_DATABASE_URL")
_SHORTEST_SECRET = 8
_STDERR_LINES = 30
_STDERR_CHARACTERS = 4000


@dataclass(frozen=True)
class Program:
    """With a `template` or a `workdir`, each evaluation runs in a directory of its own."""

    command: Sequence[str]
    protocol: str = "json"
    timeout: float | None = None
    template: Path | None = None
    workdir: Path | None = None


class Executable:
    """Call it from any number of threads. Leaving its `with` block ends every process that still runs."""

    def __init__(self, program: Program, problem: Document, secrets: Sequence[str | None] = ()) -> None:
        self._program = program
        self._problem = problem
        self._names = output_names(problem)
        self._workdir = program.workdir or (DEFAULT_WORKDIR if program.template else None)
        command = located(program.command, program.template, moves=self._workdir is not None)
        self._placeholders = Placeholders(command, input_names(problem))
        self._environment = _without_secrets(secrets)
        self._children: set[Child] = set()
        self._folders: set[Path] = set()
        self._lock = threading.Lock()
        self._closed = False
        code_page()  # A bad RAMSA_ENCODING is better found now than at each point.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            children, folders = list(self._children), list(self._folders)
        end(children)
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)

    def __call__(self, point: Point) -> Document:
        folder, kept = self._new_folder(point), False
        try:
            child, call = self._start(point, folder)
            try:
                return self._outputs(child, call)
            except SimulationFailed as fault:
                kept = self._workdir is not None and not self._closed
                raise SimulationFailed(_failure_record(fault, child, folder if kept else None)) from None
        finally:
            if not kept:
                shutil.rmtree(folder, ignore_errors=True)
            with self._lock:
                self._folders.discard(folder)

    def _new_folder(self, point: Point) -> Path:
        try:
            if self._workdir:
                self._workdir.mkdir(parents=True, exist_ok=True)
            prefix = re.sub(r"\W", "-", f"point-{point.id}-")
            with self._lock:
                folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self._workdir)).absolute()
                self._folders.add(folder)
        except OSError as error:
            raise ExecutorError(f"Cannot make a directory for an evaluation: {error}.") from None
        return folder

    def _start(self, point: Point, folder: Path) -> tuple[Child, Call]:
        own_folder = self._workdir is not None
        try:
            if self._program.template:
                self._fill(folder, self._program.template)
            call = PROTOCOLS[self._program.protocol](self._problem, point, folder, own_folder)
        except OSError as error:
            raise ExecutorError(f"Cannot fill the directory of an evaluation: {error}.") from None
        command = self._placeholders.filled(point) + call.arguments
        env = self._environment | call.env | {"RAMSA_SEED": str(point.seed)}
        marker = f'"{self._names[0]}"'.encode()
        with self._lock:
            if self._closed:
                raise ExecutorError("The worker has stopped.")
            try:
                child = Child(command, call.stdin, folder if own_folder else None, env, marker)
            except OSError as error:
                raise _cannot_start(self._program.command[0], error) from None
            self._children.add(child)
        return child, call

    def _fill(self, folder: Path, template: Path) -> None:
        def work_directories(parent: str, names: list[str]) -> list[str]:
            # With `--template .` they lie inside the template, which would then be copied into itself.
            ours = (folder.resolve(), folder.parent.resolve())
            return [name for name in names if Path(parent, name).resolve() in ours]

        shutil.copytree(template, folder, ignore=work_directories, dirs_exist_ok=True)
        folder.chmod(folder.stat().st_mode | 0o700)  # The template may be read-only.

    def _outputs(self, child: Child, call: Call) -> Document:
        status = child.wait(self._program.timeout)
        with self._lock:
            self._children.discard(child)
        if status is None:
            raise SimulationFailed(f"The simulator passed its time limit of {self._program.timeout:g} s.")
        return checked(call.read(status, child.stdout), self._names)


def _without_secrets(more: Sequence[str | None]) -> dict[str, str]:
    """The environment, less our secrets and any other variable that holds a copy of one."""
    values = [*more, os.environ.get("RAMSA_TOKEN")]
    secrets = [value.strip() for value in values if value and len(value.strip()) >= _SHORTEST_SECRET]
    return {
        name: value
        for name, value in os.environ.items()
        if name not in _SECRETS and not any(secret in value for secret in secrets)
    }


def _failure_record(fault: SimulationFailed, child: Child, folder: Path | None) -> str:
    lines = [str(fault)]
    if folder:
        with suppress(OSError):
            (folder / "ramsa-stdout.txt").write_bytes(child.stdout.tail)
            (folder / "ramsa-stderr.txt").write_bytes(child.stderr.tail)
        lines.append(f"Its directory is kept: {folder}")
    if stderr := decode(bytes(child.stderr.tail)).text.strip()[-_STDERR_CHARACTERS:]:
        lines += ["The end of its stderr:", *(f"  {line}" for line in stderr.split("\n")[-_STDERR_LINES:])]
    return "\n".join(lines)


def _cannot_start(program: str, error: OSError) -> ExecutorError:
    hints = {
        errno.ENOEXEC: " A script needs a first line such as #!/bin/sh, with no byte-order mark before it.",
        errno.ENOENT: " Check that its #! line names a real interpreter, and has no Windows line end.",
    }
    return ExecutorError(
        f"Cannot start the simulator '{program}': {error.strerror}.{hints.get(error.errno or 0, '')}"
    )
