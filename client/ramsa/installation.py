"""Warns of an installation that is about to break."""

from functools import cache
from pathlib import Path

from ramsa.backend import logger


@cache
def warn_if_installed_twice() -> None:
    """pip lets both distributions in, and removing either takes the files that they share."""
    packages = Path(__file__).parents[1]
    if all(any(packages.glob(f"{name}-[0-9]*.dist-info")) for name in ("ramsa", "ramsa_client")):
        logger.warning(
            "Both ramsa and ramsa-client are installed in %s. They share their files, so removing one breaks "
            "the other. Run `pip uninstall ramsa ramsa-client`, then install only one. "
            "ramsa includes the client.",
            packages,
        )
