"""Results that could not be delivered, kept on disk for the next worker that starts here."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from ramsa.backend import Document, logger, new_key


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

    def keep(self, results: list[Document]) -> Path | None:
        faults = []
        for folder in self._folders:
            path = folder / f"{self._session}.{time.time_ns()}-{new_key()[:8]}.json"
            try:
                _write_whole(path, json.dumps({"results": results}))
            except OSError as error:
                faults.append(str(error))
            else:
                return path
        logger.warning("Cannot keep results on disk (%s). Set RAMSA_SPOOL to a folder.", "; ".join(faults))
        return None

    def found(self) -> Iterator[tuple[Path, list[Document]]]:
        for folder in self._folders:
            paths: list[Path] = []
            with suppress(OSError):
                paths = sorted(folder.glob(f"{self._session}.*.json"))
            for path in paths:
                try:
                    kept = json.loads(path.read_bytes())["results"]
                    results = [{"id": str(item["id"]), "outputs": dict(item["outputs"])} for item in kept]
                except FileNotFoundError:  # Another worker has just delivered it.
                    continue
                except (OSError, ValueError, KeyError, TypeError):
                    logger.warning("Skipping %s, which cannot be read as results.", path)
                else:
                    yield path, results


def discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _write_whole(path: Path, text: str) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_suffix(".part")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
