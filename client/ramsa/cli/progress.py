"""A live progress bar on a terminal, and plain lines anywhere else."""

import math
import time
from contextlib import suppress
from datetime import timedelta
from typing import Self

from ramsa.cli import terminal
from ramsa.errors import RamsaError
from ramsa.points import Progress
from ramsa.result import Result
from ramsa.session import Session
from ramsa.wording import number, printable, shortened

_ESTIMATE_SECONDS = 2.0
_LONGEST_SILENCE = 60.0
_LINES_PER_PHASE = 10


class Display:
    """Call it with each `Progress`. The search and the verification each get a bar."""

    def __init__(self, session: Session, label: str = "") -> None:
        from rich import progress as bars

        self._session = session
        self._label = label
        console = terminal.console(stderr=True)
        self._live = console.is_interactive
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(bar_width=24),
            bars.TextColumn("{task.completed:>6,}/{task.total:<6,}", markup=False),
            bars.TimeRemainingColumn(elapsed_when_finished=True),
            bars.TextColumn("{task.fields[estimate]}", markup=False, style="dim"),
            console=console,
            disable=not self._live,
            refresh_per_second=5,
            speed_estimate_period=24 * 3600,
            redirect_stdout=False,
        )
        self._tasks: dict[str, bars.TaskID] = {}
        self._began = time.monotonic()
        self._estimate = ""
        self._estimated_at = self._printed_at = -math.inf
        self._printed: object = None

    def __enter__(self) -> Self:
        if self._live:
            self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bars.stop()

    def __call__(self, progress: Progress) -> None:
        if not progress.planned or "search" in self._tasks:
            self._show("search", progress.evaluations, progress.budget, progress)
        if progress.planned:
            # A verification that settles early is complete all the same.
            total = progress.verified if progress.status == "finished" else progress.planned
            self._show("verify", progress.verified, total, progress)

    def _show(self, phase: str, done: int, total: int, progress: Progress) -> None:
        now = time.monotonic()
        current = phase == "verify" or not progress.planned
        title = f"{self._label}{phase}"
        if phase not in self._tasks:
            self._tasks[phase] = self._bars.add_task(title, total=total, completed=done, estimate="")
        if self._live:
            if now - self._estimated_at > _ESTIMATE_SECONDS or progress.status == "finished":
                self._estimate, self._estimated_at = self._current_estimate(), now
            estimate = "" if not current else "paused" if progress.status == "paused" else self._estimate
            self._bars.update(self._tasks[phase], completed=done, total=total, estimate=estimate)
        elif current:
            step = (phase, progress.status, _LINES_PER_PHASE * done // max(total, 1))
            if step != self._printed or (
                now - self._printed_at > _LONGEST_SILENCE and progress.status != "paused"
            ):
                self._printed, self._printed_at = step, now
                clock = timedelta(seconds=round(now - self._began))
                terminal.note(f"{clock}  {title} {done:,}/{total:,}  {self._current_estimate()}".rstrip())

    def _current_estimate(self) -> str:
        # One short attempt: a display must never hold up the work.
        with suppress(RamsaError):
            reply = self._session._link.backend.call("result", self._session.id, timeout=_ESTIMATE_SECONDS)
            objective = Result.from_dict(reply).objective
            if objective.estimate is not None:
                return f"{shortened(printable(objective.name), 20)} {number(objective.estimate, 5)}"
        return ""
