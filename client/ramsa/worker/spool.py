"""Results that could not be delivered, kept on disk for the next worker that starts here."""

import json
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from ramsa.backend import Document, logger, new_key
from ramsa.outputs import plain
from ramsa.wording import counted


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("RAMSA_SPOOL"):
        yield Path(chosen)
    else:
        with suppress(RuntimeError):  # There may be no home directory.
            yield Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "ramsa", "spool")
    # Compute nodes and containers often have a home that cannot be written.
    yield Path(".ramsa-spool")


class Spool:
    """One file a request, named after its session. Workers may share it: a result told twice counts once."""

    def __init__(self, session: str) -> None:
        self._session = quote(session, safe="")
        self._folders = [root.absolute() for root in _roots()]
        self._refused: Counter[Path] = Counter()
        self._has_warned = False

    def keep(self, results: list[Document]) -> Path | None:
        name = f"{self._session}.{time.time_ns()}-{new_key()[:8]}.json"
        return self._write(name, lambda path: _write_whole(path, json.dumps({"results": plain(results)})))

    def set_aside(self, result: Document, reason: str) -> bool:
        """Keep a refused result where no worker sends it again. Says whether that could be done."""
        path = self._write(
            f"{self._session}.refused.jsonl", lambda path: _append(path, json.dumps(plain(result)))
        )
        if path:
            if not self._refused:
                logger.warning("A result is refused, and is set aside in %s: %s", path, reason)
            self._refused[path] += 1
        return path is not None

    def report_refused(self) -> None:
        for path, count in self._refused.items():
            logger.warning("Set aside %s in %s.", counted(count, "refused result"), path)

    def _write(self, name: str, write: Callable[[Path], None]) -> Path | None:
        faults = []
        for folder in self._folders:
            try:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                write(folder / name)
            except OSError as error:
                faults.append(str(error))
            else:
                return folder / name
        if not self._has_warned:
            self._has_warned = True
            logger.warning(
                "Cannot keep results on disk (%s). Set RAMSA_SPOOL to a folder.", "; ".join(faults)
            )
        return None

    def found(self) -> Iterator[tuple[Path, list[Document]]]:
        for folder in self._folders:
            paths: list[Path] = []
            with suppress(OSError):
                paths = sorted(folder.glob(f"{self._session}.*.json"))
            for path in paths:
                try:
                    kept = json.loads(path.read_bytes())["results"]
                    results = [
                        {**item, "id": str(item["id"]), "outputs": dict(item["outputs"])} for item in kept
                    ]
                except FileNotFoundError:  # Another worker has just delivered it.
                    continue
                except (OSError, ValueError, KeyError, TypeError):
                    logger.warning("Skipping %s, which cannot be read as results.", path)
                else:
                    yield path, results


def discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _write_whole(path: Path, line: str) -> None:
    draft = path.with_suffix(".part")
    try:
        _append(draft, line)
        draft.replace(path)
    finally:
        discard(draft)


def _append(path: Path, line: str) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(f"{line}\n")
        file.flush()
        os.fsync(file.fileno())
